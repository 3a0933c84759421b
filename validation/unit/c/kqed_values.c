/* Reads pairs x, y from standard input, and prints L0 to L3, the kernel for Lambda = 0.4, and the lepton loop. */
#include "KQED.h"

static void print(const void *values, size_t bytes)
{
    for (size_t k = 0; k < bytes / sizeof(double); k++)
        printf("%.17g ", ((const double *)values)[k]);
}

int main(void)
{
    static struct Kernels named, more;
    static double moment[4][4][4][4][4], plain[4][4][4][4];
    struct QED_kernel_temps t;
    double x[4], y[4];
    if (initialise(&t))
        return 1;
    while (scanf("%lf %lf %lf %lf %lf %lf %lf %lf", x, x + 1, x + 2, x + 3, y, y + 1, y + 2, y + 3) == 8) {
        QED_kernel_L0(x, y, t, named.L0);
        QED_kernel_L1(x, y, t, named.L1);
        QED_kernel_L2(x, y, t, named.L2);
        QED_kernel_L3(x, y, t, named.L3);
        QED_Mkernel_L2(0.4, x, y, t, more.L0);
        ipihatFermLoop_antisym(x, y, t, more.L1);
        pihat1(x, y, t, moment, plain);
        print(&named, sizeof named);
        print(&more, sizeof more / 2);
        print(moment, sizeof moment);
        print(plain, sizeof plain);
        printf("\n");
    }
    free_QED_temps(&t);
    return 0;
}
