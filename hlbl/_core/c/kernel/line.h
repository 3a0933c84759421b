/* The kernel where two points coincide, which the subtracted kernels are made of.
 *
 * It depends on one vector, of direction n, and has three structures a slot: DEE with n three
 * times, DED and EDD.
 */
#ifndef HLBL_LINE_H
#define HLBL_LINE_H

#include "lambda_term.h"
#include "lookup.h"

enum { ZERO_Y, ZERO_X }; /* L(v, 0) and L(0, v) */

typedef struct {
    ALIGNED float all[16];
    float direction[2];
} line_kernel;

/* The table has the numbers for the order mu, nu, lambda. For each other order, these say which number
 * lands in each slot; position 15 holds a zero. EDD is antisymmetric, so odd orders flip its sign. */
#define ROLES(a, b, c) {a, b, c, 3 + a, 3 + b, 3 + c, 6 + a, 6 + b, 6 + c, 15, 15, 15, 15, 15, 15, 15}
static const ALIGNED int32_t line_roles[6][16] = {ROLES(0, 1, 2), ROLES(0, 2, 1), ROLES(1, 0, 2),
                                                  ROLES(2, 0, 1), ROLES(1, 2, 0), ROLES(2, 1, 0)};
static const ALIGNED float line_signs[2][16] = {{1, 1, 1, 1, 1, 1, 1, 1, 1}, {1, 1, 1, 1, 1, 1, -1, -1, -1}};

HLBL_INLINE void read_line(const float *numbers, const unsigned char *slot, line_kernel *line)
{
    const int permutation = hlbl_permutation(slot[0], slot[1], slot[2]), odd = (permutation + 1) / 2 % 2;
    HLBL_UNROLL
    for (int k = 0; k < 16; k += FLOAT_LANES)
        store(line->all + k, pick(numbers, load_words(line_roles[permutation] + k)) * load(line_signs[odd] + k));
}

/* With n = n_0 e_0 + n_1 e_1, coefficient k of tensor.h is number[line_number[k]] times the monomial
 * line_monomial[k] out of n_0^3, n_0^2 n_1, n_0 n_1^2, n_1^3, n_0, n_1. The lists run through EEE (zero),
 * DEE, ED (zero), DED, EDD and the padding. Each monomial is a product of three factors, and each factor
 * is f[0] n_0 + f[1] n_1 + f[2] with f from monomial_factors. */
#define EIGHT(k) k, k, k, k, k, k, k, k
#define THRICE(...) __VA_ARGS__, __VA_ARGS__, __VA_ARGS__
// clang-format off
static const ALIGNED int32_t line_number[HLBL_PADDED] = {
    EIGHT(15), EIGHT(0), EIGHT(1), EIGHT(2), THRICE(15, 15),
    3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, EIGHT(15), THRICE(15, 15)};
static const ALIGNED int32_t line_monomial[HLBL_PADDED] = {
    EIGHT(0), THRICE(0, 1, 1, 2, 1, 2, 2, 3), THRICE(THRICE(4, 5))};
// clang-format on
static const ALIGNED float monomial_factors[3][3][16] = {
    {{1, 1, 1, 0, 1, 0}, {0, 0, 0, 1, 0, 1}, {0}},
    {{1, 1, 0, 0, 0, 0}, {0, 0, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}},
    {{1, 0, 0, 0, 0, 0}, {0, 1, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}},
};

/* Never inlined, so that equal lines give equal bits and the subtracted kernels' zeros are exact. */
HLBL_APART void line_tensor(const line_kernel *line, float *restrict out)
{
    ALIGNED float monomials[16];
    HLBL_UNROLL
    for (int k = 0; k < 16; k += FLOAT_LANES) {
        floats factor[3];
        HLBL_UNROLL
        for (int f = 0; f < 3; f++)
            factor[f] = line->direction[0] * load(monomial_factors[f][0] + k) +
                        (line->direction[1] * load(monomial_factors[f][1] + k) + load(monomial_factors[f][2] + k));
        store(monomials + k, factor[0] * factor[1] * factor[2]);
    }
    HLBL_UNROLL
    for (int k = 0; k < HLBL_PADDED; k += FLOAT_LANES)
        store(out + k, pick(line->all, load_words(line_number + k)) * pick(monomials, load_words(line_monomial + k)));
}

static void projected_line_tensor(const line_kernel *line, const float *z, int slot, float *restrict out)
{
    memset(out, 0, HLBL_PADDED * sizeof *out);
    if (slot == 0)
        lambda_term_floats(line->all, line->direction, z, 0, out);
    else if (slot == 1)
        lambda_term_floats(line->all, line->direction, z, 1, out);
    else
        lambda_term_floats(line->all, line->direction, z, 2, out);
}

#endif
