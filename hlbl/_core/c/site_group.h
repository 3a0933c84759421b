/* What the lattice sums share: the kernel at several sites at once, one in each lane of a vector.
 *
 * A variant is a sum of pieces, eqs. (305) and (308): the plain kernel, and kernels on the triangle's
 * sides. Only the factors of the pieces depend on Lambda, so more variants cost little. Needs evaluate.h
 * and lanes.h.
 */

#define REAL doubles
#define NAMED(name) name##_lanes
#include "lambda_term.h"

enum { GROUP = DOUBLE_LANES };
enum { PLAIN, AT_0Y, AT_X0, AT_0X, AT_XX, AT_YY, X_TIMES_0Y, Y_TIMES_X0, PIECES };

/* The factor of each piece, for each hlbl_kind. Those of HLBL_LAMBDA are multiplied by Gaussians. */
static const double piece_factor[HLBL_LAMBDA + 1][PIECES] = {
    [HLBL_L0] = {1},
    [HLBL_L1] = {1, [AT_XX] = -0.5, [AT_YY] = -0.5},
    [HLBL_L2] = {1, [AT_0Y] = -1, [AT_X0] = -1},
    [HLBL_L3] = {1, [AT_0Y] = -1, [AT_0X] = 1, [AT_XX] = -1},
    [HLBL_LAMBDA] = {1, [AT_0Y] = -1, [AT_X0] = -1, [X_TIMES_0Y] = 1, [Y_TIMES_X0] = 1},
};

typedef struct {
    const hlbl_sum *sum;
    unsigned pieces; /* a bit for each that a variant needs */
    int count, has_side_y;
    size_t site[GROUP];
    hlbl_frame frame[GROUP];
    lookups at[GROUP];
    doubles chart[3][HLBL_ROW_NUMBERS], rank[3];
    doubles e[2][4], omega[6], corner[3][2], side[3], inverse_side[3];
    doubles line[3][2][16]; /* as in `lookups` */
} site_group;

HLBL_INLINE void start_group(site_group *g, const hlbl_sum *sum)
{
    g->sum = sum, g->count = g->has_side_y = 0, g->pieces = 0;
    for (size_t v = 0; v < sum->variant_count; v++)
        for (int piece = 0; piece < PIECES; piece++)
            g->pieces |= (unsigned)(piece_factor[sum->variants[v].kind][piece] != 0) << piece;
}

HLBL_INLINE double site_difference(const hlbl_sites *sites, size_t site, int k)
{
    return sites->differences ? sites->differences[4 * site + k] : sites->x[4 * site + k] - sites->y[k];
}

/* Returns 0 if the site needs `lone_kernel`: two points coincide, x - y is wrapped, or it is out of range. */
static int join_group(site_group *g, size_t site)
{
    const hlbl_sites *sites = &g->sum->sites;
    double x[4], y[4];
    for (int k = 0; k < 4; k++) {
        if (sites->differences && sites->differences[4 * site + k] != sites->x[4 * site + k] - sites->y[k])
            return 0;
        x[k] = sites->spacing * sites->x[4 * site + k], y[k] = sites->spacing * sites->y[k];
    }
    if (!hlbl_in_range(g->sum->table, hlbl_frame_init(&g->frame[g->count], x, y)))
        return 0;
    start_lookups(&g->at[g->count], g->sum->table, &g->frame[g->count]);
    if (!g->at[g->count].is_triangle)
        return 0;
    g->site[g->count++] = site;
    return 1;
}

/* The 384 components of one term at one site, on a triangle of its own; 0 and NaN if that is out of range. */
static int lone_kernel(const hlbl_sum *sum, size_t site, const hlbl_term *term, const hlbl_variant *variant, double *out)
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
    return evaluate(sum->table, &alone, 1, variant, argument[0], argument[1], (hlbl_destination){out, 0, 0});
}

HLBL_INLINE const char *site_row(const hlbl_sum *sum, const void *data, size_t site, int components)
{
    return (const char *)data + site * (size_t)components * (sum->precision == HLBL_FLOAT ? 4 : 8);
}

/* Each term's look-up fetches a part of the site's data, so that reading overlaps with arithmetic. */
HLBL_INLINE const char *part_to_fetch(const hlbl_sum *sum, size_t site, int components, int term)
{
    if (!sum->plain)
        return term == 0 ? site_row(sum, sum->correlator, site, components) : NULL;
    if (term == 2)
        return site_row(sum, sum->plain, site, 256);
    return site_row(sum, sum->correlator, 2 * site + (size_t)term, components / 2); /* one half of the moment */
}

/* Makes all look-ups, and puts the geometry into lanes. Spare lanes repeat the last site. */
static void look_up_group(site_group *g, int components)
{
    const hlbl_sum *sum = g->sum;
    const hlbl_plan *plan = sum->plan;
    for (int lane = g->count; lane < GROUP; lane++) {
        g->site[lane] = g->site[lane - 1], g->frame[lane] = g->frame[lane - 1];
        start_lookups(&g->at[lane], sum->table, &g->frame[lane]);
    }
    for (int lane = 0; lane < GROUP; lane++) {
        const hlbl_frame *frame = &g->frame[lane];
        HLBL_UNROLL for (int k = 0; k < 8; k++)
            g->e[k / 4][k % 4][lane] = frame->axis[k / 4][k % 4];
        HLBL_UNROLL for (int k = 0; k < 3; k++) {
            g->corner[k][0][lane] = frame->plane[k][0], g->corner[k][1][lane] = frame->plane[k][1];
            g->side[k][lane] = frame->side[k], g->rank[k][lane] = frame->rank[k];
        }
        for (int t = 0; t < plan->terms; t++) {
            g->at[lane].at.soon_needed = part_to_fetch(sum, g->site[lane], components, t);
            chart(&g->at[lane], plan->term[t].point[1]);
        }
    }
    for (int j = 0; j < 3; j++) {
        const void *rows[GROUP];
        for (int lane = 0; lane < GROUP; lane++)
            rows[lane] = g->at[lane].chart[j];
        if (g->at[0].has_chart >> j & 1)
            into_lanes(rows, 1, HLBL_ROW_NUMBERS, g->chart[j]);
    }
    HLBL_UNROLL for (int pair = 0; pair < 6; pair++) {
        const int r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
        g->omega[pair] = g->e[0][r] * g->e[1][s] - g->e[0][s] * g->e[1][r];
    }
    /* The side y is the same at every site, and only a third term uses the side x - y. */
    const int sides = g->pieces == 1u << PLAIN ? 0 : plan->terms > 2 ? 3 : 2;
    for (int side = g->has_side_y; side < sides; side++) {
        const void *rows[GROUP];
        for (int lane = 0; lane < GROUP; lane++) {
            sum_line(sum->table, g->frame[lane].side[side], g->at[lane].line[side]);
            rows[lane] = g->at[lane].line[side];
        }
        for (int which = 0; which < 2; which++) {
            into_lanes(rows, 1, (LINE_NUMBERS + GROUP - 1) / GROUP * GROUP, g->line[side][which]);
            for (int lane = 0; lane < GROUP; lane++)
                rows[lane] = (const float *)rows[lane] + 16;
        }
        g->inverse_side[side] = 1 / g->side[side];
    }
    g->has_side_y = 1;
}

/* A correlator at the group's sites. */
static void read_group(const site_group *g, const void *data, int components, doubles *restrict out)
{
    const void *rows[GROUP];
    for (int lane = 0; lane < GROUP; lane++)
        rows[lane] = site_row(g->sum, data, g->site[lane], components);
    if (g->sum->precision == HLBL_FLOAT)
        into_lanes(rows, 1, components, out);
    else
        into_lanes(rows, 0, components, out);
}

/* As in `plain_tensor`, each site has its chart in one of two orders of the indices. */
HLBL_INLINE void reorder(const doubles *all, longs direct, const int permutation, doubles *restrict out)
{
    const unsigned char *slot = hlbl_permutations[permutation];
    const int reversed = hlbl_permutation(slot[2], slot[1], slot[0]);
    doubles other[HLBL_STRUCTURES];
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++) {
        out[hlbl_moved[permutation][k]] = (double)hlbl_moved_sign[permutation][k] * all[k];
        other[hlbl_moved[reversed][k]] = (double)hlbl_moved_sign[reversed][k] * all[k];
    }
    HLBL_UNROLL for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
        out[k] = choose_doubles(direct, out[k], other[k]);
}

static void plain_lanes(const site_group *g, int t, doubles *restrict out)
{
    const hlbl_term *term = &g->sum->plan->term[t];
    const longs direct = g->rank[term->point[0]] > g->rank[term->point[2]];
    doubles all[HLBL_STRUCTURES];
    HLBL_EXPAND(g->chart[term->point[1]], all, (doubles){0})
    switch (hlbl_permutation(term->slot[0], term->slot[1], term->slot[2])) {
    case 0: reorder(all, direct, 0, out); break;
    case 1: reorder(all, direct, 1, out); break;
    case 2: reorder(all, direct, 2, out); break;
    case 3: reorder(all, direct, 3, out); break;
    case 4: reorder(all, direct, 4, out); break;
    default: reorder(all, direct, 5, out); break;
    }
}

/* The coefficients of a subtracted piece of term t, whose arguments are "x" = p_i - p_k and
 * "y" = p_j - p_k. `z_slot` is where a piece linear in Lambda has its factor z, and else -1.
 * Only the coefficients that `occurs` names are set. */
HLBL_INLINE void piece_tensor(const site_group *g, int t, int piece, const int z_slot, doubles *restrict out)
{
    const hlbl_term *term = &g->sum->plan->term[t];
    const int along_y = piece == AT_0Y || piece == AT_YY || piece == X_TIMES_0Y;
    const int which = piece == AT_0Y || piece == AT_0X || piece == X_TIMES_0Y ? ZERO_X : ZERO_Y;
    const int tip = term->point[along_y], other = term->point[!along_y], base = term->point[2];
    const int reversed = piece == AT_XX || piece == AT_YY; /* see diagonal_tensor */
    const int permutation = hlbl_permutation(term->slot[2 * reversed], term->slot[1], term->slot[2 - 2 * reversed]);
    const float *signs = line_signs[(permutation + 1) / 2 % 2];

    doubles numbers[LINE_NUMBERS], n[2], z[2];
    HLBL_UNROLL for (int k = 0; k < LINE_NUMBERS; k++)
        numbers[k] = g->line[other][which][line_roles[permutation][k]] * (k < LINE_EDD ? 1.0 : signs[k]);
    HLBL_UNROLL for (int i = 0; i < 2; i++) {
        n[i] = (g->corner[tip][i] - g->corner[base][i]) * g->inverse_side[other] * (reversed ? -1.0 : 1.0);
        z[i] = g->corner[other][i] - g->corner[base][i];
    }
    if (z_slot >= 0) {
        lambda_term_lanes(numbers, n, z, z_slot, out);
        return;
    }
    const doubles monomial[6] = {n[0] * n[0] * n[0], n[0] * n[0] * n[1], n[0] * n[1] * n[1], n[1] * n[1] * n[1], n[0], n[1]};
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (line_number[k] < LINE_NUMBERS)
            out[k] = numbers[line_number[k]] * monomial[line_monomial[k]];
}

/* Calls use(g, t, piece, z_slot, ...) with a constant z_slot, so that zeros cost nothing. */
#define FOR_PIECE(g, t, piece, use, ...)                                        \
    do {                                                                        \
        const int z_slot = (g)->sum->plan->term[t].slot[(piece) == Y_TIMES_X0]; \
        if ((piece) < X_TIMES_0Y)                                               \
            use(g, t, piece, -1, __VA_ARGS__);                                  \
        else if (z_slot == 0)                                                   \
            use(g, t, piece, 0, __VA_ARGS__);                                   \
        else if (z_slot == 1)                                                   \
            use(g, t, piece, 1, __VA_ARGS__);                                   \
        else                                                                    \
            use(g, t, piece, 2, __VA_ARGS__);                                   \
    } while (0)

/* Whether coefficient k can be other than zero. */
HLBL_INLINE int occurs(const int z_slot, const int k)
{
    if (z_slot < 0)
        return line_number[k] < LINE_NUMBERS;
    if (k < HLBL_ED) /* EEE, and DEE of the two other slots */
        return k < HLBL_DEE || (k - HLBL_DEE) / 8 != z_slot;
    return k / 2 == HLBL_ED / 2 + z_slot || k / 2 == HLBL_EDD / 2 + z_slot;
}

/* The factors of one variant's pieces, as [term][piece]. */
static void variant_factors(site_group *g, const hlbl_variant *variant, doubles factors[4][PIECES])
{
    const hlbl_plan *plan = g->sum->plan;
    for (int t = 0; t < plan->terms; t++)
        HLBL_UNROLL for (int piece = 0; piece < PIECES; piece++)
            factors[t][piece] = piece_factor[variant->kind][piece] - (doubles){0};
    if (variant->kind != HLBL_LAMBDA)
        return;
    doubles gaussian[3] = {{0}};
    for (int lane = 0; lane < GROUP; lane++) {
        set_gaussians(&g->at[lane], 1, variant);
        HLBL_UNROLL for (int side = 0; side < 3; side++)
            gaussian[side][lane] = g->at[lane].gaussian[0][side];
    }
    for (int t = 0; t < plan->terms; t++) {
        const doubles in_x = gaussian[plan->term[t].point[1]], in_y = gaussian[plan->term[t].point[0]];
        factors[t][AT_0Y] *= in_x, factors[t][X_TIMES_0Y] *= (double)g->at[0].lambda[0] * in_x;
        factors[t][AT_X0] *= in_y, factors[t][Y_TIMES_X0] *= (double)g->at[0].lambda[0] * in_y;
    }
}
