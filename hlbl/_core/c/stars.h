/* Sums a hlbl_star_table, with vectors across its nodes. Needs simd.h. */

enum { TAPS = 6 };

/* Where one star falls on the splines of neighbouring nodes. */
typedef struct {
    size_t first[DOUBLE_LANES];     /* of the six coefficients that count */
    doubles value[TAPS], slope[TAPS]; /* their weights in psi and in 2 psi' */
} spline_place;

/* `squares` are x^2, y^2 and (x - y)^2. Returns 0 if all these nodes vanish. */
HLBL_INLINE int find_star(const hlbl_star_table *table, size_t node, const double *squares, spline_place *at)
{
    const doubles zero = {0}, one = zero + 1;
    doubles d = load_doubles(table->a + node) * squares[0] + load_doubles(table->b + node) * squares[1] +
                load_doubles(table->c + node) * squares[2];
    const longs alive = d < load_doubles(table->reach + node);
    if (!any_lane(alive))
        return 0;
    d = choose_doubles(alive & (d > one), d, one);
    const doubles position = logarithm(d) * table->per_step, shifted = (position - 0.4999999) + INTEGER_SHIFT;
    const doubles t = position - (shifted - INTEGER_SHIFT), s = 1 - t;
    HLBL_UNROLL for (int k = 0; k < DOUBLE_LANES; k++)
        at->first[k] = (node + k) * table->knots + (uint32_t)((long_bits)shifted)[k];

    /* 24 times the quartic B-splines, from which the quintic ones and their slopes follow. */
    doubles quartic[TAPS + 1] = {zero, (s * s) * (s * s), 1 + s * (4 + s * (6 + s * (4 - 4 * s))), zero,
                                 1 + t * (4 + t * (6 + t * (4 - 4 * t))), (t * t) * (t * t), zero};
    quartic[3] = 24 - (quartic[1] + quartic[2]) - (quartic[4] + quartic[5]);
    const doubles of_value = choose_doubles(alive, one / 120, zero), of_slope = of_value * (10 * table->per_step) / d;
    HLBL_UNROLL for (int k = 0; k < TAPS; k++) {
        at->value[k] = of_value * ((t + (5.0 - k)) * quartic[k] + (s + (double)k) * quartic[k + 1]);
        at->slope[k] = of_slope * (quartic[k] - quartic[k + 1]);
    }
    return 1;
}

static void star_moments(const hlbl_star_table *table, const double *squares, double *moments)
{
    doubles sums[3] = {{0}};
    for (size_t node = 0; node < table->nodes; node += DOUBLE_LANES) {
        spline_place at;
        doubles slope = {0};
        if (!find_star(table, node, squares, &at))
            continue;
        HLBL_UNROLL for (int tap = 0; tap < TAPS; tap++) {
            doubles coefficient;
            HLBL_UNROLL for (int k = 0; k < DOUBLE_LANES; k++)
                coefficient[k] = table->splines[at.first[k] + tap];
            sums[0] += at.value[tap] * coefficient;
            slope += at.slope[tap] * coefficient;
        }
        sums[1] += load_doubles(table->a + node) * slope;
        sums[2] += load_doubles(table->b + node) * slope;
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
        const doubles of_slope = load_doubles(table->a + node) * weights[1] + load_doubles(table->b + node) * weights[2];
        HLBL_UNROLL for (int tap = 0; tap < TAPS; tap++) {
            const doubles share = weights[0] * at.value[tap] + of_slope * at.slope[tap];
            HLBL_UNROLL for (int k = 0; k < DOUBLE_LANES; k++)
                out[at.first[k] + tap] += share[k];
        }
    }
}
