/* Times the KQED.h interface, so it links with hlbl or with KQED. Prints JSON: ns per call.
 *
 * usage: time_kqed [seconds for each figure]
 */
#include "timing.h"

#include "KQED.h"

static _Alignas(64) struct Kernels out[3];
static struct QED_kernel_temps table;
static volatile double sink;

static void kernel_l0(int n)
{
    QED_kernel_L0(xs[n], ys[n], table, out->L0);
}
static void kernel_lambda(int n)
{
    QED_Mkernel_L2(0.4, xs[n], ys[n], table, out->L0);
}
static void exponential(int n)
{
    sink = exp(xs[n][0]);
}

static void connected(int n)
{
    static const double lambdas[4] = {0, 0.4, 0.8, 1};
    compute_con_kernelsM_L2(lambdas, xs[n], ys[n], table, out);
}

/* What a site of Method 2 costs a caller that contracts on its own. */
static void three_kernels(int n)
{
    const double *x = xs[n], *y = ys[n], difference[4] = {x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]};
    QED_Mkernel_L2(0.4, x, y, table, out->L0);
    QED_Mkernel_L2(0.4, y, x, table, out->L0);
    QED_Mkernel_L2(0.4, x, difference, table, out->L0);
}

/* The same for a site of the (2+2) diagram. */
static void four_kernels(int n)
{
    double x_minus_y[4], y_minus_x[4], minus_x[4], minus_y[4];
    for (int k = 0; k < 4; k++) {
        minus_x[k] = -xs[n][k], minus_y[k] = -ys[n][k];
        x_minus_y[k] = xs[n][k] - ys[n][k], y_minus_x[k] = -x_minus_y[k];
    }
    QED_Mkernel_L2(0.4, xs[n], ys[n], table, out->L0);
    QED_Mkernel_L2(0.4, ys[n], xs[n], table, out->L0);
    QED_Mkernel_L2(0.4, x_minus_y, minus_y, table, out->L0);
    QED_Mkernel_L2(0.4, y_minus_x, minus_x, table, out->L0);
}

static void lepton_loop(int n)
{
    const double *x = xs[n], *y = ys[n];
    const int at_origin = !x[0] && !x[1] && !x[2] && !x[3];
    if (!at_origin && memcmp(x, y, sizeof xs[n]))
        ipihatFermLoop_antisym(x, y, table, out->L0);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*call)(int);
    } cases[] = {{"QED_kernel_L0", kernel_l0},
                 {"QED_Mkernel_L2", kernel_lambda},
                 {"three QED_Mkernel_L2", three_kernels},
                 {"four QED_Mkernel_L2", four_kernels},
                 {"compute_con_kernelsM_L2", connected},
                 {"ipihatFermLoop_antisym", lepton_loop},
                 {"exp", exponential}};
    const double seconds = argc > 1 ? atof(argv[1]) : 0.5;
    if (initialise(&table))
        return 1;
    for (int on_lattice = 0; on_lattice < 2; on_lattice++) {
        make_points(on_lattice);
        printf(on_lattice ? "},\n \"lattice\": {" : "{\"random\": {");
        for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
            printf("%s\"%s\": %.1f", k ? ", " : "", cases[k].name, nanoseconds(cases[k].call, seconds));
    }
    printf("}}\n");
    free_QED_temps(&table);
    return 0;
}
