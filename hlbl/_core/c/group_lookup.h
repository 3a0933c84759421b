/* The table's charts and lines at a group of sites. Needs site_group.h. */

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
            fetch_ahead(g, 12);
            if (g->is_regular[lane])
                sum_cell(sum->table, &at[lane], (int)g->rank[j][lane], chart[lane]);
            else
                memset(chart[lane], 0, sizeof chart[lane]);
        }
        for (size_t k = 0; k < HLBL_STORED; k += 4)
            four_into_lanes(chart, 1, HLBL_ROW_NUMBERS, k, g->chart[j] + k);
    }
}

/* `sum_line` in lanes. Neighbouring sites mostly share an interval of sizes, and each interval takes one pass. */
static void look_up_line(site_group *g, int side)
{
    const hlbl_table *table = g->sum->table;
    ALIGNED float position[GROUP];
    ALIGNED uint32_t interval[GROUP];
    for (int lane = 0; lane < GROUP; lane++)
        interval[lane] = find_cell(&table->size, AT_LANE(g, lane, size_of_side[side]), &position[lane]);
    const floats u = load(position);
    floats chebyshev[HLBL_DEGREES];
    chebyshev[0] = 1 + (floats){0}, chebyshev[1] = u;
    HLBL_UNROLL for (int n = 2; n < HLBL_DEGREES; n++)
        chebyshev[n] = 2 * u * chebyshev[n - 1] - chebyshev[n - 2];

    words is_done = {0};
    for (int lane = 0; lane < GROUP; lane++) {
        if (is_done[lane])
            continue;
        const hlbl_line *line = table->lines + interval[lane];
        const words is_here = load_words(interval) == (int32_t)interval[lane];
        for (int which = 0; which < 2; which++) {
            floats total[LINE_NUMBERS] = {{0}}, *out = g->line[side][which];
            for (int n = table->line_terms[interval[lane]] - 1; n >= 0; n--)
                HLBL_UNROLL for (int k = 0; k < LINE_NUMBERS; k++)
                    total[k] += line->coefficient[n][which][k] * chebyshev[n];
            HLBL_UNROLL for (int k = 0; k < LINE_NUMBERS; k++)
                out[k] = choose_floats(is_here, g->line_envelope[side] * total[k], out[k]);
        }
        is_done |= is_here;
    }
}

/* A term needs the sides of its two arguments. Side 0 is y, which is looked up once: the terms
 * that see y moved do not need it. */
static void look_up_lines(site_group *g)
{
    unsigned sides = 0;
    for (int t = g->first_term; t < g->end_term; t++)
        sides |= 7u ^ 1u << g->sum->plan->term[t].point[2];
    for (int side = g->has_side_y; side < 3; side++)
        if (sides >> side & 1)
            look_up_line(g, side);
    g->has_side_y |= sides & 1;
}
