/* A 12 x 12 matrix in the basis of quaternions, where traces with gammas are sums with signs.
 *
 * gamma_mu = [[0, e_mu], [e_mu^dagger, 0]], with e_0 = -1 and e_k = -i sigma_k. A matrix has four chiral blocks
 * (u, v). Each is a sum of e_a times a complex 3 x 3 colour matrix, which has 18 real numbers.
 * These coefficients are kept as [2 u + v][18][a].
 */
#ifndef HLBL_QUATERNIONS_H
#define HLBL_QUATERNIONS_H

#include "../simd/simd.h"
#include "interface.h"

enum { CHIRAL_BLOCKS = 4, COLOUR_REALS = 18, BLOCK_REALS = 4 * COLOUR_REALS };

/* e_a as [a][row][column][re, im]. */
static const double quaternion[4][2][2][2] = {{{{-1, 0}, {0, 0}}, {{0, 0}, {-1, 0}}},
                                              {{{0, 0}, {0, -1}}, {{0, -1}, {0, 0}}},
                                              {{{0, 0}, {-1, 0}}, {{1, 0}, {0, 0}}},
                                              {{{0, -1}, {0, 0}}, {{0, 0}, {0, 1}}}};

/* e_a e_b = product_sign[a][b] e_(a xor b) */
static const int product_sign[4][4] = {{-1, -1, -1, -1}, {-1, 1, 1, -1}, {-1, -1, 1, 1}, {-1, 1, -1, 1}};

/* e_a^dagger = dagger_sign(a) e_a, and that is also half the trace of e_a e_a. */
HLBL_INLINE int dagger_sign(int a)
{
    return a == 0 ? 1 : -1;
}

/* In Tr[J gamma_nu M gamma_lambda], the block (u, v) of J meets the block (1 - v, 1 - u) of M. This is half the
 * spin trace for e_a in J and e_b in M, if lambda = a xor nu xor b. For other lambda the trace is zero. */
HLBL_INLINE int trace_sign(int block, int a, int nu, int b)
{
    const int lambda = a ^ nu ^ b;
    const int from_nu = block % 2 == 1 ? dagger_sign(nu) : 1;
    const int from_lambda = block / 2 == 0 ? dagger_sign(lambda) : 1;
    return from_nu * from_lambda * product_sign[a][nu] * product_sign[b][lambda] * dagger_sign(a ^ nu);
}

/* Where the real part of an entry is, for the block (u, v), the spins s, t in it and the colours i, j. */
HLBL_INLINE int index_in_matrix(int u, int v, int s, int t, int i, int j)
{
    return 2 * (12 * (6 * u + 3 * s + i) + 6 * v + 3 * t + j);
}

/* The coefficients of the block (u, v), with the colours transposed and conjugated. The real part of a colour trace
 * with other coefficients is then a plain dot product. */
static void partner_of_block(const double *matrix, int u, int v, double out[COLOUR_REALS][4])
{
    for (int colours = 0; colours < 9; colours++) {
        HLBL_UNROLL
        for (int a = 0; a < 4; a++) {
            double re = 0, im = 0;
            HLBL_UNROLL
            for (int spins = 0; spins < 4; spins++) {
                const double *e = quaternion[a][spins / 2][spins % 2];
                const double *entry = matrix + index_in_matrix(u, v, spins / 2, spins % 2, colours % 3, colours / 3);
                re += e[0] * entry[0] + e[1] * entry[1];
                im += e[0] * entry[1] - e[1] * entry[0];
            }
            out[2 * colours][a] = re / 2;
            out[2 * colours + 1][a] = -im / 2;
        }
    }
}

/* Adds the matrix that has these coefficients. */
static void add_as_matrix(const double *coefficients, double *matrix)
{
    for (int n = 0; n < CHIRAL_BLOCKS * 9; n++) {
        const int block = n / 9, i = n / 3 % 3, j = n % 3;
        const double *re = coefficients + 8 * n, *im = re + 4;
        HLBL_UNROLL
        for (int spins = 0; spins < 4; spins++) {
            double *entry = matrix + index_in_matrix(block / 2, block % 2, spins / 2, spins % 2, i, j);
            HLBL_UNROLL
            for (int a = 0; a < 4; a++) {
                const double *e = quaternion[a][spins / 2][spins % 2];
                entry[0] += e[0] * re[a] - e[1] * im[a];
                entry[1] += e[0] * im[a] + e[1] * re[a];
            }
        }
    }
}

#endif
