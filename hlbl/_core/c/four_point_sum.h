/* The sums of Method 1 and Method 2, eqs. (29) and (310).
 *
 * Instead of assembling 384 components of the kernel, the correlator is projected on its 50 structures.
 * Needs projection.h.
 */

/* Sites whose projections lie outside these bounds, or are NaN, are redone in double precision. */
#define SMALLEST_SINGLE 1e-29f
#define LARGEST_SINGLE 1e35f

HLBL_INLINE void record_term(const hlbl_sum *sum, size_t site, size_t variant, double term, double *sums, double *terms)
{
    sums[variant] += term;
    if (terms)
        terms[site * sum->variant_count + variant] = term;
}

HLBL_INLINE void piece_product(const site_group *g, int t, int piece, const int z_slot, const doubles *partner, doubles *out)
{
    doubles c[HLBL_STRUCTURES], total[4] = {{0}};
    piece_tensor(g, t, piece, z_slot, c);
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (occurs(z_slot, k))
            total[k % 4] += c[k] * partner[k];
    *out = (total[0] + total[1]) + (total[2] + total[3]);
}

/* The plain way, in double precision. */
static int four_point_site(const hlbl_sum *sum, size_t site, double *sums, double *terms)
{
    const hlbl_plan *plan = sum->plan;
    const double *x = sum->sites.weights + 4 * site;
    double first[HLBL_COMPONENTS], second[HLBL_COMPONENTS] = {0}, kernel[HLBL_COMPONENTS];
    for (size_t k = 0; k < HLBL_COMPONENTS; k++) {
        const size_t rho = hlbl_pairs[k / 64][0], sigma = hlbl_pairs[k / 64][1], at = 256 * site + 4 * (k % 64);
        first[k] = hlbl_number(sum->correlator, sum->precision, HLBL_COMPONENTS * site + k);
        if (sum->plain)
            second[k] = (x[rho] * hlbl_number(sum->plain, sum->precision, at + sigma) -
                         x[sigma] * hlbl_number(sum->plain, sum->precision, at + rho)) / 2;
    }
    int in_range = 1;
    for (size_t v = 0; v < sum->variant_count; v++) {
        double total = 0;
        for (int t = 0; t < plan->terms; t++) {
            in_range &= lone_kernel(sum, site, &plan->term[t], &sum->variants[v], kernel);
            total += plan->weight[0][t] * sum->table->path->dot(kernel, first, HLBL_COMPONENTS) +
                     plan->weight[1][t] * sum->table->path->dot(kernel, second, HLBL_COMPONENTS);
        }
        record_term(sum, site, v, total, sums, terms);
    }
    return in_range;
}

static int is_all_zero(const hlbl_sum *sum, const void *data, size_t site, int components)
{
    if (!data)
        return 1;
    const char *start = site_row(sum, data, site, components), *end = site_row(sum, data, site + 1, components);
    return !start[0] && !memcmp(start, start + 1, (size_t)(end - start) - 1); /* each byte equals the next */
}

/* projected[output][structure]; `fits` says for each lane whether those numbers can be trusted. */
static void four_point_group(site_group *g, doubles projected[2][HLBL_STRUCTURES], const int32_t *fits, double *sums,
                             double *terms)
{
    const hlbl_sum *sum = g->sum;
    const hlbl_plan *plan = sum->plan;
    doubles products[3][PIECES] = {{{0}}}, factors[4][PIECES];
    for (int t = 0; t < plan->terms; t++) {
        doubles mixed[HLBL_STRUCTURES], c[HLBL_STRUCTURES], total[5] = {{0}};
        const doubles *partner = projected[0];
        if (plan->weight[0][t] != 1 || plan->weight[1][t] != 0) {
            HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
                mixed[k] = (double)plan->weight[0][t] * projected[0][k] + (double)plan->weight[1][t] * projected[1][k];
            partner = mixed;
        }
        plain_lanes(g, t, c);
        HLBL_UNROLL for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
            total[k % 5] += c[k] * partner[k];
        products[t][PLAIN] = (total[0] + total[1]) + (total[2] + total[3]) + total[4];
        for (int piece = PLAIN + 1; piece < PIECES; piece++)
            if (g->pieces >> piece & 1)
                FOR_PIECE(g, t, piece, piece_product, partner, &products[t][piece]);
    }
    for (size_t v = 0; v < sum->variant_count; v++) {
        doubles total = {0};
        variant_factors(g, &sum->variants[v], factors);
        for (int t = 0; t < plan->terms; t++)
            HLBL_UNROLL for (int piece = 0; piece < PIECES; piece++)
                total += factors[t][piece] * products[t][piece];
        for (int lane = 0; lane < g->count; lane++)
            record_term(sum, g->site[lane], v, fits[lane] ? total[lane] : 0, sums, terms);
    }
    for (int lane = 0; lane < g->count; lane++) {
        const size_t site = g->site[lane];
        if (fits[lane])
            continue;
        if (!(is_all_zero(sum, sum->correlator, site, HLBL_COMPONENTS) && is_all_zero(sum, sum->plain, site, 256)))
            four_point_site(sum, site, sums, terms);
    }
    g->count = 0;
}

/* The second group may be empty. */
static void four_point_groups(site_group *g, double *sums, double *terms)
{
    const int groups = g[1].count ? 2 : 1, outputs = g->sum->plan->outputs;
    floats projected[2][HLBL_STRUCTURES], size = {0};
    doubles wide[2][2][HLBL_STRUCTURES];
    int32_t fits[FLOAT_LANES];
    for (int n = 0; n < groups; n++)
        look_up_group(&g[n], HLBL_COMPONENTS);
    project_sites((const site_group *[]){g, g + groups - 1}, projected);
    for (int output = 0; output < outputs; output++) {
        for (int k = 0; k < HLBL_STRUCTURES; k++) {
            doubles halves[2];
            write_floats(halves, projected[output][k]);
            wide[0][output][k] = halves[0], wide[1][output][k] = halves[1];
            size += (floats)((words)projected[output][k] & INT32_MAX);
        }
    }
    const words within = (size > SMALLEST_SINGLE) & (size < LARGEST_SINGLE);
    memcpy(fits, &within, sizeof fits);
    for (int n = 0; n < groups; n++)
        four_point_group(&g[n], wide[n], fits + n * GROUP, sums, terms);
}

static int four_point_sum(const hlbl_sum *sum, double *sums, double *terms)
{
    site_group g[2];
    int in_range = 1;
    start_group(&g[0], sum);
    start_group(&g[1], sum);
    for (size_t site = 0; site < sum->sites.count; site++) {
        if (!join_group(&g[g[0].count == GROUP], site))
            in_range &= four_point_site(sum, site, sums, terms);
        if (g[1].count == GROUP || (g[0].count && site + 1 == sum->sites.count))
            four_point_groups(g, sums, terms);
    }
    return in_range;
}
