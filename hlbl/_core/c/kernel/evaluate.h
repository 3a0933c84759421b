/* Whole kernels at a batch of points. Terms are combined as coefficients, and then assembled. */
#ifndef HLBL_EVALUATE_H
#define HLBL_EVALUATE_H

#include "assemble.h"
#include "frame_lanes.h"
#include "triangle.h"

/* The frames of DOUBLE_LANES points, with their axes and omega rounded for the assembly, all at once. */
typedef struct {
    frame_lanes frames;
    float axis[8 * DOUBLE_LANES], omega[6 * DOUBLE_LANES];
} point_group;

HLBL_INLINE void place_points(const hlbl_table *table, const hlbl_points *points, size_t first, point_group *group)
{
    place_triangles(table, points, first, 1, &group->frames);
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        store_narrowed(group->axis + k * DOUBLE_LANES, group->frames.axis[k / 4][k % 4]);
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++)
        store_narrowed(group->omega + pair * DOUBLE_LANES, HLBL_OMEGA(group->frames.axis, pair));
}

HLBL_INLINE void axes_of_lane(const point_group *group, int lane, axes_floats *restrict axes)
{
    set_axes_floats(axes, group->axis + lane, group->omega + lane, DOUBLE_LANES);
}

/* All outputs and variants of one point. */
static void write_kernels(lookups *l, const axes_floats *axes, const hlbl_plan *plan, size_t count,
                          const hlbl_variant *variants, hlbl_destination to)
{
    for (size_t first = 0; first < count; first += VARIANT_GROUP) {
        const size_t chosen = group_size(count, first);
        tensor terms[6][VARIANT_GROUP];
        set_gaussians(l, chosen, variants + first);
        for (int t = 0; t < plan->terms; t++)
            variant_tensors(l, &plan->term[t], chosen, variants + first, terms[t]);
        for (int output = 0; output < plan->outputs; output++) {
            for (size_t v = 0; v < chosen; v++) {
                tensor sum;
                const tensor *result = &terms[output][v];
                if (output >= plan->plain_outputs) {
                    floats total[HLBL_PADDED / FLOAT_LANES] = {{0}};
                    for (int t = 0; t < plan->terms; t++)
                        HLBL_UNROLL
                    for (int k = 0; k < HLBL_PADDED / FLOAT_LANES; k++)
                        total[k] += plan->weight[output][t] * load(terms[t][v].c + k * FLOAT_LANES);
                    HLBL_UNROLL
                    for (int k = 0; k < HLBL_PADDED / FLOAT_LANES; k++)
                        store(sum.c + k * FLOAT_LANES, total[k]);
                    result = &sum;
                }
                assemble_floats(axes, result->c, hlbl_kernel_address(to, output, first + v));
            }
        }
    }
}

/* Returns 0, and writes NaN, if point n is out of range. */
HLBL_APART int evaluate_point(const hlbl_table *table, const hlbl_plan *plan, size_t count,
                              const hlbl_variant *variants, const hlbl_points *points, size_t n,
                              const point_group *group, hlbl_destination to)
{
    const frame_lanes *lanes = &group->frames;
    const int lane = n % DOUBLE_LANES;
    hlbl_frame frame;
    axes_floats axes;
    lookups l;
    start_lookups(&l, table, &frame);
    if (lanes->is_regular[lane]) {
        frame_of_lane(lanes, lane, &frame);
        locate_lane(table, lanes, lane, &l.at);
        axes_of_lane(group, lane, &axes);
        l.is_triangle = l.has_sizes = 1;
        HLBL_UNROLL
        for (int side = 0; side < 3; side++)
            l.size_of_side[side] = lanes->size_of_side[side][lane];
    } else if (hlbl_in_range(table, hlbl_frame_init(&frame, hlbl_x_of(points, n), hlbl_y_of(points, n)))) {
        axes_of_frame_floats(&frame, &axes);
        l.is_triangle = find_triangle(table, &frame, &l.at);
    } else {
        for (int output = 0; output < plan->outputs; output++)
            for (size_t v = 0; v < count; v++)
                hlbl_fill_nan(hlbl_kernel_address(to, output, v), HLBL_COMPONENTS);
        return 0;
    }
    write_kernels(&l, &axes, plan, count, variants, to);
    return 1;
}

/* A short cut for one term of L0 on a regular triangle. */
HLBL_INLINE void evaluate_plain(const hlbl_table *table, const hlbl_term *term, const point_group *group, int lane,
                                void *out)
{
    const frame_lanes *f = &group->frames;
    ALIGNED float numbers[HLBL_ROW_NUMBERS];
    table_position at;
    axes_floats axes;
    tensor plain;
    locate_lane(table, f, lane, &at);
    axes_of_lane(group, lane, &axes);
    sum_cell(table, &at, (int)f->rank[term->point[1]][lane], numbers);
    expand_chart(numbers, term->slot, f->rank[term->point[0]][lane] > f->rank[term->point[2]][lane], &plain);
    assemble_floats(&axes, plain.c, out);
}

static int evaluate(const hlbl_table *table, const hlbl_plan *plan, size_t count, const hlbl_variant *variants,
                    const hlbl_points *points, hlbl_destination to)
{
    const int is_plain = plan->outputs == 1 && plan->plain_outputs && count == 1 && variants->kind == HLBL_L0;
    int all_in_range = 1;
    point_group group;
    for (size_t n = 0; n < points->count; n++) {
        const int lane = n % DOUBLE_LANES;
        if (lane == 0)
            place_points(table, points, n, &group);
        if (is_plain && group.frames.is_regular[lane])
            evaluate_plain(table, plan->term, &group, lane, to.start);
        else
            all_in_range &= evaluate_point(table, plan, count, variants, points, n, &group, to);
        to.start = (char *)to.start + sizeof(double) * to.point_step;
    }
    return all_in_range;
}

#endif
