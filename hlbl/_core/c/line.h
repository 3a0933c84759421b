/* The kernel where two points coincide, which the subtracted kernels are made of.
 *
 * It depends on one vector, of direction n, and has three structures a slot: DEE with n three
 * times, DED and EDD. Needs lookup.h.
 */

enum { ZERO_Y, ZERO_X }; /* L(v, 0) and L(0, v) */

typedef struct {
    union {
        ALIGNED float all[16];
        struct {
            float dee[3], ded[3], edd[3];
        };
    };
    float direction[2];
} line_kernel;

/* For each permutation, the role that lands in each slot. Position 15 holds a zero. */
#define ROLES(a, b, c) {a, b, c, 3 + a, 3 + b, 3 + c, 6 + a, 6 + b, 6 + c, 15, 15, 15, 15, 15, 15, 15}
static const ALIGNED int32_t line_roles[6][16] = {
    ROLES(0, 1, 2), ROLES(0, 2, 1), ROLES(1, 0, 2), ROLES(2, 0, 1), ROLES(1, 2, 0), ROLES(2, 1, 0)};
static const ALIGNED float line_signs[2][16] = {{1, 1, 1, 1, 1, 1, 1, 1, 1}, {1, 1, 1, 1, 1, 1, -1, -1, -1}};

HLBL_INLINE void read_line(const float *numbers, const unsigned char *slot, line_kernel *line)
{
    const int permutation = hlbl_permutation(slot[0], slot[1], slot[2]), odd = (permutation + 1) / 2 % 2;
    HLBL_UNROLL for (int k = 0; k < 16; k += FLOAT_LANES)
        store(line->all + k, pick(numbers, load_words(line_roles[permutation] + k)) * load(line_signs[odd] + k));
}

/* out[4i + 2j + k] += weight a_i b_j c_k */
HLBL_INLINE void add_triad(float weight, const float *a, const float *b, const float *c, float *out)
{
    HLBL_UNROLL for (int k = 0; k < 8; k++)
        out[k] += weight * a[k / 4] * (b[k / 2 % 2] * c[k % 2]);
}

/* Each coefficient is one of the line's numbers times one of n_0^3, n_0^2 n_1, n_0 n_1^2, n_1^3, n_0, n_1. */
#define EIGHT(k) k, k, k, k, k, k, k, k
#define THRICE(...) __VA_ARGS__, __VA_ARGS__, __VA_ARGS__
static const ALIGNED int32_t line_number[HLBL_PADDED] = {
    EIGHT(15), EIGHT(0), EIGHT(1), EIGHT(2), THRICE(15, 15),
    3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 8, EIGHT(15), THRICE(15, 15)};
static const ALIGNED int32_t line_monomial[HLBL_PADDED] = {
    EIGHT(0), THRICE(0, 1, 1, 2, 1, 2, 2, 3), THRICE(THRICE(4, 5))};
static const ALIGNED float monomial_factors[3][3][16] = {
    {{1, 1, 1, 0, 1, 0}, {0, 0, 0, 1, 0, 1}, {0}},
    {{1, 1, 0, 0, 0, 0}, {0, 0, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}},
    {{1, 0, 0, 0, 0, 0}, {0, 1, 1, 1, 0, 0}, {0, 0, 0, 0, 1, 1}},
};

/* Never inlined, so that equal lines give equal bits and the subtracted kernels' zeros are exact. */
static __attribute__((noinline)) void line_tensor(const line_kernel *line, float *restrict out)
{
    ALIGNED float monomials[16];
    HLBL_UNROLL for (int k = 0; k < 16; k += FLOAT_LANES) {
        floats factor[3];
        HLBL_UNROLL for (int f = 0; f < 3; f++)
            factor[f] = line->direction[0] * load(monomial_factors[f][0] + k) +
                        (line->direction[1] * load(monomial_factors[f][1] + k) + load(monomial_factors[f][2] + k));
        store(monomials + k, factor[0] * factor[1] * factor[2]);
    }
    HLBL_UNROLL for (int k = 0; k < HLBL_PADDED; k += FLOAT_LANES)
        store(out + k, pick(line->all, load_words(line_number + k)) * pick(monomials, load_words(line_monomial + k)));
}

HLBL_INLINE void project_slot(const line_kernel *line, const float *z, const int s, float *restrict out)
{
    const int a = (s + 1) % 3, b = (s + 2) % 3;
    const float *n = line->direction;
    const float dot = z[0] * n[0] + z[1] * n[1], cross = z[0] * n[1] - z[1] * n[0];
    float in_a[2], in_b[2];
    HLBL_UNROLL for (int k = 0; k < HLBL_PADDED; k++)
        out[k] = 0;
    HLBL_UNROLL for (int i = 0; i < 2; i++) {
        in_a[i] = line->dee[a] * dot * n[i] + line->ded[a] * z[i];
        in_b[i] = line->dee[b] * dot * n[i] + line->ded[b] * z[i];
        out[HLBL_ED + 2 * s + i] = cross * line->ded[s] * z[i];
        out[HLBL_EDD + 2 * s + i] = dot * line->edd[s] * z[i];
    }
    add_triad(cross * line->dee[s], s == 0 ? z : n, s == 1 ? z : n, s == 2 ? z : n, out + HLBL_EEE);
    add_triad(1, n, in_a, z, out + HLBL_DEE + 8 * a);
    add_triad(-line->edd[b], z, n, z, out + HLBL_DEE + 8 * a);
    add_triad(1, n, z, in_b, out + HLBL_DEE + 8 * b);
    add_triad(line->edd[a], z, z, n, out + HLBL_DEE + 8 * b);
}

/* z_s z_alpha L_{..alpha..}, with alpha in slot s: the part of the Lambda kernel that is linear in Lambda. */
static void projected_line_tensor(const line_kernel *line, const float *z, int slot, float *restrict out)
{
    if (slot == 0)
        project_slot(line, z, 0, out);
    else if (slot == 1)
        project_slot(line, z, 1, out);
    else
        project_slot(line, z, 2, out);
}
