/* Prints the lattice sums of hlbl.h over a small block, and checks their statuses. $Y holds y. */
#include <fenv.h>
#include <hlbl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SITES = 3 * 2 * 5 * 3, VARIANTS = 6 };
#define CHECK(condition) \
    if (!(condition))    \
    return fprintf(stderr, "line %d\n", __LINE__), 1

static double x[SITES][4], data[SITES * 384], sums[VARIANTS * 192], moment[24];
static float single[SITES * 384];

static void print(const double *values, int count)
{
    for (int k = 0; k < count; k++)
        printf("%.17g%c", values[k], k + 1 < count ? ' ' : '\n');
}

int main(void)
{
    const hlbl_variant variants[VARIANTS] = {{HLBL_L0, 0}, {HLBL_L1, 0},       {HLBL_L2, 0},
                                             {HLBL_L3, 0}, {HLBL_LAMBDA, 0.4}, {HLBL_RBC, 0}};
    const int extents[4] = {3, 2, 5, 3};
    hlbl_sites sites = {0.3, {0}, SITES, x[0], NULL, NULL, NULL};
    hlbl_table *table;
    CHECK(getenv("Y") && sscanf(getenv("Y"), "%lf %lf %lf %lf", sites.y, sites.y + 1, sites.y + 2, sites.y + 3) == 4);
    CHECK(!hlbl_open(NULL, &table));
    for (int n = 0; n < SITES; n++)
        for (int k = 3, rest = n; k >= 0; rest /= extents[k--])
            x[n][k] = rest % extents[k] - extents[k] / 2;
    for (int k = 0; k < SITES * 384; k++)
        single[k] = (float)(data[k] = k * 37 % 101 - 50);

    feclearexcept(FE_ALL_EXCEPT); /* the block has x = 0 and collinear points */
    for (int narrow = 0; narrow < 2; narrow++) {
        const hlbl_precision precision = narrow ? HLBL_FLOAT : HLBL_DOUBLE;
        const void *values = narrow ? (void *)single : (void *)data;
        CHECK(!hlbl_method1_sum(table, VARIANTS, variants, &sites, precision, values, sums, NULL));
        print(sums, VARIANTS);
        CHECK(!hlbl_method2_sum(table, VARIANTS, variants, &sites, precision, values, values, sums, NULL));
        print(sums, VARIANTS);
        CHECK(!hlbl_two_point_sums(table, VARIANTS, variants, &sites, precision, values, sums));
        print(sums, VARIANTS * 192);
        CHECK(!hlbl_disconnected_sums(table, VARIANTS, variants, &sites, HLBL_SOURCE_AT_Y, precision, values, sums,
                                      moment));
        print(sums, VARIANTS * 24);
    }

    CHECK(!fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW));

    /* A site's term does not depend on the block. Each block ends with its arrays, for the sanitizers to watch. */
    static double whole[SITES][VARIANTS], part[SITES][VARIANTS];
    for (size_t count = SITES; count > 0; count = count > 18 ? 18 : count - 1) {
        hlbl_sites last = sites;
        last.count = count, last.x = x[SITES - count];
        CHECK(!hlbl_method2_sum(table, VARIANTS, variants, &last, HLBL_DOUBLE, data + (SITES - count) * 384,
                                data + SITES * 384 - count * 256, sums, count == SITES ? whole[0] : part[0]));
        CHECK(count == SITES || !memcmp(part, whole[SITES - count], count * sizeof *part));
    }

    /* Sampled sites count by their weights. */
    static double weights[SITES];
    double expected = 0, size = 0;
    for (int n = 0; n < SITES; n++) {
        weights[n] = n % 7;
        expected += weights[n] * whole[n][0], size += fabs(whole[n][0]);
    }
    CHECK(!hlbl_sampled_sum(table, 1, variants, &sites, weights, HLBL_DOUBLE, data, data + SITES * 128, sums));
    CHECK(fabs(sums[0] - expected) < 1e-6 * size);
    CHECK(hlbl_sampled_sum(table, 1, variants, &sites, NULL, HLBL_DOUBLE, data, NULL, sums) == HLBL_BAD_ARGUMENT);

    data[5 * 384 + 17] = NAN;
    CHECK(hlbl_method1_sum(table, 1, variants, &sites, HLBL_DOUBLE, data, sums, NULL) == HLBL_NOT_FINITE);
    CHECK(hlbl_method2_sum(table, 1, variants, &sites, HLBL_FLOAT, single, NULL, sums, NULL) == HLBL_BAD_ARGUMENT);
    CHECK(hlbl_method1_sum(table, 0, variants, &sites, HLBL_FLOAT, single, sums, NULL) == HLBL_BAD_ARGUMENT);
    x[7][2] = 1e6;
    CHECK(hlbl_two_point_sums(table, 1, variants, &sites, HLBL_FLOAT, single, sums) == HLBL_OUT_OF_RANGE &&
          isnan(sums[0]));
    sites.count = 0;
    CHECK(!hlbl_method1_sum(table, 1, variants, &sites, HLBL_DOUBLE, NULL, sums, NULL) && sums[0] == 0);
    hlbl_close(table);
    return 0;
}
