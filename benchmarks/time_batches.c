/* Times hlbl_kernel on batches whose output stays in cache. Prints JSON: ns per point.
 *
 * usage: time_batches [seconds for each figure]
 */
#include "timing.h"

#include <stdio.h>

#include "hlbl.h"

enum { BATCH = 64 };

static hlbl_table *table;
static _Alignas(64) double out[BATCH][HLBL_COMPONENTS];

static void batch_of_l0(int n)
{
    if (n % BATCH == 0)
        hlbl_kernel(table, (hlbl_variant){HLBL_L0, 0}, BATCH, xs[n], ys[n], out[0]);
}

int main(int argc, char **argv)
{
    if (hlbl_open(NULL, &table))
        return 1;
    for (int on_lattice = 0; on_lattice < 2; on_lattice++) {
        make_points(on_lattice);
        printf("%s: %.1f", on_lattice ? ", \"lattice\"" : "{\"random\"", nanoseconds(batch_of_l0, argc > 1 ? atof(argv[1]) : 0.5));
    }
    printf("}\n");
    hlbl_close(table);
    return 0;
}
