/* Frames and table coordinates of several triangles at once, one in each lane.
 *
 * This is `hlbl_frame_init` and `find_triangle` without branches. Those two serve the triangles that
 * are not regular, and the callers that have a frame already.
 */
#ifndef HLBL_FRAME_LANES_H
#define HLBL_FRAME_LANES_H

#include "lookup.h"

/* The lattice sums multiply two lengths in single precision, which must not underflow. */
#define SHORTEST_IN_LANES 1e-15

typedef struct {
    doubles axis[2][4], plane[3][2], side[3], rank[3]; /* as in hlbl_frame */
    doubles a, b, c;                                   /* the sides, from the shortest to the longest */
    doubles size, ratio, angle, envelope;              /* as in `find_triangle` */
    doubles size_of_side[3];                           /* as in `sum_line` */
    longs is_regular;                                  /* in range, and no two points (nearly) coincide */
} frame_lanes;

/* Callers' points need not be aligned. */
HLBL_INLINE double component(const void *point, int k)
{
    double value;
    memcpy(&value, (const char *)point + k * sizeof value, sizeof value);
    return value;
}

HLBL_INLINE doubles dot_lanes(const doubles *u, const doubles *v)
{
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3];
}

/* Finite at zero, so that no lane raises a floating-point exception. */
HLBL_INLINE doubles guarded_inverse(doubles length)
{
    return 1 / (length + 1e-150);
}

/* Lanes whose points coincide get finite numbers without meaning. */
HLBL_INLINE void frames_init(frame_lanes *restrict f, const doubles x[4], const doubles y[4])
{
    const doubles zero = {0}, difference[4] = {x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]};
    f->side[0] = square_root(dot_lanes(y, y)), f->side[1] = square_root(dot_lanes(x, x));
    f->side[2] = square_root(dot_lanes(difference, difference));

    /* Q faces the longest side and Z the shortest. Of x and y, "upper" faces the longer side. */
    const longs x_is_upper = f->side[0] > f->side[1];
    const doubles longer = choose_doubles(x_is_upper, f->side[0], f->side[1]);
    const doubles shorter = choose_doubles(x_is_upper, f->side[1], f->side[0]);
    const longs origin_is_q = f->side[2] >= longer, origin_is_z = f->side[2] < shorter;
    f->a = choose_doubles(origin_is_z, f->side[2], shorter), f->c = choose_doubles(origin_is_q, f->side[2], longer);
    f->b = choose_doubles(origin_is_q, longer, choose_doubles(origin_is_z, shorter, f->side[2]));
    const doubles upper_rank = only_where(~origin_is_q, zero + HLBL_Q); /* HLBL_P is zero */
    const doubles lower_rank = only_where(~origin_is_z, zero + HLBL_Z);
    f->rank[0] = choose_doubles(x_is_upper, upper_rank, lower_rank);
    f->rank[1] = choose_doubles(x_is_upper, lower_rank, upper_rank);
    f->rank[2] = HLBL_Q + HLBL_Z - upper_rank - lower_rank;

    doubles edge[4], across[4];
    const doubles inverse = guarded_inverse(f->c);
    HLBL_UNROLL
    for (int k = 0; k < 4; k++) {
        const doubles upper = choose_doubles(x_is_upper, x[k], y[k]), lower = choose_doubles(x_is_upper, y[k], x[k]);
        const doubles p = only_where(origin_is_q, upper) + only_where(origin_is_z, lower);
        f->axis[0][k] = (only_where(~origin_is_z, lower) - p) * inverse;
        edge[k] = only_where(~origin_is_q, upper) - p;
    }
    const doubles along = dot_lanes(edge, f->axis[0]);
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        across[k] = edge[k] - along * f->axis[0][k];
    const doubles rest = dot_lanes(across, f->axis[0]); /* for nearly collinear points */
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        across[k] -= rest * f->axis[0][k];
    const doubles height = square_root(dot_lanes(across, across));
    const longs is_plane = height > 1e-14 * along + 1e-140;
    const doubles scale = only_where(is_plane, guarded_inverse(height));
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        f->axis[1][k] = across[k] * scale;
    HLBL_UNROLL
    for (int point = 0; point < 3; point++) {
        const longs is_q = f->rank[point] == HLBL_Q, is_z = f->rank[point] == HLBL_Z;
        f->plane[point][0] = only_where(is_q, along) + only_where(is_z, f->c);
        f->plane[point][1] = only_where(is_q, height);
    }
}

HLBL_INLINE void find_triangles(const hlbl_table *table, frame_lanes *restrict f)
{
    doubles size = {0}, ratio = {0};
    HLBL_UNROLL
    for (int k = 0; k < 3; k++) {
        const doubles own = f->size_of_side[k] = table->log_range - logarithm(f->side[k]);
        size += only_where(f->rank[k] == HLBL_Q, own);
        ratio += only_where(f->rank[k] == HLBL_Z, own) - only_where(f->rank[k] == HLBL_P, own);
    }
    const doubles slack = 1 - (f->c - f->b) * guarded_inverse(f->a);
    f->size = size, f->ratio = ratio, f->angle = square_root(only_where(slack > 0, slack));
    f->envelope = ENVELOPE(f->c);
    /* A NaN in x or y reaches the side x - y, and fails its comparison. */
    f->is_regular = (f->a > SHORTEST_IN_LANES) & (f->side[2] <= table->range) & (f->c <= table->range) &
                    (ratio <= table->ratio.end);
}

/* The triangles from number `first` on, with all lengths times `scale`. Spare lanes repeat one of them.
 * Never inlined, so that a point gives the same bits alone and in any batch. */
HLBL_APART void place_triangles(const hlbl_table *table, const hlbl_points *points, size_t first, double scale,
                                frame_lanes *restrict f)
{
    const size_t last = points->count - 1;
    doubles x[4], y[4];
    HLBL_UNROLL
    for (int k = 0; k < 4; k++) {
        x[k] = component(hlbl_x_of(points, first < last ? first : last), k) - (doubles){0};
        y[k] = component(hlbl_y_of(points, first < last ? first : last), k) - (doubles){0};
    }
    HLBL_UNROLL
    for (size_t lane = 1; lane < DOUBLE_LANES; lane++) {
        if (first + lane > last)
            break;
        HLBL_UNROLL
        for (int k = 0; k < 4; k++) {
            x[k][lane] = component(hlbl_x_of(points, first + lane), k);
            y[k][lane] = component(hlbl_y_of(points, first + lane), k);
        }
    }
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        x[k] *= scale, y[k] *= scale;
    frames_init(f, x, y);
    find_triangles(table, f);
}

HLBL_INLINE void locate_lane(const hlbl_table *table, const frame_lanes *f, int lane, table_position *at)
{
    locate_triangle(table, f->size[lane], f->ratio[lane], f->angle[lane], at);
    at->envelope = (float)f->envelope[lane];
}

HLBL_INLINE void frame_of_lane(const frame_lanes *f, int lane, hlbl_frame *restrict frame)
{
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        frame->axis[k / 4][k % 4] = f->axis[k / 4][k % 4][lane];
    HLBL_UNROLL
    for (int point = 0; point < 3; point++) {
        frame->plane[point][0] = f->plane[point][0][lane], frame->plane[point][1] = f->plane[point][1][lane];
        frame->side[point] = f->side[point][lane], frame->rank[point] = (int)f->rank[point][lane];
        frame->point[frame->rank[point]] = point;
    }
}

#endif
