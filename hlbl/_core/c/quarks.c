/* The contractions of hlbl.h: their checks, the caller's conventions, and the way to the kernel sum.
 * The loops are in quarks/. */
#include <stdlib.h>

#include "kernel/table.h"

static int is_permutation(const int *numbers, int count)
{
    char is_seen[HLBL_ENTRIES] = {0};
    for (int k = 0; k < count; k++) {
        if (numbers[k] < 0 || numbers[k] >= count || is_seen[numbers[k]])
            return 0;
        is_seen[numbers[k]] = 1;
    }
    return 1;
}

static int is_valid(const hlbl_propagators *quarks, size_t count)
{
    if (!quarks || (unsigned)quarks->precision > HLBL_FLOAT || (count && !(quarks->from_a && quarks->from_b)) ||
        !quarks->flipped_a != !quarks->flipped_b)
        return 0;
    int directions[4];
    for (int mu = 0; mu < 4; mu++) {
        if (quarks->gammas[mu] < -4 || quarks->gammas[mu] > 4)
            return 0;
        directions[mu] = abs(quarks->gammas[mu]) - 1;
    }
    return is_permutation(directions, 4) && (!quarks->places || is_permutation(quarks->places, HLBL_ENTRIES));
}

/* The caller's places, or else our own order, which is written to `spare`. */
static const int *places_of(const hlbl_propagators *quarks, int spare[HLBL_ENTRIES])
{
    for (int k = 0; k < HLBL_ENTRIES; k++)
        spare[k] = k;
    return quarks->places ? quarks->places : spare;
}

/* Vectors from `first` on, in the frame where the caller's gammas are ours; null stays null. The sum does not change
 * under a reflection, so the propagators can stay as they are. */
static const double *in_our_frame(const int gammas[4], const double *vectors, size_t first, size_t count, double *out)
{
    if (!vectors)
        return NULL;
    for (size_t mu = 0; mu < 4; mu++) {
        const size_t ours = (size_t)abs(gammas[mu]) - 1;
        const double sign = gammas[mu] > 0 ? 1 : -1;
        for (size_t n = 0; n < count; n++)
            out[4 * n + ours] = sign * vectors[4 * (first + n) + mu];
    }
    return out;
}

static hlbl_status finite_or_not(const double *numbers, size_t count)
{
    for (size_t k = 0; k < count; k++)
        if (!isfinite(numbers[k]))
            return HLBL_NOT_FINITE;
    return HLBL_OK;
}

hlbl_status hlbl_add_current_sums(const hlbl_table *table, const hlbl_sites *sites, const hlbl_propagators *quarks,
                                  double *current_sums)
{
    enum { AT_ONCE = 1024 };
    if (!table || !sites || !current_sums || !is_valid(quarks, sites->count) || (sites->count && !sites->x))
        return HLBL_BAD_ARGUMENT;
    int spare[HLBL_ENTRIES];
    const int *places = places_of(quarks, spare);
    const char *left = quarks->flipped_b ? quarks->flipped_b : quarks->from_b, *right = quarks->from_a;
    const size_t site_bytes = HLBL_REALS * (quarks->precision == HLBL_FLOAT ? sizeof(float) : sizeof(double));
    for (size_t first = 0; first < sites->count; first += AT_ONCE) {
        const size_t count = sites->count - first < AT_ONCE ? sites->count - first : AT_ONCE;
        const hlbl_current current = {quarks->precision, left + first * site_bytes, right + first * site_bytes, places,
                                      count};
        double weights[4 * AT_ONCE];
        in_our_frame(quarks->gammas, sites->weights ? sites->weights : sites->x, first, count, weights);
        table->path->quarks[quarks->precision].add_z_sums(&current, weights, current_sums);
    }
    return finite_or_not(current_sums, HLBL_CURRENT_SUMS);
}

/* A few sites in our frame, with the room for their vectors. */
typedef struct {
    hlbl_sites sites;
    double x[4 * HLBL_BATCH], weights[4 * HLBL_BATCH], differences[4 * HLBL_BATCH];
} batch_sites;

static void take_sites(const hlbl_sites *all, const int gammas[4], size_t first, batch_sites *out)
{
    const size_t count = all->count - first < HLBL_BATCH ? all->count - first : HLBL_BATCH;
    out->sites = (hlbl_sites){.spacing = all->spacing, .count = count};
    in_our_frame(gammas, all->y, 0, 1, out->sites.y);
    out->sites.x = in_our_frame(gammas, all->x, first, count, out->x);
    out->sites.weights = in_our_frame(gammas, all->weights, first, count, out->weights);
    out->sites.differences = in_our_frame(gammas, all->differences, first, count, out->differences);
}

/* Adds a batch to `sums`, and sets its `terms` unless they are null. Returns 0 if a site is out of range. */
static int meet_kernel(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                       const hlbl_sites *sites, const hlbl_batch *batch, double *sums, double *terms)
{
    enum { AT_ONCE = 16 };
    int in_range = 1;
    for (size_t done = 0; done < variant_count; done += AT_ONCE) {
        const size_t count = variant_count - done < AT_ONCE ? variant_count - done : AT_ONCE;
        double unused[AT_ONCE], scaled[HLBL_BATCH * AT_ONCE];
        in_range &= hlbl_method2_sum(table, count, variants + done, sites, HLBL_FLOAT, batch->moment, batch->plain,
                                     unused, scaled) != HLBL_OUT_OF_RANGE;
        for (size_t site = 0; site < sites->count; site++) {
            for (size_t v = 0; v < count; v++) {
                const double term = batch->unit[site] * scaled[site * count + v];
                sums[done + v] += term;
                if (terms)
                    terms[site * variant_count + done + v] = term;
            }
        }
    }
    return in_range;
}

hlbl_status hlbl_connected_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                               const hlbl_sites *sites, const hlbl_propagators *quarks, const double *current_sums,
                               double *sums, double *terms)
{
    if (!sites || !current_sums || !is_valid(quarks, sites->count) || (sites->count && !sites->x))
        return HLBL_BAD_ARGUMENT;
    /* The sum over no sites checks the other arguments, and clears `sums`. */
    const hlbl_sites none = {.spacing = sites->spacing};
    const hlbl_status status =
        hlbl_method2_sum(table, variant_count, variants, &none, HLBL_FLOAT, NULL, NULL, sums, NULL);
    if (status)
        return status;

    int spare[HLBL_ENTRIES];
    const void *left = quarks->flipped_a ? quarks->flipped_a : quarks->from_a;
    const hlbl_current current = {quarks->precision, left, quarks->from_b, places_of(quarks, spare), sites->count};
    const hlbl_quark_path *path = &table->path->quarks[quarks->precision];
    hlbl_closings closings;
    path->prepare_closings(current_sums, &closings);

    int in_range = 1;
    for (size_t first = 0; first < sites->count; first += HLBL_BATCH) {
        batch_sites few;
        hlbl_batch batch;
        take_sites(sites, quarks->gammas, first, &few);
        path->connected_batch(&current, first, &closings, &batch);
        double *own_terms = terms ? terms + first * variant_count : NULL;
        in_range &= meet_kernel(table, variant_count, variants, &few.sites, &batch, sums, own_terms);
    }
    return in_range ? finite_or_not(sums, variant_count) : HLBL_OUT_OF_RANGE;
}
