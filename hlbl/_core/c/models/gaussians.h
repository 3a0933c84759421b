/* The moments of a sum of Gaussians on HLBL_TRIANGLES triangles, and the transposed map. A lane is a triangle. */
#ifndef HLBL_GAUSSIANS_H
#define HLBL_GAUSSIANS_H

#include "../simd/simd.h"
#include "gaussian_set.h"

enum { ABREAST = 4 }; /* vectors that share each scalar */
#define EACH_ABREAST(v) \
    HLBL_UNROLL         \
    for (int v = 0; v < ABREAST; v++)
#define EACH_SHAPE(s) \
    HLBL_UNROLL       \
    for (int s = 0; s < HLBL_SHAPES_AT_ONCE; s++)
#define DEAD_EXPONENT 60.0

typedef double unaligned_doubles __attribute__((vector_size(HLBL_VECTOR_BYTES), aligned(8), may_alias));

/* exp(-t) to rounding for t >= 0, and exactly 0 beyond DEAD_EXPONENT. */
HLBL_INLINE doubles full_decay(doubles t)
{
    const double rounder = 0x1.8p52, ln2_high = 0x1.62e42fefap-1, ln2_low = 0x1.cf79abc9e3b39p-40;
    const doubles shifted = rounder - t * 1.4426950408889634; /* its last bits are n = round(-t / ln 2) */
    const doubles n = shifted - rounder, rest = (-t - n * ln2_high) - n * ln2_low;
    doubles series = (doubles){0} + 1.0 / 479001600;
    double coefficient = 1.0 / 479001600; /* 1/12! */
    HLBL_UNROLL
    for (int order = 12; order > 0; order--) {
        coefficient *= order;
        series = series * rest + coefficient;
    }
    const longs scaled = (longs)((long_bits)series + ((long_bits)shifted << 52));
    return (doubles)(scaled & (t < DEAD_EXPONENT));
}

/* The Gaussians of one shape. Those before `first` vanish on all triangles. */
typedef struct {
    int first, count;
    doubles values[HLBL_MOST_SCALES][ABREAST];
} shape_values;

/* `squares` is [side][HLBL_TRIANGLES]. Returns whether any Gaussian is alive. */
HLBL_INLINE int evaluate_shape(const hlbl_gaussian_set *set, size_t shape, const double *squares,
                               const double *least_squares, shape_values *out)
{
    const double *beta = set->betas + 3 * shape;
    const double least = beta[0] * least_squares[0] + beta[1] * least_squares[1] + beta[2] * least_squares[2];
    doubles exponent[ABREAST] = {{0}};
    for (int side = 0; side < 3; side++) {
        const double *own = squares + side * HLBL_TRIANGLES;
        EACH_ABREAST (v) {
            exponent[v] += beta[side] * load_doubles(own + v * DOUBLE_LANES);
        }
    }
    out->count = set->first_gaussian[shape + 1] - set->first_gaussian[shape];
    int k = out->count;
    for (; k > 0 && least * set->scales[k - 1] < DEAD_EXPONENT; k--) {
        EACH_ABREAST (v) {
            out->values[k - 1][v] = full_decay(exponent[v] * set->scales[k - 1]);
        }
    }
    out->first = k;
    return k < out->count;
}

HLBL_INLINE void least_of_sides(const double *squares, double *least)
{
    for (int side = 0; side < 3; side++) {
        least[side] = squares[side * HLBL_TRIANGLES];
        for (int n = 1; n < ABREAST * DOUBLE_LANES; n++)
            least[side] = fmin(least[side], squares[side * HLBL_TRIANGLES + n]);
    }
}

/* moments[moment][HLBL_TRIANGLES] += the sums with weights[gaussian][group] */
static void gaussian_moments(const hlbl_gaussian_set *set, const double *squares, const double *weights,
                             double *moments)
{
    shape_values shapes[HLBL_SHAPES_AT_ONCE];
    double least[3];
    for (int lane = 0; lane < HLBL_TRIANGLES; lane += ABREAST * DOUBLE_LANES) {
        least_of_sides(squares + lane, least);
        for (size_t start = 0; start < set->shapes; start += HLBL_SHAPES_AT_ONCE) {
            int alive = 0;
            for (int s = 0; s < HLBL_SHAPES_AT_ONCE; s++)
                alive |= evaluate_shape(set, start + s, squares + lane, least, &shapes[s]);
            for (size_t group = 0; alive && group < set->groups; group++) {
                doubles sums[HLBL_SHAPES_AT_ONCE][ABREAST] = {{{0}}};
                EACH_SHAPE (s) {
                    const double *own = weights + set->first_gaussian[start + s] * set->groups + group;
                    for (int k = shapes[s].first; k < shapes[s].count; k++) {
                        EACH_ABREAST (v) {
                            sums[s][v] += own[k * set->groups] * shapes[s].values[k][v];
                        }
                    }
                }
                for (int m = set->first_moment[group]; m < set->first_moment[group + 1]; m++) {
                    const double *powers = set->powers + start * set->monomials + set->monomial[m];
                    unaligned_doubles *out = (unaligned_doubles *)(moments + m * HLBL_TRIANGLES + lane);
                    doubles total[ABREAST];
                    EACH_ABREAST (v) {
                        total[v] = out[v];
                    }
                    EACH_SHAPE (s) {
                        EACH_ABREAST (v) {
                            total[v] += powers[s * set->monomials] * sums[s][v];
                        }
                    }
                    EACH_ABREAST (v) {
                        out[v] = total[v];
                    }
                }
            }
        }
    }
}

HLBL_INLINE double added_lanes(doubles lanes)
{
#if HLBL_VECTOR_BYTES == 64
    return _mm512_reduce_add_pd(lanes);
#elif HLBL_VECTOR_BYTES == 32
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
#else
    return lanes[0] + lanes[1];
#endif
}

/* responses[gaussian][group] += the derivative of  sum factors[moment][HLBL_TRIANGLES] * moments  by that weight */
static void gaussian_responses(const hlbl_gaussian_set *set, const double *squares, const double *factors,
                               double *responses)
{
    shape_values shapes[HLBL_SHAPES_AT_ONCE];
    double least[3];
    for (int lane = 0; lane < HLBL_TRIANGLES; lane += ABREAST * DOUBLE_LANES) {
        least_of_sides(squares + lane, least);
        for (size_t start = 0; start < set->shapes; start += HLBL_SHAPES_AT_ONCE) {
            int alive = 0;
            for (int s = 0; s < HLBL_SHAPES_AT_ONCE; s++)
                alive |= evaluate_shape(set, start + s, squares + lane, least, &shapes[s]);
            for (size_t group = 0; alive && group < set->groups; group++) {
                doubles sums[HLBL_SHAPES_AT_ONCE][ABREAST] = {{{0}}};
                for (int m = set->first_moment[group]; m < set->first_moment[group + 1]; m++) {
                    const double *powers = set->powers + start * set->monomials + set->monomial[m];
                    const unaligned_doubles *own = (const unaligned_doubles *)(factors + m * HLBL_TRIANGLES + lane);
                    EACH_SHAPE (s) {
                        EACH_ABREAST (v) {
                            sums[s][v] += powers[s * set->monomials] * own[v];
                        }
                    }
                }
                EACH_SHAPE (s) {
                    double *out = responses + set->first_gaussian[start + s] * set->groups + group;
                    for (int k = shapes[s].first; k < shapes[s].count; k++) {
                        doubles total = sums[s][0] * shapes[s].values[k][0];
                        for (int v = 1; v < ABREAST; v++)
                            total += sums[s][v] * shapes[s].values[k][v];
                        out[k * set->groups] += added_lanes(total);
                    }
                }
            }
        }
    }
}

#endif
