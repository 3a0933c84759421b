/* Splits the time of one L0 kernel into look-up, assembly and stores. Prints JSON: ns per call.
 * It uses the evaluator's internal interface, so it is linked with the static library.
 *
 * usage: time_parts TABLE
 */
#include "timing.h"

#include <stdio.h>

#include "kernel/table.h"

static hlbl_table *table;
static const hlbl_variant plain = {HLBL_L0, 0};
static _Alignas(64) double out[HLBL_COMPONENTS];

static void whole(int n)
{
    hlbl_kernel(table, plain, 1, xs[n], ys[n], out);
}

static void look_up(int n)
{
    hlbl_frame frame;
    hlbl_frame_init(&frame, xs[n], ys[n]);
    table->path->tensors(table, hlbl_plan_of(HLBL_PLAIN), 1, &plain, &frame, out);
}

static void stores(int n)
{
    static void *(*volatile fill)(void *, int, size_t) = memset;
    fill(out, n & 1, sizeof out);
}

int main(int argc, char **argv)
{
    if (argc != 2 || hlbl_open(argv[1], &table))
        return 1;
    for (int on_lattice = 0; on_lattice < 2; on_lattice++) {
        void (*calls[3])(int) = {whole, look_up, stores};
        double best[3] = {INFINITY, INFINITY, INFINITY};
        make_points(on_lattice);
        for (int k = 0; k < 30; k++)
            best[k % 3] = fmin(best[k % 3], nanoseconds(calls[k % 3], 0.05));
        printf("%s: {\"look-up\": %.1f, \"assembly\": %.1f, \"stores\": %.1f}",
               on_lattice ? ",\n \"lattice\"" : "{\"random\"", best[1], best[0] - best[1] - best[2], best[2]);
    }
    printf("}\n");
    hlbl_close(table);
    return 0;
}
