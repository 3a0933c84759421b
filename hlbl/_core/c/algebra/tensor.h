/* A tensor [rho sigma] mu nu lambda that is built from two orthonormal vectors e_0, e_1 and deltas.
 *
 * The kernel and every four-point function are of this kind, with e_i spanning the triangle
 * (0, x, y). Number the indices mu, nu, lambda as slots s = 0, 1, 2, let a and b be the two slots
 * that follow s cyclically, and omega = e_0 ^ e_1. There are 50 structures:
 *
 *   EEE + 4i + 2j + k        omega_{rho sigma} e_i[mu] e_j[nu] e_k[lambda]
 *   DEE + 8s + 4i + 2j + k   delta_{rho s} e_i[sigma] e_j[a] e_k[b]   - (rho <-> sigma)
 *   ED  + 2s + i             omega_{rho sigma} e_i[s] delta_{ab}
 *   DED + 2s + i             delta_{rho s} e_i[sigma] delta_{ab}      - (rho <-> sigma)
 *   EDD + 2s + i             e_i[s] delta_{rho a} delta_{sigma b}     - (rho <-> sigma)
 */
#ifndef HLBL_TENSOR_H
#define HLBL_TENSOR_H

#define HLBL_INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define HLBL_APART static __attribute__((noinline))
#else
#define HLBL_APART static __attribute__((noipa)) /* one copy, which is neither inlined nor cloned */
#endif
#define HLBL_LOOP _Pragma("GCC unroll 1")
#define HLBL_UNROLL _Pragma("GCC unroll 64")
#define HLBL_PI 3.14159265358979323846

enum { HLBL_EEE = 0, HLBL_DEE = 8, HLBL_ED = 32, HLBL_DED = 38, HLBL_EDD = 44 };
enum { HLBL_STRUCTURES = 50, HLBL_PADDED = 64 };

/* The number of a permutation of 0, 1, 2 in lexicographic order. */
HLBL_INLINE int hlbl_permutation(int first, int second, int third)
{
    return 2 * first + (second > third);
}

static const unsigned char hlbl_pairs[6][2] = {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}};

/* omega_{rho sigma} of that pair, from e[2][4] of any type. */
#define HLBL_OMEGA(e, pair)                                      \
    ((e)[0][hlbl_pairs[pair][0]] * (e)[1][hlbl_pairs[pair][1]] - \
     (e)[0][hlbl_pairs[pair][1]] * (e)[1][hlbl_pairs[pair][0]])

static const unsigned char hlbl_permutations[6][3] = {
    {0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0},
};

#endif
