/* The table in memory, and the evaluator's internal interface. docs/formats.md has the file. */
#ifndef HLBL_TABLE_H
#define HLBL_TABLE_H

#include <stdint.h>
#include <stdio.h>

#include "../algebra/frame.h"
#include "../models/free_loop.h"
#include "../include/hlbl.h"
#include "../models/gaussian_set.h"
#include "../models/star_table.h"
#include "../quarks/interface.h"

enum { HLBL_FORMAT_VERSION = 1, HLBL_DEGREES = 12, HLBL_CHARTS = 3, HLBL_BINS_PER_UNIT = 64 };
enum { HLBL_MOST_ROWS = 512 }; /* in a cell */

/* ---- The cells as the file has them. */

/* One Chebyshev term T_i T_j T_k. As a signed number, pair[k] is 65536 times coefficient 2k + 1, and
 * pair[k] << 16 is 65536 times coefficient 2k. */
typedef struct {
    uint32_t pair[HLBL_STORED / 2];
    uint8_t degree[4];
    uint32_t unused;
} hlbl_file_row;

/* `fine` rows in units of `quantum`, then `coarse` rows in units of 32768 quanta. Both counts are even. */
typedef struct {
    uint32_t first, fine, coarse;
    float quantum;
} hlbl_file_cell;

/* ---- The cells as look-ups read them; repack.c converts. */

enum { HLBL_ROW_NUMBERS = 32 };      /* HLBL_STORED, padded to whole vectors */
enum { HLBL_UNIT_WEIGHT = 1 << 14 }; /* the integer that stands for T_i T_j T_k = 1 */

/* Four small terms or two large ones, in quanta. Terms alternate, so that their weights fill 64 bits, which
 * repeat across a vector. */
typedef union {
    int16_t small[HLBL_ROW_NUMBERS][4];
    float large[HLBL_ROW_NUMBERS][2];
} hlbl_row;

/* The weights of a cell fill `small` words of 32 bits with two terms each, and then `large` words with one.
 * Both counts are even. Words are numbered through the whole table, and words 2n and 2n + 1 belong to row n. */
typedef struct {
    uint32_t first;
    uint16_t small, large;
    float quantum;
    uint32_t has_high_degree; /* 8 or more */
} hlbl_cell;

/* The Chebyshev series of L(v, 0) and L(0, v) on one interval of sizes; see line.h. */
typedef struct {
    float coefficient[HLBL_DEGREES][2][16];
} hlbl_line;

typedef struct {
    float centre, inverse_half_width;
    uint32_t cell;
} hlbl_bin;

/* A coordinate from 0 to `end`. Its cells start on multiples of 1/HLBL_BINS_PER_UNIT. */
typedef struct {
    hlbl_bin *bins;
    uint32_t cells;
    double end;
} hlbl_axis;

/* L(p_i - p_k, p_j - p_k) for (i, j, k) = point, with mu, nu, lambda moved to slot[0], [1], [2]. */
typedef struct {
    unsigned char point[3], slot[3];
} hlbl_term;

/* Kernels that are weighted sums of terms on one triangle. */
typedef struct {
    int terms, outputs;
    int plain_outputs; /* so many outputs, from the first, are just the term of the same number */
    hlbl_term term[6];
    float weight[6][6]; /* [output][term] */
} hlbl_plan;

/* Pairs of four-vectors. The steps from one to the next are in bytes, and may be zero. */
typedef struct {
    const void *x, *y;
    size_t count;
    ptrdiff_t x_step, y_step;
} hlbl_points;

HLBL_INLINE const void *hlbl_x_of(const hlbl_points *points, size_t n)
{
    return (const char *)points->x + (ptrdiff_t)n * points->x_step;
}

HLBL_INLINE const void *hlbl_y_of(const hlbl_points *points, size_t n)
{
    return (const char *)points->y + (ptrdiff_t)n * points->y_step;
}

/* Where the kernels go: kernel (point, output, variant) starts that many steps, in doubles, after `start`. */
typedef struct {
    void *start;
    size_t output_step, variant_step, point_step;
} hlbl_destination;

/* A lattice sum whose arguments have been checked. `plain` is null except in Method 2. */
typedef struct {
    const hlbl_table *table;
    const hlbl_plan *plan;
    size_t variant_count;
    const hlbl_variant *variants;
    hlbl_sites sites;
    hlbl_precision precision;
    const void *correlator, *plain;
    const double *site_weights; /* null if all are 1 */
} hlbl_sum;

enum { HLBL_FREE = 24, HLBL_TWO_POINT_SUMS = 8 }; /* the components (pair, nu), and the sums a variant */

HLBL_INLINE double hlbl_number(const void *data, hlbl_precision precision, size_t index)
{
    return precision == HLBL_FLOAT ? ((const float *)data)[index] : ((const double *)data)[index];
}

/* out[n][16] = rows[n] - reference, and moments[rho][16] grow by weights[n][rho] times that. */
typedef struct {
    int count;
    const void **rows;
    const void *reference, *weights;
    void *out;
} hlbl_loop_rows;

/* sums[pair][column] grow by the dot products of loops[pair] and kernel[column], which are `depth` long and
   `stride` apart. There is room for HLBL_LOOP_TILE loops, of which `pairs` count. */
enum { HLBL_LOOP_TILE = 4 };
typedef struct {
    int pairs, columns, depth, stride; /* columns is a multiple of 24, and depth of 16 */
    const void *loops, *kernel;
    const void **next_rows; /* as many as `loops` has room for; they are fetched into the cache meanwhile */
} hlbl_loop_product;

/* The evaluator, compiled for one set of vector instructions. */
typedef struct {
    const char *name;
    /* Returns 0 if a point is out of range; that point gets NaN. */
    int (*evaluate)(const hlbl_table *, const hlbl_plan *, size_t variant_count, const hlbl_variant *,
                    const hlbl_points *, hlbl_destination);
    /* The coefficients of every term for up to four variants, as out[term][variant][HLBL_STRUCTURES]. */
    void (*tensors)(const hlbl_table *, const hlbl_plan *, size_t variant_count, const hlbl_variant *,
                    const hlbl_frame *, double *out);
    /* The 384 components from the 50 coefficients, in double precision. */
    void (*assemble)(const hlbl_frame *, const double *tensor, void *out);
    /* These two add to `sums`, and return 0 if a site is out of range. */
    int (*four_point_sum)(const hlbl_sum *, double *sums, double *terms);
    int (*two_point_sum)(const hlbl_sum *, double *sums);
    /* `count` is a multiple of 32. */
    double (*dot)(const double *, const double *, size_t count);
    void (*free_correlators)(const hlbl_free_loop *, const int *site, hlbl_free_correlators *);
    void (*star_moments)(const hlbl_star_table *, const double *squares, double *moments);
    void (*scatter_star)(const hlbl_star_table *, const double *squares, const double *weights, double *out);
    void (*take_rows)(const hlbl_loop_rows *, hlbl_precision, double *moments);
    void (*add_products)(const hlbl_loop_product *, hlbl_precision, double *sums);
    const hlbl_quark_path *quarks; /* by hlbl_precision */
    void (*gaussian_moments)(const hlbl_gaussian_set *, const double *squares, const double *weights, double *out);
    void (*gaussian_responses)(const hlbl_gaussian_set *, const double *squares, const double *factors, double *out);
    void (*loop_amplitude)(int is_fermion, const double *rule, size_t nodes, double u1, double u2, const double *u3,
                           size_t count, double *out);
} hlbl_path;

struct hlbl_table {
    const hlbl_path *path;
    double range, log_range, accuracy;
    hlbl_axis size, ratio, angle; /* ln(range/c), ln(b/a) and sqrt((a+b-c)/a) for sides a <= b <= c */
    hlbl_cell *cells;             /* [size][ratio][angle][chart] */
    hlbl_line *lines;             /* [size] */
    unsigned char *line_terms;    /* [size]: how many terms of a line matter */
    hlbl_row *rows;
    uint32_t *degrees;   /* for each word i, j, k of its first term and of its second, in four bits each */
    uint32_t *selectors; /* [axis][selectors_an_axis]: the same for `weigh_short_pairs` */
    size_t selectors_an_axis;
};

/* Sets `cells`, `rows`, `degrees` and `selectors` from a file's cells, which have been checked, and from its rows. */
hlbl_status hlbl_repack(hlbl_table *table, size_t count, const hlbl_file_cell *cells, FILE *stream, long rows_offset);

/* Sets `line_terms` from `lines`. */
hlbl_status hlbl_count_line_terms(hlbl_table *table);

/* The table's file, or for a null path the default one; null if it cannot be opened. */
FILE *hlbl_open_file(const char *path);

/* The path that $HLBL_SIMD names, or the best one; null if the CPU lacks it. */
const hlbl_path *hlbl_choose_path(void);
const hlbl_path *hlbl_path_named(const char *name);
extern const hlbl_path hlbl_baseline_path, hlbl_avx2_path, hlbl_avx512_path;

/* The plans are those of hlbl_combination, and these. */
enum {
    HLBL_CONNECTED = HLBL_SYMMETRIC + 1, /* the two kernels of Method 2 */
    HLBL_DISCONNECTED,                   /* the two kernels of the (2+2) diagram */
    HLBL_TWO_POINT,                      /* the four arrangements that meet a two-point function */
    HLBL_LOOP_AT_Y,                      /* A with nu and lambda exchanged, to meet a loop from y */
    HLBL_LOOPS,                          /* the kernels of both loops of (2+2), with the free index first */
    HLBL_BOTH_ORDERS,                    /* the last three are those of KQED.h */
    HLBL_SUMMED_ORDERS,
    HLBL_SUBLEADING,
    HLBL_PLANS
};
const hlbl_plan *hlbl_plan_of(int name);
int hlbl_variant_is_valid(const hlbl_variant *variant);
void hlbl_fill_nan(void *out, size_t count);

/* out[count][192] for z = 0, with these steps for i and for the indices at x, y and z. Returns 0 if out of range. */
int hlbl_muon_lines(const hlbl_table *table, int subtracted, const hlbl_points *points, const size_t step[4],
                    void *out);

HLBL_INLINE void *hlbl_kernel_address(hlbl_destination to, int output, size_t variant)
{
    return (char *)to.start + sizeof(double) * ((size_t)output * to.output_step + variant * to.variant_step);
}

/* Sides may exceed the range by rounding. */
#define HLBL_RANGE_SLACK 1e-12

HLBL_INLINE int hlbl_in_range(const hlbl_table *table, double longest)
{
    return longest <= table->range * (1 + HLBL_RANGE_SLACK);
}

#endif
