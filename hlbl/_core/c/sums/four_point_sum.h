/* The sums of Method 1 and Method 2, eqs. (29) and (310).
 *
 * Instead of assembling 384 components of the kernel, the correlator is projected on its 50 structures.
 */
#ifndef HLBL_FOUR_POINT_SUM_H
#define HLBL_FOUR_POINT_SUM_H

#include "pieces.h"
#include "projection.h"

/* Sites whose projections leave these bounds, or are NaN, are redone in double precision. The lower
 * bound is for their product with the kernel's envelope. */
#define SMALLEST_SINGLE 1e-31f
#define LARGEST_SINGLE 1e28f

HLBL_INLINE void record_term(const hlbl_sum *sum, size_t site, size_t variant, double term, double *sums, double *terms)
{
    sums[variant] += sum->site_weights ? sum->site_weights[site] * term : term;
    if (terms)
        terms[site * sum->variant_count + variant] += term;
}

/* The plain way, in double precision. */
HLBL_APART int four_point_site(const site_group *g, size_t site, double *sums, double *terms)
{
    const hlbl_sum *sum = g->sum;
    const hlbl_plan *plan = sum->plan;
    const double *x = sum->sites.weights + 4 * site;
    double first[HLBL_COMPONENTS], second[HLBL_COMPONENTS] = {0}, kernel[HLBL_COMPONENTS];
    for (size_t k = 0; k < HLBL_COMPONENTS; k++) {
        const size_t rho = hlbl_pairs[k / 64][0], sigma = hlbl_pairs[k / 64][1],
                     at = PLAIN_COMPONENTS * site + 4 * (k % 64);
        first[k] = hlbl_number(sum->correlator, sum->precision, HLBL_COMPONENTS * site + k);
        if (sum->plain)
            second[k] = (x[rho] * hlbl_number(sum->plain, sum->precision, at + sigma) -
                         x[sigma] * hlbl_number(sum->plain, sum->precision, at + rho)) /
                        2;
    }
    int in_range = 1;
    for (size_t v = 0; v < sum->variant_count; v++) {
        double total = 0;
        for (int t = g->first_term; t < g->end_term; t++) {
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
    const size_t bytes = row_bytes(sum, components);
    const char *start = (const char *)data + site * bytes;
    return !start[0] && !memcmp(start, start + 1, bytes - 1); /* each byte equals the next */
}

HLBL_INLINE floats dot_structures(const floats *c, const floats *projected)
{
    floats total[3] = {{0}};
    HLBL_UNROLL
    for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
        total[k % 3] += c[k] * projected[k];
    return total[0] + total[1] + total[2];
}

HLBL_INLINE floats dot_linear_piece(const line_lanes *line, const int z_slot, const floats *projected)
{
    floats c[HLBL_STRUCTURES], total[2] = {{0}};
    lambda_term_lanes(line->numbers, line->n, line->z, z_slot, c);
    HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (occurs(z_slot, k))
            total[k % 2] += c[k] * projected[k];
    return total[0] + total[1];
}

/* Each chosen variant's kernels times the projections, as totals[output][variant]. The two correlators stay
 * apart in single precision, so that reading them in one pass or in two gives the same sum. */
HLBL_APART void multiply(site_group *g, unsigned pieces, const variant_lanes *chosen,
                         floats projected[2][HLBL_STRUCTURES], floats totals[2][VARIANT_GROUP])
{
    const hlbl_plan *plan = g->sum->plan;
    for (size_t v = 0; v < chosen->count; v++)
        totals[0][v] = totals[1][v] = (floats){0};
    for (int t = g->first_term; t < g->end_term; t++) {
        const hlbl_term *term = &plan->term[t];
        floats c[VARIANT_GROUP][HLBL_STRUCTURES];
        fetch_ahead(g, 2 * GROUP);
        subtracted_coefficients(g, pieces, chosen, t, c);
        HLBL_LOOP
        for (int output = 0; output < plan->outputs; output++) {
            const float weight = plan->weight[output][t];
            if (weight == 0)
                continue;
            for (size_t v = 0; v < chosen->count; v++)
                totals[output][v] += weight * dot_structures(c[v], projected[output]);
            HLBL_LOOP
            for (int piece = X_TIMES_0Y; piece < PIECES; piece++) {
                fetch_ahead(g, GROUP);
                if (!(pieces >> piece & 1))
                    continue;
                line_lanes line;
                line_of_piece(g, term, piece, &line);
                const floats product = WITH_SLOT(slot_of_z(term, piece), dot_linear_piece, &line, projected[output]);
                for (size_t v = 0; v < chosen->count; v++)
                    if (has_piece(chosen, v, piece))
                        totals[output][v] += weight * factor_of(chosen, v, term, piece) * product;
            }
        }
    }
}

/* Which lanes single precision can be trusted in. */
HLBL_INLINE words fits_single(const site_group *g, int outputs, floats projected[2][HLBL_STRUCTURES])
{
    floats sizes[2] = {{0}};
    for (int output = 0; output < outputs; output++)
        HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        sizes[k % 2] += (floats)((words)projected[output][k] & INT32_MAX);
    const floats size = sizes[0] + sizes[1];
    return (size * g->envelope > SMALLEST_SINGLE) & (size < LARGEST_SINGLE);
}

/* Adds the regular sites. Those that single precision cannot serve cease to be regular. */
static void four_point_group(site_group *g, unsigned pieces, double *sums, double *terms)
{
    const hlbl_sum *sum = g->sum;
    floats projected[2][HLBL_STRUCTURES];
    const int needs_plain = sum->plain && g->end_term == sum->plan->terms; /* only the last term, B, meets it */
    look_up_pieces(g, pieces);
    project_correlator(g, projected[0]);
    if (needs_plain)
        project_plain(g, projected[1]);
    const words fits = fits_single(g, 1 + needs_plain, projected);
    for (int lane = 0; lane < g->count; lane++) {
        const size_t site = g->first + (size_t)lane;
        if (!fits[lane])
            g->is_regular[lane] &= is_all_zero(sum, sum->correlator, site, HLBL_COMPONENTS) &&
                                   (!needs_plain || is_all_zero(sum, sum->plain, site, PLAIN_COMPONENTS));
    }
    for (size_t first = 0; first < sum->variant_count; first += VARIANT_GROUP) {
        variant_lanes chosen;
        floats totals[2][VARIANT_GROUP];
        take_variants(g, first, &chosen);
        multiply(g, pieces, &chosen, projected, totals);
        for (size_t v = 0; v < chosen.count; v++)
            for (int lane = 0; lane < g->count; lane++)
                if (g->is_regular[lane])
                    record_term(sum, g->first + (size_t)lane, first + v,
                                (double)totals[0][v][lane] + totals[1][v][lane], sums, terms);
    }
}

static int four_point_sum(const hlbl_sum *sum, double *sums, double *terms)
{
    const unsigned pieces = needed_pieces(sum);
    site_group g = {.sum = sum};
    int in_range = 1;
    for (size_t first = 0; first < sum->sites.count; first += GROUP) {
        for (start_group(&g, first, HLBL_COMPONENTS); g.end_term < sum->plan->terms;) {
            if (place_next_terms(&g))
                four_point_group(&g, pieces, sums, terms);
            for (int lane = 0; lane < g.count; lane++)
                if (!g.is_regular[lane])
                    in_range &= four_point_site(&g, first + (size_t)lane, sums, terms);
        }
    }
    return in_range;
}

#endif
