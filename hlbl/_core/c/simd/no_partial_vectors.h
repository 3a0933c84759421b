/* GCC packs pairs of floats into half a register, and computes on whatever the other half holds.
 * That can be a signalling NaN, which stops programs that trap FE_INVALID. Our vectors are explicit. */
#ifndef HLBL_NO_PARTIAL_VECTORS_H
#define HLBL_NO_PARTIAL_VECTORS_H

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-slp-vectorize")
#endif

#endif
