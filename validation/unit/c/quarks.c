/* Both passes of hlbl.h over propagators from a file, in two uneven blocks. Prints each site's term and the sum.
 * The file has the 64-bit numbers of `input`, and then the propagators. */
#include <hlbl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) (void)((condition) || (fprintf(stderr, "line %d\n", __LINE__), exit(1), 0))

enum { SITES = 1080, FIRST_BLOCK = 1029 };

static const int gammas[4][4] = {HLBL_GAMMAS_TXYZ, HLBL_GAMMAS_XYZT, HLBL_DEGRAND_ROSSI_TXYZ, HLBL_DEGRAND_ROSSI_XYZT};
static const hlbl_variant variant = {HLBL_LAMBDA, 0.4};
static struct {
    double precision, gammas, places[144], y[4], x[SITES][4], weights[SITES][4], differences[SITES][4];
} input;
static int places[144];
static char *data; /* from a and from b, and then the same with the other sign of the twisted mass */
static size_t site_bytes;

static hlbl_sites sites_of(size_t first, size_t count)
{
    hlbl_sites sites = {0.1, {0}, count, input.x[first], input.weights[first], input.differences[first], NULL};
    memcpy(sites.y, input.y, sizeof sites.y);
    return sites;
}

static hlbl_propagators quarks_of(size_t first)
{
    const char *start = data + first * site_bytes;
    const size_t step = SITES * site_bytes;
    hlbl_propagators quarks = {
        (hlbl_precision)input.precision, {0}, places, start, start + step, start + 2 * step, start + 3 * step};
    memcpy(quarks.gammas, gammas[(int)input.gammas], sizeof quarks.gammas);
    return quarks;
}

static void both_passes_give(hlbl_status status, const hlbl_table *table, const hlbl_sites *sites,
                             const hlbl_propagators *quarks)
{
    double current_sums[HLBL_CURRENT_SUMS] = {0}, sum = 1;
    EXPECT(hlbl_add_current_sums(table, sites, quarks, current_sums) == status);
    EXPECT(hlbl_connected_sum(table, 1, &variant, sites, quarks, current_sums, &sum, NULL) == status);
    EXPECT(status != HLBL_NOT_FINITE || !isfinite(sum));
    EXPECT(status != HLBL_OK || sites->count || sum == 0);
}

static void check_statuses(const hlbl_table *table)
{
    const hlbl_sites sites = sites_of(0, 3), none = sites_of(0, 0);
    const hlbl_propagators good = quarks_of(0);
    hlbl_propagators bad[7];
    int repeated[144] = {0};
    for (int k = 0; k < 7; k++)
        bad[k] = good;
    bad[0].precision = (hlbl_precision)2;
    bad[1].gammas[2] = 0;
    bad[2].gammas[2] = 5;
    bad[3].gammas[2] = -good.gammas[1];
    bad[4].places = repeated;
    bad[5].from_b = NULL;
    bad[6].flipped_a = NULL;
    for (int k = 0; k < 7; k++)
        both_passes_give(HLBL_BAD_ARGUMENT, table, &sites, &bad[k]);
    both_passes_give(HLBL_BAD_ARGUMENT, NULL, &sites, &good);
    both_passes_give(HLBL_BAD_ARGUMENT, table, NULL, &good);
    both_passes_give(HLBL_BAD_ARGUMENT, table, &sites, NULL);
    both_passes_give(HLBL_OK, table, &none, &good);

    double current_sums[HLBL_CURRENT_SUMS] = {1}, sum;
    hlbl_sites far = sites;
    far.spacing = 1e6;
    EXPECT(hlbl_connected_sum(table, 1, &variant, &far, &good, current_sums, &sum, NULL) == HLBL_OUT_OF_RANGE);
    EXPECT(hlbl_connected_sum(table, 0, &variant, &sites, &good, current_sums, &sum, NULL) == HLBL_BAD_ARGUMENT);
    EXPECT(hlbl_connected_sum(table, 1, &variant, &sites, &good, NULL, &sum, NULL) == HLBL_BAD_ARGUMENT);
    EXPECT(hlbl_add_current_sums(table, &sites, &good, NULL) == HLBL_BAD_ARGUMENT);
    memset(data, 0xff, 8); /* a NaN in both precisions */
    both_passes_give(HLBL_NOT_FINITE, table, &sites, &good);
}

int main(void)
{
    FILE *file = fopen("input.bin", "rb");
    EXPECT(file && fread(&input, sizeof input, 1, file));
    site_bytes = 288 * (input.precision == HLBL_FLOAT ? sizeof(float) : sizeof(double));
    data = (char *)malloc(4 * SITES * site_bytes);
    EXPECT(data && fread(data, 4 * SITES * site_bytes, 1, file));
    fclose(file);
    for (int k = 0; k < 144; k++)
        places[k] = (int)input.places[k];
    hlbl_table *table;
    EXPECT(!hlbl_open(NULL, &table));

    const hlbl_sites sites[2] = {sites_of(0, FIRST_BLOCK), sites_of(FIRST_BLOCK, SITES - FIRST_BLOCK)};
    const hlbl_propagators quarks[2] = {quarks_of(0), quarks_of(FIRST_BLOCK)};
    double current_sums[HLBL_CURRENT_SUMS] = {0}, sums[2], terms[SITES];
    for (int k = 0; k < 2; k++)
        EXPECT(!hlbl_add_current_sums(table, &sites[k], &quarks[k], current_sums));
    for (int k = 0; k < 2; k++) {
        double *own = terms + k * FIRST_BLOCK;
        EXPECT(!hlbl_connected_sum(table, 1, &variant, &sites[k], &quarks[k], current_sums, &sums[k], own));
    }
    for (int n = 0; n < SITES; n++)
        printf("%.17g\n", hlbl_prefactor(input.y) * terms[n]);
    printf("%.17g\n", hlbl_prefactor(input.y) * (sums[0] + sums[1]));

    check_statuses(table);
    hlbl_close(table);
    free(data);
    return 0;
}
