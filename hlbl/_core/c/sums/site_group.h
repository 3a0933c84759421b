/* What the lattice sums share: the frames and the data of consecutive sites, one in each lane of a vector. */
#ifndef HLBL_SITE_GROUP_H
#define HLBL_SITE_GROUP_H

#include "../kernel/evaluate.h"
#include "../simd/lanes.h"

enum { GROUP = FLOAT_LANES, PLAIN_COMPONENTS = 256 };

typedef struct {
    const hlbl_sum *sum;
    size_t first; /* the site in lane 0 */
    int count;
    int y_vanishes;           /* then every triangle is a line */
    unsigned kinds_of_y;      /* the lines along y that are known */
    int first_term, end_term; /* the terms of the plan that lie on the present triangles */
    struct {
        const char *start, *end;
    } to_fetch[2]; /* what is left of the next group's correlators */
    /* The other sites need `lone_kernel`: x coincides with another point, or they are out of range. */
    int is_regular[GROUP];
    floats e[2][4], omega[6], corner[3][2], side[3], rank[3], envelope;
    floats direction[3][2], line_envelope[3];               /* of each side, towards the point with the lower number */
    frame_lanes half[2];                                    /* the geometry needs double precision */
    floats chart[3][HLBL_STORED], line[3][2][LINE_NUMBERS]; /* as in `lookups` */
} site_group;

HLBL_INLINE double site_difference(const hlbl_sites *sites, size_t site, int k)
{
    return sites->differences ? sites->differences[4 * site + k] : sites->x[4 * site + k] - sites->y[k];
}

/* The 384 components of one term at one site, on a triangle of its own; 0 and NaN if that is out of range. */
static int lone_kernel(const hlbl_sum *sum, size_t site, const hlbl_term *term, const hlbl_variant *variant,
                       double *out)
{
    const hlbl_sites *sites = &sum->sites;
    const hlbl_plan alone = {1, 1, 1, {{{0, 1, 2}, {term->slot[0], term->slot[1], term->slot[2]}}}, {{1}}};
    double argument[2][4];
    for (int k = 0; k < 4; k++) {
        const double opposite[3] = {sites->y[k], sites->x[4 * site + k], site_difference(sites, site, k)};
        for (int n = 0; n < 2; n++) {
            const int to = term->point[n], from = term->point[2];
            argument[n][k] = sites->spacing * (to < from ? 1 : -1) * opposite[3 - to - from];
        }
    }
    const hlbl_points point = {argument[0], argument[1], 1, 0, 0};
    return evaluate(sum->table, &alone, 1, variant, &point, (hlbl_destination){out, 0, 0, 0});
}

HLBL_INLINE size_t row_bytes(const hlbl_sum *sum, int components)
{
    return (size_t)components * (sum->precision == HLBL_FLOAT ? sizeof(float) : sizeof(double));
}

/* GROUP rows of an array over the sites. A group that is not full gets a copy in `spare`, padded with zeros. */
static const void *group_rows(const site_group *g, const void *array, size_t bytes_a_row, void *spare)
{
    const char *start = (const char *)array + g->first * bytes_a_row;
    if (g->count == GROUP)
        return start;
    memset(spare, 0, GROUP * bytes_a_row);
    return memcpy(spare, start, (size_t)g->count * bytes_a_row);
}

/* Queues the next group's correlators, of which the first has that many components. */
HLBL_INLINE void queue_next_group(site_group *g, int components)
{
    const hlbl_sum *sum = g->sum;
    const size_t start = g->first + (size_t)g->count;
    const size_t end = start + GROUP < sum->sites.count ? start + GROUP : sum->sites.count;
    const char *data[2] = {sum->correlator, sum->plain};
    const size_t bytes[2] = {row_bytes(sum, components), row_bytes(sum, PLAIN_COMPONENTS)};
    for (int k = 0; k < (sum->plain ? 2 : 1); k++)
        g->to_fetch[k].start = data[k] + start * bytes[k], g->to_fetch[k].end = data[k] + end * bytes[k];
}

/* Asks for that many cache lines of the queue. Calls are spread over a group's work, so that reading from
 * memory overlaps with arithmetic, and they add up to one group's data. */
HLBL_INLINE void fetch_ahead(site_group *g, const int lines)
{
    const int k = g->to_fetch[0].end - g->to_fetch[0].start < 64 * lines;
    if (g->to_fetch[k].end - g->to_fetch[k].start < 64 * lines)
        return;
    HLBL_UNROLL
    for (int n = 0; n < lines; n++)
        __builtin_prefetch(g->to_fetch[k].start + 64 * n, 0, 2);
    g->to_fetch[k].start += 64 * lines;
}

static void narrow_half(site_group *g, int half)
{
    const frame_lanes *f = &g->half[half];
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        set_half(&g->e[k / 4][k % 4], half, f->axis[k / 4][k % 4]);
    HLBL_UNROLL
    for (int k = 0; k < 3; k++) {
        set_half(&g->corner[k][0], half, f->plane[k][0]), set_half(&g->corner[k][1], half, f->plane[k][1]);
        set_half(&g->side[k], half, f->side[k]), set_half(&g->rank[k], half, f->rank[k]);
    }
    set_half(&g->envelope, half, f->envelope);
    HLBL_UNROLL
    for (int k = 0; k < 3; k++) {
        const doubles *tip = f->plane[k == 0], *base = f->plane[k == 2 ? 1 : 2], inverse = guarded_inverse(f->side[k]);
        for (int i = 0; i < 2; i++)
            set_half(&g->direction[k][i], half, (tip[i] - base[i]) * inverse);
        set_half(&g->line_envelope[k], half, ENVELOPE(f->side[k]));
    }
}

/* A member of `frame_lanes`, at one lane of the group. */
#define AT_LANE(g, lane, member) ((g)->half[(lane) / DOUBLE_LANES].member[(lane) % DOUBLE_LANES])

HLBL_INLINE int is_regular_site(const site_group *g, int lane)
{
    if (!g->y_vanishes)
        return AT_LANE(g, lane, is_regular) != 0;
    const double length = AT_LANE(g, lane, side[1]); /* a wrapped x - y may still move y away from zero */
    return AT_LANE(g, lane, side[0]) == 0 && length > SHORTEST_IN_LANES && length <= g->sum->table->range;
}

/* Takes the sites from `first` on, whose correlator has that many components. */
HLBL_INLINE void start_group(site_group *g, size_t first, int components)
{
    const size_t rest = g->sum->sites.count - first;
    const double *y = g->sum->sites.y;
    g->first = first, g->count = rest < GROUP ? (int)rest : GROUP, g->end_term = 0;
    g->y_vanishes = y[0] == 0 && y[1] == 0 && y[2] == 0 && y[3] == 0;
    queue_next_group(g, components);
}

/* Moves on to the next terms that share a triangle. Returns whether any site is regular for them.
 *
 * That is all terms, unless x - y is wrapped. Then a term that measures its arguments from x sees y moved by
 * some periods, and one that measures them from y sees x moved. */
static int place_next_terms(site_group *g)
{
    const hlbl_sites *sites = &g->sum->sites;
    const hlbl_plan *plan = g->sum->plan;
    const int base = plan->term[g->end_term].point[2];
    g->first_term = g->end_term;
    while (g->end_term < plan->terms && (!sites->differences || plan->term[g->end_term].point[2] == base))
        g->end_term++;

    const double *x = sites->x + 4 * g->first;
    hlbl_points points = {x, sites->y, (size_t)g->count, sizeof(double[4]), 0};
    double moved[4 * GROUP];
    if (sites->differences && base != 2) {
        const double *difference = sites->differences + 4 * g->first;
        for (int k = 0; k < 4 * g->count; k++)
            moved[k] = base == 0 ? x[k] - difference[k] : sites->y[k % 4] + difference[k];
        if (base == 0)
            points.y = moved, points.y_step = sizeof(double[4]);
        else
            points.x = moved;
    }
    for (int half = 0; half < 2; half++) {
        place_triangles(g->sum->table, &points, (size_t)half * DOUBLE_LANES, sites->spacing, &g->half[half]);
        narrow_half(g, half);
    }
    int any_is_regular = 0;
    for (int lane = 0; lane < GROUP; lane++)
        any_is_regular |= g->is_regular[lane] = lane < g->count && is_regular_site(g, lane);
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++)
        g->omega[pair] = HLBL_OMEGA(g->e, pair);
    return any_is_regular;
}

#endif
