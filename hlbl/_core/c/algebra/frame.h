/* The plane of the triangle of the points x, y and 0, which are numbered 0, 1 and 2.
 *
 * The corners are ranked by the triangle's shape alone, so every naming of them has the same frame:
 * P joins the shortest and the longest side, Q ends the shortest, Z ends the longest.
 */
#ifndef HLBL_FRAME_H
#define HLBL_FRAME_H

#include <math.h>
#include <string.h>

#include "algebra.h"

enum { HLBL_P, HLBL_Q, HLBL_Z };

typedef struct {
    double axis[2][4];  /* e_0 from P to Z; e_1 towards Q, or zero for collinear points */
    double plane[3][2]; /* each point on those axes, seen from P */
    double side[3];     /* the length of the side opposite each point */
    int rank[3];        /* the rank of each point */
    int point[3];       /* the point of each rank */
} hlbl_frame;

/* The rank of each point, by the outcome of three comparisons of the sides. A compiler may round a
 * side differently in two of them, so the outcomes 2 and 5, which mean a tie of all three, have
 * valid rows too. */
static const unsigned char hlbl_ranks[8][3] = {
    {HLBL_Z, HLBL_P, HLBL_Q}, {HLBL_P, HLBL_Z, HLBL_Q}, {HLBL_Z, HLBL_P, HLBL_Q}, {HLBL_Q, HLBL_Z, HLBL_P},
    {HLBL_Z, HLBL_Q, HLBL_P}, {HLBL_Z, HLBL_P, HLBL_Q}, {HLBL_P, HLBL_Q, HLBL_Z}, {HLBL_Q, HLBL_P, HLBL_Z},
};

HLBL_INLINE double hlbl_dot4(const double *a, const double *b)
{
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]);
}

/* Returns the longest side, or NaN. The axes are set only if that is finite. */
HLBL_INLINE double hlbl_frame_init(hlbl_frame *f, const void *x, const void *y)
{
    double p[3][4] = {{0}}, edge[4], across[4];
    memcpy(p[0], x, sizeof p[0]);
    memcpy(p[1], y, sizeof p[1]);
    for (int k = 0; k < 4; k++)
        edge[k] = p[0][k] - p[1][k];
    const double s0 = hlbl_dot4(p[1], p[1]), s1 = hlbl_dot4(p[0], p[0]), s2 = hlbl_dot4(edge, edge);
    if (!(s0 + s1 + s2 < 1e300))
        return NAN;
    f->side[0] = sqrt(s0), f->side[1] = sqrt(s1), f->side[2] = sqrt(s2);
    const int order = (s0 > s1) + 2 * (s0 > s2) + 4 * (s1 > s2);
    for (int v = 0; v < 3; v++)
        f->rank[v] = hlbl_ranks[order][v];
    for (int v = 0; v < 3; v++)
        f->point[f->rank[v]] = v;

    const int P = f->point[HLBL_P], Q = f->point[HLBL_Q], Z = f->point[HLBL_Z];
    const double longest = f->side[Q], inverse = longest > 1e-140 ? 1 / longest : 0;
    for (int k = 0; k < 4; k++) {
        f->axis[0][k] = (p[Z][k] - p[P][k]) * inverse;
        edge[k] = p[Q][k] - p[P][k];
    }
    const double along = hlbl_dot4(edge, f->axis[0]);
    for (int k = 0; k < 4; k++)
        across[k] = edge[k] - along * f->axis[0][k];
    double squared = hlbl_dot4(across, across);
    if (squared < 1e-4 * along * along) { /* nearly collinear: project once more */
        const double rest = hlbl_dot4(across, f->axis[0]);
        for (int k = 0; k < 4; k++)
            across[k] -= rest * f->axis[0][k];
        squared = hlbl_dot4(across, across);
    }
    const double height = squared > 1e-28 * along * along + 1e-290 ? sqrt(squared) : 0;
    const double scale = height > 0 ? 1 / height : 0;
    for (int k = 0; k < 4; k++)
        f->axis[1][k] = across[k] * scale;
    f->plane[P][0] = f->plane[P][1] = f->plane[Z][1] = 0;
    f->plane[Q][0] = along, f->plane[Q][1] = height, f->plane[Z][0] = longest;
    return longest;
}

/* Whether the points are finite and far enough apart for a four-point function not to overflow. */
static inline int hlbl_separated_frame(hlbl_frame *f, const void *x, const void *y)
{
    return hlbl_frame_init(f, x, y) < 1e30 && f->side[f->point[HLBL_Z]] > 1e-30;
}

/* The vector to point `to` from point `from`, in the plane; returns its length. */
HLBL_INLINE double hlbl_edge(const hlbl_frame *f, int to, int from, double *vector)
{
    vector[0] = f->plane[to][0] - f->plane[from][0];
    vector[1] = f->plane[to][1] - f->plane[from][1];
    return f->side[3 - to - from];
}

/* out += weight * in, with index r of `in` moved to slot[r]. */
static inline void hlbl_add_permuted(const double *in, int permutation, double weight, double *out)
{
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        out[hlbl_moved[permutation][k]] += weight * hlbl_moved_sign[permutation][k] * in[k];
}

#endif
