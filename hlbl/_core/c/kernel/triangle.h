/* The kernel's 50 coefficients on one triangle, for every term and variant.
 *
 * Each look-up is made at most once a triangle.
 */
#ifndef HLBL_TRIANGLE_H
#define HLBL_TRIANGLE_H

#include "line.h"

enum { VARIANT_GROUP = 4 };

/* How many of `count` variants the group that starts at `first` holds. */
HLBL_INLINE size_t group_size(size_t count, size_t first)
{
    return count - first < VARIANT_GROUP ? count - first : VARIANT_GROUP;
}

typedef struct {
    ALIGNED float c[HLBL_PADDED];
} tensor;

typedef struct {
    const hlbl_table *table;
    const hlbl_frame *frame;
    table_position at;
    int is_triangle, has_sizes;
    double size_of_side[3]; /* as in `sum_line` */
    unsigned has_chart, has_line;
    ALIGNED float chart[3][HLBL_ROW_NUMBERS]; /* by the point in the middle of the muon line */
    ALIGNED float line[3][2][16];             /* by the point opposite the side */
    floats gaussian[VARIANT_GROUP];
} lookups;

HLBL_INLINE void start_lookups(lookups *l, const hlbl_table *table, const hlbl_frame *frame)
{
    l->table = table, l->frame = frame;
    l->has_chart = l->has_line = 0, l->has_sizes = 0;
}

/* L(v, 0) or L(0, v), for v = p_to - p_from. */
static void side_kernel(lookups *l, int which, int to, int from, const unsigned char *slot, line_kernel *line)
{
    const int side = 3 - to - from;
    double edge[2];
    const double length = hlbl_edge(l->frame, to, from, edge);
    if (length < 1e-140) {
        memset(line, 0, sizeof *line);
        return;
    }
    if (!(l->has_line & 1u << side)) {
        const double size = l->has_sizes ? l->size_of_side[side] : l->table->log_range - log(length);
        sum_line(l->table, length, size, l->line[side]);
        l->has_line |= 1u << side;
    }
    const double inverse = 1 / length;
    line->direction[0] = (float)(edge[0] * inverse), line->direction[1] = (float)(edge[1] * inverse);
    read_line(l->line[side][which], slot, line);
}

static void side_tensor(lookups *l, int which, int to, int from, const unsigned char *slot, tensor *out)
{
    line_kernel line;
    side_kernel(l, which, to, from, slot, &line);
    line_tensor(&line, out->c);
}

/* L_{mu nu lambda}(v, v) = L_{lambda nu mu}(-v, 0), from eqs. (28) and (38) */
static void diagonal_tensor(lookups *l, int to, int from, const unsigned char *slot, tensor *out)
{
    const unsigned char reversed[3] = {slot[2], slot[1], slot[0]};
    side_tensor(l, ZERO_Y, from, to, reversed, out);
}

HLBL_INLINE void expand_into(const float *numbers, const int permutation, float *restrict out)
{
    float all[HLBL_STRUCTURES];
    hlbl_expand(numbers, all);
    memset(out + HLBL_EEE, 0, sizeof(float[HLBL_DEE]));
    memset(out + HLBL_PADDED - 16, 0, sizeof(float[16]));
    HLBL_UNROLL
    for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
        out[hlbl_moved[permutation][k]] = hlbl_moved_sign[permutation][k] * all[k];
}

#define EXPAND(permutation)                                            \
    static void expand_##permutation(const float *numbers, float *out) \
    {                                                                  \
        expand_into(numbers, permutation, out);                        \
    }
EXPAND(0)
EXPAND(1)
EXPAND(2)
EXPAND(3)
EXPAND(4)
EXPAND(5)
static void (*const expand[6])(const float *, float *) = {expand_0, expand_1, expand_2, expand_3, expand_4, expand_5};

/* The ends of the muon line may be exchanged; a chart has mu at the end of higher rank. */
HLBL_INLINE void expand_chart(const float *numbers, const unsigned char *slot, int starts_higher, tensor *out)
{
    const int mu = starts_higher ? 0 : 2;
    expand[hlbl_permutation(slot[mu], slot[1], slot[2 - mu])](numbers, out->c);
}

/* The stored coefficients of the chart that has point j in the middle of the muon line. */
HLBL_INLINE const float *chart(lookups *l, int j)
{
    if (!(l->has_chart & 1u << j)) {
        sum_cell(l->table, &l->at, l->frame->rank[j], l->chart[j]);
        l->has_chart |= 1u << j;
    }
    return l->chart[j];
}

static void plain_tensor(lookups *l, const hlbl_term *term, tensor *out)
{
    const int i = term->point[0], j = term->point[1], k = term->point[2], *rank = l->frame->rank;
    const unsigned char *slot = term->slot;
    if (!l->is_triangle) {
        if (rank[i] == HLBL_Z)
            side_tensor(l, ZERO_Y, i, k, slot, out);
        else if (rank[j] == HLBL_Z)
            side_tensor(l, ZERO_X, j, k, slot, out);
        else
            diagonal_tensor(l, i, k, slot, out);
        return;
    }
    expand_chart(chart(l, j), slot, rank[i] > rank[k], out);
}

/* out = base + weight * added */
HLBL_INLINE void add_scaled(const tensor *base, float weight, const tensor *added, tensor *out)
{
    HLBL_UNROLL
    for (int k = 0; k < HLBL_PADDED; k += FLOAT_LANES)
        store(out->c + k, load(base->c + k) + weight * load(added->c + k));
}

/* A Lambda beyond 1e30 would overflow, and changes nothing. */
HLBL_INLINE float single_lambda(const hlbl_variant *variant)
{
    return (float)(variant->lambda < 1e30 ? variant->lambda : 1e30);
}

/* exp(-Lambda side^2 / 2) for every variant of the group and every side. */
static void set_gaussians(lookups *l, size_t count, const hlbl_variant *variants)
{
    for (size_t v = 0; v < count; v++) {
        if (variants[v].kind != HLBL_LAMBDA)
            continue;
        const double *side = l->frame->side;
        const floats lengths = {(float)side[0], (float)side[1], (float)side[2], 0};
        l->gaussian[v] = decay(0.5f * single_lambda(&variants[v]) * lengths * lengths);
    }
}

/* One term for up to VARIANT_GROUP variants: eqs. (305) and (308). */
static void variant_tensors(lookups *l, const hlbl_term *term, size_t count, const hlbl_variant *variants, tensor *out)
{
    const int i = term->point[0], j = term->point[1], k = term->point[2];
    const unsigned char *slot = term->slot;
    if (count == 1 && variants->kind == HLBL_L0) {
        plain_tensor(l, term, out);
        return;
    }
    unsigned kinds = 0;
    for (size_t v = 0; v < count; v++)
        kinds |= 1u << variants[v].kind;

    tensor plain, at_0y, at_x0, at_0x, at_xx, at_yy, at_difference, x_times_0y, y_times_x0;
    line_kernel line_0y, line_x0;
    plain_tensor(l, term, &plain);
    if (kinds & (1u << HLBL_L2 | 1u << HLBL_L3 | 1u << HLBL_LAMBDA)) {
        side_kernel(l, ZERO_X, j, k, slot, &line_0y);
        line_tensor(&line_0y, at_0y.c);
    }
    if (kinds & (1u << HLBL_L2 | 1u << HLBL_LAMBDA)) {
        side_kernel(l, ZERO_Y, i, k, slot, &line_x0);
        line_tensor(&line_x0, at_x0.c);
    }
    if (kinds & (1u << HLBL_L1 | 1u << HLBL_L3))
        diagonal_tensor(l, i, k, slot, &at_xx);
    if (kinds & (1u << HLBL_L1 | 1u << HLBL_RBC))
        diagonal_tensor(l, j, k, slot, &at_yy);
    if (kinds & 1u << HLBL_RBC)
        side_tensor(l, ZERO_Y, i, j, slot, &at_difference);
    if (kinds & 1u << HLBL_L3)
        side_tensor(l, ZERO_X, i, k, slot, &at_0x);
    if (kinds & 1u << HLBL_LAMBDA) {
        double x[2], y[2];
        hlbl_edge(l->frame, i, k, x);
        hlbl_edge(l->frame, j, k, y);
        projected_line_tensor(&line_0y, (float[]){(float)x[0], (float)x[1]}, slot[0], x_times_0y.c);
        projected_line_tensor(&line_x0, (float[]){(float)y[0], (float)y[1]}, slot[1], y_times_x0.c);
    }

    for (size_t v = 0; v < count; v++) {
        tensor sum;
        switch (variants[v].kind) {
        case HLBL_L0: sum = plain; break;
        case HLBL_L1:
            add_scaled(&plain, -0.5, &at_xx, &sum);
            add_scaled(&sum, -0.5, &at_yy, &sum);
            break;
        case HLBL_L2:
            add_scaled(&plain, -1, &at_0y, &sum);
            add_scaled(&sum, -1, &at_x0, &sum);
            break;
        case HLBL_L3:
            add_scaled(&plain, -1, &at_xx, &sum);
            add_scaled(&sum, -1, &at_0y, &sum);
            add_scaled(&sum, 1, &at_0x, &sum);
            break;
        case HLBL_RBC:
            add_scaled(&plain, -1, &at_yy, &sum);
            add_scaled(&sum, -1, &at_difference, &sum);
            break;
        default: {
            const float in_x = l->gaussian[v][j], in_y = l->gaussian[v][i], lambda = single_lambda(&variants[v]);
            add_scaled(&plain, -in_x, &at_0y, &sum);
            add_scaled(&sum, -in_y, &at_x0, &sum);
            add_scaled(&sum, lambda * in_x, &x_times_0y, &sum);
            add_scaled(&sum, lambda * in_y, &y_times_x0, &sum);
        }
        }
        out[v] = sum;
    }
}

static void tensors(const hlbl_table *table, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                    const hlbl_frame *frame, double *out)
{
    lookups l;
    start_lookups(&l, table, frame);
    l.is_triangle = find_triangle(table, frame, &l.at);
    set_gaussians(&l, count, variants);
    for (int t = 0; t < plan->terms; t++) {
        tensor term[VARIANT_GROUP];
        variant_tensors(&l, &plan->term[t], count, variants, term);
        for (size_t v = 0; v < count; v++)
            for (int k = 0; k < HLBL_STRUCTURES; k++)
                *out++ = term[v].c[k];
    }
}

#endif
