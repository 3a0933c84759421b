/* Sums the Chebyshev series of the table's cells. */
#ifndef HLBL_LOOKUP_H
#define HLBL_LOOKUP_H

#include "table.h"
#include "../simd/shorts.h"

enum { ROW_VECTORS = (2 * HLBL_STORED + FLOAT_LANES - 1) / FLOAT_LANES };

/* A position in the table: T_n of the three local coordinates, and the cells of the three charts. */
typedef struct {
    ALIGNED float chebyshev[3][16];
    const hlbl_cell *cells;
    float envelope;
    int is_short; /* whether only T_0 to T_7 are set, which halves some work */
} table_position;

/* T_n(u) / u^(n mod 2) as [power of u^2][n], so that all n are evaluated at once. */
static const ALIGNED float chebyshev_powers[6][16] = {
    {1, 1, -1, -3, 1, 5, -1, -7, 1, 9, -1, -11},           {0, 0, 2, 4, -8, -20, 18, 56, -32, -120, 50, 220},
    {0, 0, 0, 0, 8, 16, -48, -112, 160, 432, -400, -1232}, {0, 0, 0, 0, 0, 0, 32, 64, -256, -576, 1120, 2816},
    {0, 0, 0, 0, 0, 0, 0, 0, 128, 256, -1280, -2816},      {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 512, 1024},
};
static const ALIGNED float is_odd[16] = {0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1};

/* Returns the cell, and sets the position within it, from -1 to 1. A NaN counts as zero. */
HLBL_INLINE uint32_t find_cell(const hlbl_axis *axis, double coordinate, float *position)
{
    coordinate = coordinate > 0 ? coordinate : 0;
    coordinate = coordinate < axis->end ? coordinate : axis->end;
    const hlbl_bin *bin = &axis->bins[(int)(coordinate * HLBL_BINS_PER_UNIT)];
    *position = (float)(coordinate - bin->centre) * bin->inverse_half_width;
    return bin->cell;
}

/* T_n(u) for n below `count`, which is 8 or 16. */
HLBL_INLINE void set_chebyshev(float u, const int count, float *chebyshev)
{
    const float u2 = u * u;
    HLBL_UNROLL
    for (int n = 0; n < count; n += FLOAT_LANES) {
        floats pair[3];
        HLBL_UNROLL
        for (int k = 0; k < 3; k++)
            pair[k] = load(chebyshev_powers[2 * k] + n) + u2 * load(chebyshev_powers[2 * k + 1] + n);
        const int reaches_eight = count > 8 && n + FLOAT_LANES > 8;
        const floats odd = load(is_odd + n), high = reaches_eight ? pair[1] + u2 * u2 * pair[2] : pair[1];
        store(chebyshev + n, (pair[0] + u2 * u2 * high) * (1 - odd + odd * u));
    }
}

/* The table holds the kernel divided by this. Below its smallest size, that quotient is frozen. */
#define ENVELOPE(longest) ((longest) / (1 + (longest) * (longest)))

/* The coordinates are those of hlbl_table. */
HLBL_APART void locate_triangle(const hlbl_table *table, double size, double ratio, double angle,
                                table_position *restrict at)
{
    float u[3];
    size_t cell = find_cell(&table->size, size, &u[0]);
    cell = cell * table->ratio.cells + find_cell(&table->ratio, ratio, &u[1]);
    cell = cell * table->angle.cells + find_cell(&table->angle, angle, &u[2]);
    at->cells = table->cells + cell * HLBL_CHARTS;
    at->is_short = FLOAT_LANES >= 8 &&
                   !(at->cells[0].has_high_degree | at->cells[1].has_high_degree | at->cells[2].has_high_degree);
    HLBL_UNROLL
    for (int k = 0; k < 3; k++) {
        if (at->is_short)
            set_chebyshev(u[k], 8, at->chebyshev[k]);
        else
            set_chebyshev(u[k], 16, at->chebyshev[k]);
    }
}

/* Returns 0 if the shortest side is so short that the kernel is that of two coinciding points. */
HLBL_INLINE int find_triangle(const hlbl_table *table, const hlbl_frame *f, table_position *at)
{
    const double a = f->side[f->point[HLBL_Z]], b = f->side[f->point[HLBL_P]], c = f->side[f->point[HLBL_Q]];
    if (a < 1e-140)
        return 0;
    const double inverse = 1 / a, size = table->log_range - log(c), slack = 1 - (c - b) * inverse;
    const double angle = sqrt(slack > 0 ? slack : 0), ratio = log(b * inverse);
    if (ratio > table->ratio.end)
        return 0;
    locate_triangle(table, size, ratio, angle, at);
    at->envelope = (float)ENVELOPE(c);
    return 1;
}

/* L(v, 0) in out[0] and L(0, v) in out[1]. The size of v is ln(range / length). */
HLBL_INLINE void sum_line(const hlbl_table *table, double length, double size, float out[2][16])
{
    ALIGNED float chebyshev[16];
    float u;
    const uint32_t interval = find_cell(&table->size, size, &u);
    set_chebyshev(u, 16, chebyshev);
    floats sum[32 / FLOAT_LANES] = {{0}};
    for (int n = table->line_terms[interval] - 1; n >= 0; n--)
        HLBL_UNROLL
    for (int k = 0; k < 32; k += FLOAT_LANES)
        sum[k / FLOAT_LANES] += chebyshev[n] * load(&table->lines[interval].coefficient[n][k / 16][k % 16]);
    HLBL_UNROLL
    for (int k = 0; k < 32; k += FLOAT_LANES)
        store(&out[k / 16][k % 16], (float)ENVELOPE(length) * sum[k / FLOAT_LANES]);
}

/* T_i T_j T_k, for the degrees in the lowest twelve bits of each lane. */
HLBL_INLINE floats term_weights(const table_position *at, words degrees, const int is_short)
{
    floats factor[3];
    HLBL_UNROLL
    for (int k = 0; k < 3; k++)
        factor[k] =
            is_short ? pick_of_eight(at->chebyshev[k], degrees >> 4 * k) : pick(at->chebyshev[k], degrees >> 4 * k);
    return factor[0] * factor[1] * factor[2];
}

HLBL_INLINE void weigh_large_terms(const hlbl_table *table, const hlbl_cell *cell, const table_position *at,
                                   const int is_short, float *restrict out)
{
    const uint32_t *degrees = table->degrees + cell->first + cell->small;
    for (size_t n = 0; n < cell->large; n += FLOAT_LANES)
        store(out + n, term_weights(at, load_words(degrees + n), is_short));
}

/* The weights of small terms are integers of 16 bits, two in each word. */
HLBL_INLINE void weigh_pairs(const hlbl_table *table, const hlbl_cell *cell, const table_position *at,
                             words *restrict out)
{
    const float shift = 0x1.8p23f; /* adding this leaves the nearest integer in the low bits */
    for (size_t n = 0; n < cell->small; n += FLOAT_LANES) {
        const words both = load_words(table->degrees + cell->first + n);
        const bits first = (bits)(term_weights(at, both, 0) * (float)HLBL_UNIT_WEIGHT + shift);
        const bits second = (bits)(term_weights(at, both >> 12, 0) * (float)HLBL_UNIT_WEIGHT + shift);
        *out++ = (words)((first & 0xffff) | second << 16);
    }
}

/* The same for degrees below 8, all in integers of 16 bits. */
HLBL_INLINE void weigh_short_pairs(const hlbl_table *table, const hlbl_cell *cell, const table_position *at,
                                   words *restrict out)
{
#if HLBL_VECTOR_BYTES > 16
    words chebyshev[3], factor[3];
    HLBL_UNROLL
    for (int k = 0; k < 3; k++)
        chebyshev[k] = eight_shorts(at->chebyshev[k], k ? SHORT_UNIT : HLBL_UNIT_WEIGHT);
    for (size_t n = 0; n < cell->small; n += FLOAT_LANES) {
        HLBL_UNROLL
        for (size_t k = 0; k < 3; k++) {
            const uint32_t *selectors = table->selectors + k * table->selectors_an_axis + cell->first + n;
            factor[k] = pick_bytes(chebyshev[k], load_words(selectors));
        }
        *out++ = multiply_shorts(multiply_shorts(factor[0], factor[1]), factor[2]);
    }
#endif
}

/* The two words from `weights` on, repeated. */
HLBL_INLINE words row_weights(const void *weights)
{
    uint64_t both;
    memcpy(&both, weights, sizeof both);
    return (words)(both + (long_bits){0});
}

/* The stored coefficients of a chart, as out[HLBL_ROW_NUMBERS]. */
HLBL_APART void sum_cell(const hlbl_table *table, const table_position *at, int chart, float *restrict out)
{
    const hlbl_cell *cell = at->cells + chart;
    words pairs[HLBL_MOST_ROWS / 2 / FLOAT_LANES];
    ALIGNED float large_weights[HLBL_MOST_ROWS];
    if (FLOAT_LANES >= 8 && at->is_short) {
        weigh_short_pairs(table, cell, at, pairs);
        weigh_large_terms(table, cell, at, 1, large_weights);
    } else {
        weigh_pairs(table, cell, at, pairs);
        weigh_large_terms(table, cell, at, 0, large_weights);
    }

    /* Each coefficient is summed in two neighbouring lanes. */
    const hlbl_row *row = table->rows + cell->first / 2;
    words small_sum[ROW_VECTORS] = {{0}};
    for (size_t word = 0; word < cell->small; word += 2, row++) {
        const words weights = row_weights((const uint32_t *)pairs + word);
        HLBL_UNROLL
        for (int k = 0; k < ROW_VECTORS; k++)
            small_sum[k] += multiply_pairs(row->small[k * FLOAT_LANES / 2], weights);
    }
    floats sum[ROW_VECTORS + 1] = {{0}};
    HLBL_UNROLL
    for (int k = 0; k < ROW_VECTORS; k++)
        sum[k] = __builtin_convertvector(small_sum[k], floats) * (1.0f / HLBL_UNIT_WEIGHT);
    for (size_t word = 0; word < cell->large; word += 2, row++) {
        const floats weights = (floats)row_weights(large_weights + word);
        HLBL_UNROLL
        for (int k = 0; k < ROW_VECTORS; k++)
            sum[k] += weights * load(row->large[k * FLOAT_LANES / 2]);
    }
    const float unit = cell->quantum * at->envelope;
    HLBL_UNROLL
    for (int k = 0; k < ROW_VECTORS; k += 2)
        store(out + k * FLOAT_LANES / 2, unit * add_neighbours(sum[k], sum[k + 1]));
}

#endif
