/* Sums of the kernel times a two-point function Pi_{mu lambda}, which leave (pair, nu) free.
 *
 * Each structure of tensor.h is contracted by hand. That is done in double precision, on one half of a
 * group at a time, so that a loop's mean can be taken off afterwards.
 */
#ifndef HLBL_TWO_POINT_SUM_H
#define HLBL_TWO_POINT_SUM_H

#include "pieces.h"

/* The axes, and Pi with its products: right[i] = Pi e_i, left[i] = e_i Pi, both[i][j] = e_i Pi e_j. */
typedef struct {
    doubles e[2][4], omega[6], levers[4];
    doubles pi[16], right[2][4], left[2][4], both[2][2], trace;
} two_point_lanes;

/* (y - x)_alpha as a factor */
HLBL_INLINE double lever(const hlbl_sites *sites, size_t site, int alpha)
{
    return -(sites->difference_weights ? sites->difference_weights[4 * site + alpha]
                                       : site_difference(sites, site, alpha));
}

/* Sites that are not regular get a Pi of zero. */
HLBL_APART void prepare_two_point(const site_group *g, int half, two_point_lanes *p)
{
    const hlbl_sum *sum = g->sum;
    const int first = half * DOUBLE_LANES;
    const size_t bytes = row_bytes(sum, 16);
    double spare[GROUP * 16];
    const char *rows = (const char *)group_rows(g, sum->correlator, bytes, spare) + (size_t)first * bytes;
    if (sum->precision == HLBL_FLOAT)
        into_lanes(rows, 1, 16, p->pi);
    else
        into_lanes(rows, 0, 16, p->pi);
    longs is_regular = {0};
    for (int lane = 0; lane < DOUBLE_LANES; lane++) {
        is_regular[lane] = -g->is_regular[first + lane];
        for (int alpha = 0; alpha < 4; alpha++)
            p->levers[alpha][lane] =
                is_regular[lane] ? lever(&sum->sites, g->first + (size_t)(first + lane), alpha) : 0;
    }
    HLBL_UNROLL
    for (int k = 0; k < 16; k++)
        p->pi[k] = only_where(is_regular, p->pi[k]);
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        p->e[k / 4][k % 4] = get_half(&g->e[k / 4][k % 4], half);
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++)
        p->omega[pair] = get_half(&g->omega[pair], half);
    p->trace = (p->pi[0] + p->pi[5]) + (p->pi[10] + p->pi[15]);
    HLBL_UNROLL
    for (int k = 0; k < 8; k++) {
        const doubles *e = p->e[k / 4], *column = p->pi + k % 4;
        p->right[k / 4][k % 4] = dot_lanes(p->pi + 4 * (k % 4), e);
        p->left[k / 4][k % 4] = column[0] * e[0] + column[4] * e[1] + column[8] * e[2] + column[12] * e[3];
    }
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        p->both[k / 2][k % 2] = dot_lanes(p->e[k / 2], p->right[k % 2]);
}

/* With u^v = u_rho v_sigma - u_sigma v_rho, the result has the form
 *
 *   sum_j form_j e_j[nu] + omega with_omega[nu] + delta_nu^with_delta + Pi_{. nu}^with_column + Pi_{nu .}^with_row
 */
HLBL_APART void contract_two_point(const two_point_lanes *p, const doubles *c, doubles *restrict out)
{
    const doubles *eee = c + HLBL_EEE, *dee = c + HLBL_DEE, *ed = c + HLBL_ED, *ded = c + HLBL_DED, *edd = c + HLBL_EDD;
    const doubles(*e)[4] = p->e;
    doubles of_omega[2], of_delta[2], partner[2][2][4], with_omega[4], with_delta[4], with_column[4], with_row[4];
    HLBL_UNROLL
    for (int i = 0; i < 2; i++) {
        of_omega[i] = ed[2 + i] * p->trace, of_delta[i] = ded[2 + i] * p->trace;
        HLBL_UNROLL
        for (int k = 0; k < 4; k++) {
            of_omega[i] += eee[4 * (k / 2) + 2 * i + k % 2] * p->both[k / 2][k % 2];
            of_delta[i] += dee[8 + 4 * i + k] * p->both[k % 2][k / 2];
        }
    }
    HLBL_UNROLL
    for (int n = 0; n < 4; n++) {
        const doubles right[2] = {p->right[0][n], p->right[1][n]}, left[2] = {p->left[0][n], p->left[1][n]};
        const doubles axis[2] = {e[0][n], e[1][n]};
        with_omega[n] = ALONG(of_omega, 1, axis) + ALONG(ed, 1, left) + ALONG(ed + 4, 1, right);
        with_delta[n] = ALONG(of_delta, 1, axis) + ALONG(edd, 1, left) - ALONG(edd + 4, 1, right);
        with_column[n] = ALONG(ded, 1, axis), with_row[n] = ALONG(ded + 4, 1, axis);
        /* form_j holds partner[j][i]^e_i. */
        HLBL_UNROLL
        for (int k = 0; k < 4; k++) {
            const int j = k / 2, i = k % 2;
            partner[j][i][n] = ALONG(dee + 4 * i + 2 * j, 1, right) + ALONG(dee + 16 + 4 * i + j, 2, left);
        }
    }
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++) {
        const int r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
        doubles form[2];
        HLBL_UNROLL
        for (int j = 0; j < 2; j++) {
            form[j] = edd[2 + j] * (p->pi[4 * s + r] - p->pi[4 * r + s]);
            HLBL_UNROLL
            for (int i = 0; i < 2; i++)
                form[j] = form[j] + partner[j][i][r] * e[i][s] - partner[j][i][s] * e[i][r];
        }
        HLBL_UNROLL
        for (int nu = 0; nu < 4; nu++) {
            const doubles value = form[0] * e[0][nu] + form[1] * e[1][nu] + p->omega[pair] * with_omega[nu] +
                                  p->pi[4 * r + nu] * with_column[s] - p->pi[4 * s + nu] * with_column[r] +
                                  p->pi[4 * nu + r] * with_row[s] - p->pi[4 * nu + s] * with_row[r];
            out[4 * pair + nu] = nu == r ? value + with_delta[s] : nu == s ? value - with_delta[r] : value;
        }
    }
}

/* A plan with one output adds its terms. HLBL_TWO_POINT keeps them apart, and has four moments too. */
HLBL_INLINE int sums_a_variant(const hlbl_plan *plan)
{
    return plan->outputs == 1 ? 1 : HLBL_TWO_POINT_SUMS;
}

HLBL_INLINE void add_linear_piece(const line_lanes *line, const int z_slot, floats factor, floats *restrict c)
{
    floats added[HLBL_STRUCTURES];
    lambda_term_lanes(line->numbers, line->n, line->z, z_slot, added);
    HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (occurs(z_slot, k))
            c[k] += factor * added[k];
}

HLBL_APART void add_linear_pieces(const site_group *g, const variant_lanes *chosen, size_t v, int t, floats *restrict c)
{
    const hlbl_term *term = &g->sum->plan->term[t];
    HLBL_LOOP
    for (int piece = X_TIMES_0Y; piece < PIECES; piece++) {
        line_lanes line;
        line_of_piece(g, term, piece, &line);
        WITH_SLOT(slot_of_z(term, piece), add_linear_piece, &line, factor_of(chosen, v, term, piece), c);
    }
}

/* Adds term t to totals[HLBL_FREE], and for the last arrangement its four moments to the sums that follow. */
HLBL_INLINE void add_two_point(const two_point_lanes *p, const floats *c, int half, int t, doubles *restrict totals)
{
    doubles wide[HLBL_STRUCTURES], free[HLBL_FREE];
    HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        wide[k] = get_half(&c[k], half);
    contract_two_point(p, wide, free);
    HLBL_UNROLL
    for (int k = 0; k < HLBL_FREE; k++)
        totals[k] += free[k];
    for (int alpha = 0; t == 3 && alpha < 4; alpha++)
        HLBL_UNROLL
    for (int k = 0; k < HLBL_FREE; k++)
        totals[(1 + alpha) * HLBL_FREE + k] += p->levers[alpha] * free[k];
}

/* Where the sum of term t starts, for variant v. */
HLBL_INLINE size_t place_of_term(const hlbl_plan *plan, size_t v, int t)
{
    return (v * (size_t)sums_a_variant(plan) + (size_t)(plan->outputs == 1 ? 0 : t)) * HLBL_FREE;
}

/* Moves the totals of the group of variants that starts at `first` into their sums. */
static void empty_lanes(const hlbl_sum *sum, size_t first, doubles *restrict totals, double *sums)
{
    const size_t count = place_of_term(sum->plan, group_size(sum->variant_count, first), 0);
    sums += place_of_term(sum->plan, first, 0);
    for (size_t k = 0; k < count; k++)
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            sums[k] += totals[k][lane];
    memset(totals, 0, count * sizeof *totals);
}

/* `totals` has room for one group of variants. If there are more, each empties it in turn. */
static void two_point_group(site_group *g, unsigned pieces, doubles *restrict totals, double *sums)
{
    const hlbl_sum *sum = g->sum;
    two_point_lanes p[2];
    look_up_pieces(g, pieces);
    for (int half = 0; half < 2; half++)
        prepare_two_point(g, half, &p[half]);
    for (size_t first = 0; first < sum->variant_count; first += VARIANT_GROUP) {
        variant_lanes chosen;
        take_variants(g, first, &chosen);
        for (int t = g->first_term; t < g->end_term; t++) {
            floats c[VARIANT_GROUP][HLBL_STRUCTURES];
            subtracted_coefficients(g, pieces, &chosen, t, c);
            for (size_t v = 0; v < chosen.count; v++) {
                if (has_piece(&chosen, v, X_TIMES_0Y))
                    add_linear_pieces(g, &chosen, v, t, c[v]);
                HLBL_LOOP
                for (int half = 0; half < 2; half++)
                    add_two_point(&p[half], c[v], half, t, totals + place_of_term(sum->plan, v, t));
            }
        }
        if (sum->variant_count > VARIANT_GROUP)
            empty_lanes(sum, first, totals, sums);
    }
}

/* The plain way, for a site that is not regular. */
HLBL_APART int two_point_site(const site_group *g, size_t site, double *sums)
{
    const hlbl_sum *sum = g->sum;
    const hlbl_plan *plan = sum->plan;
    double pi[16], kernel[HLBL_COMPONENTS];
    int in_range = 1;
    for (size_t k = 0; k < 16; k++)
        pi[k] = hlbl_number(sum->correlator, sum->precision, 16 * site + k);
    for (size_t v = 0; v < sum->variant_count; v++) {
        for (int t = g->first_term; t < g->end_term; t++) {
            double *own = sums + place_of_term(plan, v, t);
            in_range &= lone_kernel(sum, site, &plan->term[t], &sum->variants[v], kernel);
            for (int free = 0; free < HLBL_FREE; free++) {
                double total = 0;
                HLBL_UNROLL
                for (int k = 0; k < 16; k++)
                    total += kernel[64 * (free / 4) + 16 * (k / 4) + 4 * (free % 4) + k % 4] * pi[k];
                own[free] += total;
                for (int alpha = 0; t == 3 && alpha < 4; alpha++)
                    own[(1 + alpha) * HLBL_FREE + free] += lever(&sum->sites, site, alpha) * total;
            }
        }
    }
    return in_range;
}

static int two_point_sum(const hlbl_sum *sum, double *sums)
{
    const unsigned pieces = needed_pieces(sum);
    doubles totals[VARIANT_GROUP * HLBL_TWO_POINT_SUMS * HLBL_FREE];
    memset(totals, 0, place_of_term(sum->plan, group_size(sum->variant_count, 0), 0) * sizeof *totals);
    site_group g = {.sum = sum};
    int in_range = 1;
    for (size_t first = 0; first < sum->sites.count; first += GROUP) {
        for (start_group(&g, first, 16); g.end_term < sum->plan->terms;) {
            if (place_next_terms(&g))
                two_point_group(&g, pieces, totals, sums);
            for (int lane = 0; lane < g.count; lane++)
                if (!g.is_regular[lane])
                    in_range &= two_point_site(&g, first + (size_t)lane, sums);
        }
    }
    empty_lanes(sum, 0, totals, sums);
    return in_range;
}

#endif
