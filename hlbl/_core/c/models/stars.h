/* Sums a hlbl_star_table, with vectors across its nodes. */
#ifndef HLBL_STARS_H
#define HLBL_STARS_H

#include "../simd/lanes.h"
#include "star_table.h"

enum { TAPS = 6 };

/* Where one star falls on the splines of neighbouring nodes. */
typedef struct {
    long_bits first;            /* of the six coefficients that count, in its low 32 bits */
    doubles t;                  /* the position between two knots */
    doubles of_value, of_slope; /* what turns 120 times the spline, and its slope by t over 5, into psi and 2 psi' */
    size_t node;
} spline_place;

/* `squares` are x^2, y^2 and (x - y)^2. Returns 0 if all these nodes vanish. */
HLBL_INLINE int find_star(const hlbl_star_table *table, size_t node, const double *squares, spline_place *at)
{
    const doubles one = (doubles){0} + 1;
    doubles d = load_doubles(table->a + node) * squares[0] + load_doubles(table->b + node) * squares[1] +
                load_doubles(table->c + node) * squares[2];
    const longs alive = d < load_doubles(table->reach + node);
    if (!any_lane(alive))
        return 0;
    d = choose_doubles(alive & (d > one), d, one);
    const doubles position = logarithm(d) * table->per_step, shifted = (position - 0.4999999) + INTEGER_SHIFT;
    at->node = node, at->first = (long_bits)shifted, at->t = position - (shifted - INTEGER_SHIFT);
    at->of_value = only_where(alive, one / 120), at->of_slope = at->of_value * (10 * table->per_step) / d;
    return 1;
}

HLBL_INLINE size_t first_tap(const hlbl_star_table *table, const spline_place *at, int lane)
{
    return (at->node + (size_t)lane) * table->knots + (uint32_t)at->first[lane];
}

HLBL_INLINE void add_moments(const hlbl_star_table *table, const spline_place *at, doubles sums[3])
{
    const double *rows[DOUBLE_LANES];
    doubles c[TAPS];
    HLBL_UNROLL
    for (int lane = 0; lane < DOUBLE_LANES; lane++)
        rows[lane] = table->splines + first_tap(table, at, lane);
    HLBL_UNROLL
    for (int tap = 0; tap < TAPS; tap += 2)
        two_into_lanes(rows, tap, c + tap);

    /* 120 times the sum of quintic B-splines is p_0 + 5 p_1 t + 10 p_2 t^2 + 10 p_3 t^3 + 5 p_4 t^4 + p_5 t^5. */
    const doubles outer = c[0] + c[4], inner = c[1] + c[3], outer_odd = c[4] - c[0], inner_odd = c[3] - c[1];
    const doubles p0 = outer + 26 * inner + 66 * c[2], p1 = outer_odd + 10 * inner_odd;
    const doubles p2 = outer + 2 * inner - 6 * c[2], p3 = outer_odd - 2 * inner_odd, p4 = outer - 4 * inner + 6 * c[2];
    const doubles p5 = (c[5] - c[0]) + 5 * (c[1] - c[4]) + 10 * (c[3] - c[2]), t = at->t;
    const doubles value = p0 + t * (5 * p1 + t * (10 * p2 + t * (10 * p3 + t * (5 * p4 + t * p5))));
    const doubles slope = at->of_slope * (p1 + t * (4 * p2 + t * (6 * p3 + t * (4 * p4 + t * p5))));
    sums[0] += at->of_value * value;
    sums[1] += load_doubles(table->a + at->node) * slope;
    sums[2] += load_doubles(table->b + at->node) * slope;
}

/* Places are found for a run of nodes before their coefficients are read, so that the reads can overlap. */
static void star_moments(const hlbl_star_table *table, const double *squares, double *moments)
{
    enum { RUN = 32 };
    doubles sums[3] = {{0}};
    for (size_t node = 0; node < table->nodes;) {
        spline_place at[RUN];
        int count = 0;
        for (; count < RUN && node < table->nodes; node += DOUBLE_LANES)
            count += find_star(table, node, squares, &at[count]);
        for (int n = 0; n < count; n++)
            add_moments(table, &at[n], sums);
    }
    for (int moment = 0; moment < 3; moment++) {
        moments[moment] = 0;
        for (int k = 0; k < DOUBLE_LANES; k++)
            moments[moment] += sums[moment][k];
    }
}

/* The transpose: adds to out[node][knot] how the sum of weights x moments depends on the splines. */
static void scatter_star(const hlbl_star_table *table, const double *squares, const double *weights, double *out)
{
    for (size_t node = 0; node < table->nodes; node += DOUBLE_LANES) {
        spline_place at;
        if (!find_star(table, node, squares, &at))
            continue;
        /* 24 times the quartic B-splines, from which the quintic ones and their slopes follow. */
        const doubles zero = {0}, t = at.t, s = 1 - t;
        doubles quartic[TAPS + 1] = {zero,
                                     (s * s) * (s * s),
                                     1 + s * (4 + s * (6 + s * (4 - 4 * s))),
                                     zero,
                                     1 + t * (4 + t * (6 + t * (4 - 4 * t))),
                                     (t * t) * (t * t),
                                     zero};
        quartic[3] = 24 - (quartic[1] + quartic[2]) - (quartic[4] + quartic[5]);
        const doubles of_value = at.of_value * weights[0];
        const doubles of_slope =
            at.of_slope * (load_doubles(table->a + node) * weights[1] + load_doubles(table->b + node) * weights[2]);
        HLBL_UNROLL
        for (int tap = 0; tap < TAPS; tap++) {
            const doubles share = of_value * ((t + (5.0 - tap)) * quartic[tap] + (s + (double)tap) * quartic[tap + 1]) +
                                  of_slope * (quartic[tap] - quartic[tap + 1]);
            HLBL_UNROLL
            for (int lane = 0; lane < DOUBLE_LANES; lane++)
                out[first_tap(table, &at, lane) + (size_t)tap] += share[lane];
        }
    }
}

#endif
