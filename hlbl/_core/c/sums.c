/* The lattice sums of hlbl.h: their checks and statuses. The loops are in *_sum.h. */
#include "kernel/table.h"

static const double fine_structure = 1 / 137.035999;

double hlbl_prefactor(const double y[4])
{
    if (!y)
        return NAN;
    return 2 * pow(4 * HLBL_PI * fine_structure, 3) / 3 * 2 * HLBL_PI * HLBL_PI * pow(hlbl_dot4(y, y), 1.5);
}

static int describe(hlbl_sum *sum, const hlbl_table *table, int plan, size_t variant_count,
                    const hlbl_variant *variants, const hlbl_sites *sites, hlbl_precision precision,
                    const void *correlator)
{
    if (!table || !variant_count || !variants || !sites || (unsigned)precision > HLBL_FLOAT ||
        !(sites->spacing > 0 && isfinite(sites->spacing)) || (sites->count && !(sites->x && correlator)))
        return 0;
    for (size_t v = 0; v < variant_count; v++)
        if (!hlbl_variant_is_valid(&variants[v]))
            return 0;
    *sum = (hlbl_sum){table, hlbl_plan_of(plan), variant_count, variants, *sites, precision, correlator, NULL, NULL};
    if (!sites->weights)
        sum->sites.weights = sites->x;
    if (plan != HLBL_CONNECTED && plan != HLBL_TWO_POINT) /* the others never take x - y */
        sum->sites.differences = NULL;
    return 1;
}

static hlbl_status status_of(int in_range, const double *sums, size_t count)
{
    for (size_t k = 0; in_range && k < count; k++)
        if (!isfinite(sums[k]))
            return HLBL_NOT_FINITE;
    return in_range ? HLBL_OK : HLBL_OUT_OF_RANGE;
}

static hlbl_status four_point(const hlbl_sum *sum, double *sums, double *terms)
{
    memset(sums, 0, sum->variant_count * sizeof *sums);
    if (terms)
        memset(terms, 0, sum->sites.count * sum->variant_count * sizeof *terms);
    return status_of(sum->table->path->four_point_sum(sum, sums, terms), sums, sum->variant_count);
}

hlbl_status hlbl_method1_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                             const hlbl_sites *sites, hlbl_precision precision, const void *pihat, double *sums,
                             double *terms)
{
    hlbl_sum sum;
    if (!sums || !describe(&sum, table, HLBL_PLAIN, variant_count, variants, sites, precision, pihat))
        return HLBL_BAD_ARGUMENT;
    return four_point(&sum, sums, terms);
}

hlbl_status hlbl_method2_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                             const hlbl_sites *sites, hlbl_precision precision, const void *moment, const void *plain,
                             double *sums, double *terms)
{
    hlbl_sum sum;
    if (!sums || !describe(&sum, table, HLBL_CONNECTED, variant_count, variants, sites, precision, moment) ||
        (sites->count && !plain))
        return HLBL_BAD_ARGUMENT;
    sum.plain = plain;
    return four_point(&sum, sums, terms);
}

hlbl_status hlbl_sampled_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                             const hlbl_sites *sites, const double *site_weights, hlbl_precision precision,
                             const void *correlator, const void *plain, double *sums)
{
    const int plan = plain ? HLBL_CONNECTED : (int)HLBL_PLAIN;
    hlbl_sum sum;
    if (!sums || !describe(&sum, table, plan, variant_count, variants, sites, precision, correlator) ||
        (sites->count && !site_weights))
        return HLBL_BAD_ARGUMENT;
    sum.plain = plain, sum.site_weights = site_weights;
    return four_point(&sum, sums, NULL);
}

hlbl_status hlbl_two_point_sums(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                const hlbl_sites *sites, hlbl_precision precision, const void *two_point, double *sums)
{
    hlbl_sum sum;
    if (!sums || !describe(&sum, table, HLBL_TWO_POINT, variant_count, variants, sites, precision, two_point))
        return HLBL_BAD_ARGUMENT;
    const size_t count = variant_count * HLBL_TWO_POINT_SUMS * HLBL_FREE;
    memset(sums, 0, count * sizeof *sums);
    return status_of(table->path->two_point_sum(&sum, sums), sums, count);
}

static void first_moment(const hlbl_sum *sum, double *moment)
{
    double whole[4][16] = {{0}};
    for (size_t n = 0; n < sum->sites.count; n++)
        for (int rho = 0; rho < 4; rho++)
            for (int k = 0; k < 16; k++)
                whole[rho][k] +=
                    sum->sites.weights[4 * n + rho] * hlbl_number(sum->correlator, sum->precision, 16 * n + k);
    for (int k = 0; k < HLBL_FREE; k++) {
        const int rho = hlbl_pairs[k / 4][0], sigma = hlbl_pairs[k / 4][1];
        moment[k] = (whole[rho][4 * sigma + k % 4] - whole[sigma][4 * rho + k % 4]) / 2;
    }
}

hlbl_status hlbl_disconnected_sums(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                   const hlbl_sites *sites, hlbl_source source, hlbl_precision precision,
                                   const void *loop, double *kernel_sums, double *moment)
{
    const int plan = source == HLBL_SOURCE_AT_0 ? HLBL_SUMMED_ORDERS : HLBL_LOOP_AT_Y;
    hlbl_sum sum;
    if (!kernel_sums || !moment || (unsigned)source > HLBL_SOURCE_AT_Y ||
        !describe(&sum, table, plan, variant_count, variants, sites, precision, loop))
        return HLBL_BAD_ARGUMENT;
    memset(kernel_sums, 0, variant_count * HLBL_FREE * sizeof *kernel_sums);
    first_moment(&sum, moment);
    const hlbl_status status =
        status_of(table->path->two_point_sum(&sum, kernel_sums), kernel_sums, variant_count * HLBL_FREE);
    return status ? status : status_of(1, moment, HLBL_FREE);
}
