/* The evaluator: look-ups, subtractions and combinations on one triangle.
 *
 * All sums are done on the 50 coefficients, and each look-up is made at most once a triangle.
 * Needs simd.h.
 */

/* Single precision is enough for the kernel, and twice as fast. The four-point functions get double. */
#define REAL float
#define VECTOR floats
#define INDICES words
#define NAMED(name) name##_floats
#include "assemble.h"

#define REAL double
#define VECTOR doubles
#define INDICES longs
#define NAMED(name) name##_doubles
#include "assemble.h"

#include "lookup.h"

#include "line.h"

enum { VARIANT_GROUP = 4 };

typedef struct {
    ALIGNED float c[HLBL_PADDED];
} tensor;

typedef struct {
    const hlbl_table *table;
    const hlbl_frame *frame;
    table_position at;
    int is_triangle;
    unsigned has_chart, has_line;
    ALIGNED float chart[3][HLBL_ROW_NUMBERS]; /* by the point in the middle of the muon line */
    ALIGNED float line[3][2][16];        /* by the point opposite the side */
    float lambda[VARIANT_GROUP];
    floats gaussian[VARIANT_GROUP];
} lookups;

HLBL_INLINE void start_lookups(lookups *l, const hlbl_table *table, const hlbl_frame *frame)
{
    l->table = table, l->frame = frame;
    l->has_chart = l->has_line = 0;
    l->is_triangle = find_triangle(table, frame, &l->at);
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
        sum_line(l->table, length, l->line[side]);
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
    HLBL_UNROLL for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
        out[hlbl_moved[permutation][k]] = hlbl_moved_sign[permutation][k] * all[k];
}

/* The stored coefficients of the chart that has point j in the middle of the muon line. */
HLBL_INLINE const float *chart(lookups *l, int j)
{
    if (!(l->has_chart & 1u << j)) {
        sum_cell(l->table, l->at.cells + l->frame->rank[j], &l->at, l->chart[j]);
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
    const float *numbers = chart(l, j);
    /* The ends of the muon line may be exchanged; a chart has mu at the end of higher rank. */
    const int mu = rank[i] > rank[k] ? 0 : 2;
    switch (hlbl_permutation(slot[mu], slot[1], slot[2 - mu])) {
    case 0: expand_into(numbers, 0, out->c); break;
    case 1: expand_into(numbers, 1, out->c); break;
    case 2: expand_into(numbers, 2, out->c); break;
    case 3: expand_into(numbers, 3, out->c); break;
    case 4: expand_into(numbers, 4, out->c); break;
    default: expand_into(numbers, 5, out->c); break;
    }
}

/* out = base + weight * added */
HLBL_INLINE void add_scaled(const tensor *base, float weight, const tensor *added, tensor *out)
{
    HLBL_UNROLL for (int k = 0; k < HLBL_PADDED; k += FLOAT_LANES)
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
        l->lambda[v] = single_lambda(&variants[v]);
        l->gaussian[v] = decay(0.5f * l->lambda[v] * lengths * lengths);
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

    tensor plain, at_0y, at_x0, at_0x, at_xx, at_yy, x_times_0y, y_times_x0;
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
    if (kinds & 1u << HLBL_L1)
        diagonal_tensor(l, j, k, slot, &at_yy);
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
        case HLBL_L0:
            sum = plain;
            break;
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
        default: {
            const float in_x = l->gaussian[v][j], in_y = l->gaussian[v][i];
            add_scaled(&plain, -in_x, &at_0y, &sum);
            add_scaled(&sum, -in_y, &at_x0, &sum);
            add_scaled(&sum, l->lambda[v] * in_x, &x_times_0y, &sum);
            add_scaled(&sum, l->lambda[v] * in_y, &y_times_x0, &sum);
        }
        }
        out[v] = sum;
    }
}

static void tensors(const hlbl_table *table, const hlbl_plan *plan, const hlbl_variant *variant,
                    const hlbl_frame *frame, double *out)
{
    lookups l;
    start_lookups(&l, table, frame);
    set_gaussians(&l, 1, variant);
    for (int t = 0; t < plan->terms; t++) {
        tensor term;
        variant_tensors(&l, &plan->term[t], 1, variant, &term);
        for (int k = 0; k < HLBL_STRUCTURES; k++)
            out[t * HLBL_STRUCTURES + k] = term.c[k];
    }
}

static void assemble(const hlbl_frame *frame, const double *coefficients, void *out)
{
    axes_doubles axes;
    set_axes_doubles(&axes, frame);
    assemble_doubles(&axes, coefficients, out);
}

static int evaluate(const hlbl_table *table, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                    const void *x, const void *y, hlbl_destination to)
{
    hlbl_frame frame;
    lookups l;
    if (!hlbl_in_range(table, hlbl_frame_init(&frame, x, y))) {
        for (int output = 0; output < plan->outputs; output++)
            for (size_t v = 0; v < count; v++)
                hlbl_fill_nan(hlbl_kernel_address(to, output, v), HLBL_COMPONENTS);
        return 0;
    }
    axes_floats axes;
    start_lookups(&l, table, &frame);
    set_axes_floats(&axes, &frame);
    if (plan->terms == 1 && plan->plain_outputs && count == 1 && variants->kind == HLBL_L0) { /* a short cut */
        tensor plain;
        plain_tensor(&l, plan->term, &plain);
        assemble_floats(&axes, plain.c, to.start);
        return 1;
    }
    for (size_t first = 0; first < count; first += VARIANT_GROUP) {
        const size_t group = count - first < VARIANT_GROUP ? count - first : VARIANT_GROUP;
        tensor terms[6][VARIANT_GROUP];
        set_gaussians(&l, group, variants + first);
        for (int t = 0; t < plan->terms; t++)
            variant_tensors(&l, &plan->term[t], group, variants + first, terms[t]);
        for (int output = 0; output < plan->outputs; output++) {
            for (size_t v = 0; v < group; v++) {
                tensor sum;
                const tensor *result = &terms[output][v];
                if (output >= plan->plain_outputs) {
                    floats total[HLBL_PADDED / FLOAT_LANES] = {{0}};
                    for (int t = 0; t < plan->terms; t++)
                        HLBL_UNROLL for (int k = 0; k < HLBL_PADDED / FLOAT_LANES; k++)
                            total[k] += plan->weight[output][t] * load(terms[t][v].c + k * FLOAT_LANES);
                    HLBL_UNROLL for (int k = 0; k < HLBL_PADDED / FLOAT_LANES; k++)
                        store(sum.c + k * FLOAT_LANES, total[k]);
                    result = &sum;
                }
                assemble_floats(&axes, result->c, hlbl_kernel_address(to, output, first + v));
            }
        }
    }
    return 1;
}
