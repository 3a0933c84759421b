/* The table's charts and lines at a group of sites. */
#ifndef HLBL_GROUP_LOOKUP_H
#define HLBL_GROUP_LOOKUP_H

#include "site_group.h"

static void look_up_charts(site_group *g)
{
    const hlbl_sum *sum = g->sum;
    table_position at[GROUP];
    for (int lane = 0; lane < GROUP; lane++)
        locate_lane(sum->table, &g->half[lane / DOUBLE_LANES], lane % DOUBLE_LANES, &at[lane]);
    unsigned charts = 0;
    for (int t = g->first_term; t < g->end_term; t++)
        charts |= 1u << sum->plan->term[t].point[1];
    for (int j = 0; j < 3; j++) {
        if (!(charts >> j & 1))
            continue;
        ALIGNED float chart[GROUP][HLBL_ROW_NUMBERS];
        for (int lane = 0; lane < GROUP; lane++) {
            fetch_ahead(g, 16);
            if (g->is_regular[lane])
                sum_cell(sum->table, &at[lane], (int)g->rank[j][lane], chart[lane]);
            else
                memset(chart[lane], 0, sizeof chart[lane]);
        }
        for (size_t k = 0; k < HLBL_STORED; k += 4)
            four_into_lanes(chart, 1, HLBL_ROW_NUMBERS, k, g->chart[j] + k);
    }
}

/* `sum_line` in lanes. Neighbouring sites mostly share an interval of sizes, and each interval takes one pass.
 * `kinds` has a bit for each of ZERO_Y and ZERO_X that is needed. */
static void look_up_line(site_group *g, int side, unsigned kinds)
{
    const hlbl_table *table = g->sum->table;
    ALIGNED float position[GROUP];
    ALIGNED uint32_t interval[GROUP];
    for (int lane = 0; lane < GROUP; lane++)
        interval[lane] = find_cell(&table->size, AT_LANE(g, lane, size_of_side[side]), &position[lane]);
    const floats u = load(position);
    floats chebyshev[HLBL_DEGREES];
    chebyshev[0] = 1 + (floats){0}, chebyshev[1] = u;
    HLBL_UNROLL
    for (int n = 2; n < HLBL_DEGREES; n++)
        chebyshev[n] = 2 * u * chebyshev[n - 1] - chebyshev[n - 2];

    words is_done = {0};
    for (int lane = 0; lane < GROUP; lane++) {
        if (is_done[lane])
            continue;
        const hlbl_line *line = table->lines + interval[lane];
        const words is_here = load_words(interval) == (int32_t)interval[lane];
        for (int which = 0; which < 2; which++) {
            if (!(kinds >> which & 1))
                continue;
            floats total[LINE_NUMBERS] = {{0}}, *out = g->line[side][which];
            for (int n = table->line_terms[interval[lane]] - 1; n >= 0; n--)
                HLBL_UNROLL
            for (int k = 0; k < LINE_NUMBERS; k++)
                total[k] += line->coefficient[n][which][k] * chebyshev[n];
            HLBL_UNROLL
            for (int k = 0; k < LINE_NUMBERS; k++)
                out[k] = choose_floats(is_here, g->line_envelope[side] * total[k], out[k]);
        }
        is_done |= is_here;
    }
}

#endif
