/* Whole kernels at a batch of points. Terms are combined as coefficients, and then assembled.
 *
 * Needs frame_lanes.h and triangle.h.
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

static void assemble(const hlbl_frame *frame, const double *coefficients, void *out)
{
    axes_doubles axes;
    set_axes_doubles(&axes, (const double *)frame->axis, 1);
    assemble_doubles(&axes, coefficients, out);
}

/* All outputs and variants of one point. */
static void write_kernels(lookups *l, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                          hlbl_destination to)
{
    axes_floats axes;
    set_axes_floats(&axes, (const double *)l->frame->axis, 1);
    for (size_t first = 0; first < count; first += VARIANT_GROUP) {
        const size_t group = count - first < VARIANT_GROUP ? count - first : VARIANT_GROUP;
        tensor terms[6][VARIANT_GROUP];
        set_gaussians(l, group, variants + first);
        for (int t = 0; t < plan->terms; t++)
            variant_tensors(l, &plan->term[t], group, variants + first, terms[t]);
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
}

/* Returns 0, and writes NaN, if point n is out of range. */
HLBL_APART int evaluate_point(const hlbl_table *table, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                              const hlbl_points *points, size_t n, const frame_lanes *lanes, hlbl_destination to)
{
    const int lane = n % DOUBLE_LANES;
    hlbl_frame frame;
    lookups l;
    start_lookups(&l, table, &frame);
    if (lanes->is_regular[lane]) {
        frame_of_lane(lanes, lane, &frame);
        locate_lane(table, lanes, lane, &l.at);
        l.is_triangle = l.has_sizes = 1;
        HLBL_UNROLL for (int side = 0; side < 3; side++)
            l.size_of_side[side] = lanes->size_of_side[side][lane];
    } else if (hlbl_in_range(table, hlbl_frame_init(&frame, hlbl_x_of(points, n), hlbl_y_of(points, n)))) {
        l.is_triangle = find_triangle(table, &frame, &l.at);
    } else {
        for (int output = 0; output < plan->outputs; output++)
            for (size_t v = 0; v < count; v++)
                hlbl_fill_nan(hlbl_kernel_address(to, output, v), HLBL_COMPONENTS);
        return 0;
    }
    write_kernels(&l, plan, count, variants, to);
    return 1;
}

/* A short cut for one term of L0 on a regular triangle. */
HLBL_INLINE void evaluate_plain(const hlbl_table *table, const hlbl_term *term, const frame_lanes *f, int lane, void *out)
{
    ALIGNED float numbers[HLBL_ROW_NUMBERS];
    table_position at;
    axes_floats axes;
    tensor plain;
    locate_lane(table, f, lane, &at);
    set_axes_floats(&axes, (const double *)f->axis + lane, DOUBLE_LANES);
    sum_cell(table, &at, (int)f->rank[term->point[1]][lane], numbers);
    expand_chart(numbers, term->slot, f->rank[term->point[0]][lane] > f->rank[term->point[2]][lane], &plain);
    assemble_floats(&axes, plain.c, out);
}

static int evaluate(const hlbl_table *table, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                    const hlbl_points *points, hlbl_destination to)
{
    const int is_plain = plan->outputs == 1 && plan->plain_outputs && count == 1 && variants->kind == HLBL_L0;
    int all_in_range = 1;
    frame_lanes lanes;
    for (size_t n = 0; n < points->count; n++) {
        const int lane = n % DOUBLE_LANES;
        if (lane == 0)
            place_triangles(table, points, n, 1, &lanes);
        if (is_plain && lanes.is_regular[lane])
            evaluate_plain(table, plan->term, &lanes, lane, to.start);
        else
            all_in_range &= evaluate_point(table, plan, count, variants, points, n, &lanes, to);
        to.start = (char *)to.start + sizeof(double) * to.point_step;
    }
    return all_in_range;
}
