/* Times hlbl.h on batches of points, and on blocks of sites. Prints JSON: ns per point.
 *
 * usage: time_batches [seconds for each figure]
 */
#include "timing.h"

#include <stdio.h>

#include "hlbl.h"

enum { BATCH = 64 };          /* whose output stays in cache */
enum { STORED = 32 * BLOCK }; /* sites, whose correlators do not */

static const hlbl_variant lambda = {HLBL_LAMBDA, 0.4};
static hlbl_table *table;
static _Alignas(64) double out[BATCH][HLBL_COMPONENTS];
static double moment[STORED][HLBL_COMPONENTS], plain[STORED][256], two_point[STORED][16];

static void batch_of_l0(int n)
{
    if (n % BATCH == 0 && hlbl_kernel(table, (hlbl_variant){HLBL_L0, 0}, BATCH, xs[n], ys[n], out[0]))
        abort();
}

static hlbl_sites block_from(int n)
{
    return (hlbl_sites){.spacing = 1, .y = {ys[n][0], ys[n][1], ys[n][2], ys[n][3]}, .count = BLOCK, .x = xs[n]};
}

static void method2(int n)
{
    if (n % BLOCK)
        return;
    const hlbl_sites sites = block_from(n);
    if (hlbl_method2_sum(table, 1, &lambda, &sites, HLBL_DOUBLE, moment[n % STORED], plain[n % STORED], out[0], NULL))
        abort();
}

static void two_point_sums(int n)
{
    if (n % BLOCK)
        return;
    const hlbl_sites sites = block_from(n);
    if (hlbl_two_point_sums(table, 1, &lambda, &sites, HLBL_DOUBLE, two_point[n % STORED], out[0]))
        abort();
}

static void fill(double *row, int count)
{
    for (int k = 0; k < count; k++)
        row[k] = uniform();
}

int main(int argc, char **argv)
{
    const double seconds = argc > 1 ? atof(argv[1]) : 0.5;
    if (hlbl_open(NULL, &table))
        return 1;
    make_points(0);
    printf("{\"random\": {\"a batch of L0\": %.1f},\n", nanoseconds(batch_of_l0, seconds));
    make_points(1);
    for (int n = 0; n < STORED; n++)
        fill(moment[n], HLBL_COMPONENTS), fill(plain[n], 256), fill(two_point[n], 16);
    printf(" \"lattice\": {\"a batch of L0\": %.1f", nanoseconds(batch_of_l0, seconds));
    printf(", \"hlbl_method2_sum\": %.1f", nanoseconds(method2, seconds));
    printf(", \"hlbl_two_point_sums\": %.1f}}\n", nanoseconds(two_point_sums, seconds));
    hlbl_close(table);
    return 0;
}
