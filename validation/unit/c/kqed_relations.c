/* Checks each function of KQED.h against its definition in terms of single kernels. Compiles as C or C++.
 * Prints one line a function, with the largest deviation relative to the plain kernel's norm. */
#include "KQED.h"

typedef double kernel[6][4][4][4];
static struct QED_kernel_temps t;
static const double M[4] = {0, 0.4, 0.8, 1.5};
static const double x[4] = {0.3, -0.7, 0.2, 0.5}, y[4] = {-0.4, 0.1, 0.9, 0.35};
static double unit;

static struct Kernels three[3], other[3], expected;
static struct QED_Kernels pairs, more;

static double *member(struct Kernels *K, int n)
{
    return n == 0 ? ***K->L0 : n == 1 ? ***K->L1 : n == 2 ? ***K->L2 : ***K->L3;
}

static struct Kernel *pair(struct QED_Kernels *K, int n)
{
    return n == 0 ? &K->L0 : n == 1 ? &K->L1 : n == 2 ? &K->L2 : &K->L3;
}

/* expected += weight L_{order}(a x + b y, c x + d y), for the four named kernels or the four Lambdas. */
static void add(int lambdas, double weight, const char *order, int a, int b, int c, int d)
{
    static struct Kernels L;
    double first[4], second[4];
    for (int k = 0; k < 4; k++)
        first[k] = a * x[k] + b * y[k], second[k] = c * x[k] + d * y[k];
    QED_kernel_L0(first, second, t, L.L0);
    QED_kernel_L1(first, second, t, L.L1);
    QED_kernel_L2(first, second, t, L.L2);
    QED_kernel_L3(first, second, t, L.L3);
    for (int n = 0; n < 4; n++) {
        if (lambdas)
            QED_Mkernel_L2(M[n], first, second, t, *(kernel *)member(&L, n));
        for (int k = 0; k < 384; k++) {
            int from = k / 64;
            for (int slot = 0; slot < 3; slot++)
                from = 4 * from + (order[slot] == 'm' ? k / 16 : order[slot] == 'n' ? k / 4 : k) % 4;
            member(&expected, n)[k] += weight * member(&L, n)[from];
        }
    }
}

static void compare(const char *name, struct Kernels *found)
{
    double worst = 0;
    for (int n = 0; n < 4; n++) {
        double squared = 0;
        for (int k = 0; k < 384; k++)
            squared += pow(member(found, n)[k] - member(&expected, n)[k], 2);
        worst = squared <= worst ? worst : squared;
    }
    printf("%s %.2e\n", name, sqrt(worst) / unit);
}

static void compare_pairs(const char *name, int yx)
{
    static struct Kernels found;
    for (int n = 0; n < 4; n++)
        memcpy(member(&found, n), yx ? pair(&pairs, n)->yx : pair(&pairs, n)->xy, sizeof(kernel));
    compare(name, &found);
}

static void start(int lambdas, double weight, const char *order, int a, int b, int c, int d)
{
    memset(&expected, 0, sizeof expected);
    add(lambdas, weight, order, a, b, c, d);
}

static void check_three(const char *name, int lambdas, const char *b_order)
{
    start(lambdas, 1, "mnl", 1, 0, 0, 1);
    compare(name, &three[0]);
    start(lambdas, 1, b_order, 1, 0, 1, -1);
    compare(name, &three[1]);
    start(lambdas, -1, b_order, 1, 0, 1, -1);
    add(lambdas, 1, "mnl", 1, 0, 0, 1);
    add(lambdas, 1, "nml", 0, 1, 1, 0);
    compare(name, &three[2]);
}

static void check_symmetric(const char *name, int orderings)
{
    const double w = 1.0 / orderings;
    start(0, w, "mnl", 1, 0, 0, 1);
    add(0, w, "nml", 0, 1, 1, 0);
    if (orderings == 6) {
        add(0, -w, "lnm", 1, 0, 1, -1);
        add(0, -w, "nlm", 1, -1, 1, 0);
        add(0, -w, "lmn", 0, 1, -1, 1);
        add(0, -w, "mln", -1, 1, 0, 1);
    }
    compare(name, three);
    compare_pairs(name, 0);
    swap_munu_Lyx(&pairs);
    compare_pairs(name, 1);
}

int main(void)
{
    if (initialise(&t))
        return 1;
    start(0, 1, "mnl", 1, 0, 0, 1);
    for (int k = 0; k < 384; k++)
        unit = hypot(unit, member(&expected, 0)[k]);

    for (int lambdas = 0; lambdas < 2; lambdas++) {
        const char *name = lambdas ? "compute_all_Mkernels" : "compute_all_kernels";
        if (lambdas)
            compute_all_Mkernels(M, x, y, t, &pairs);
        else
            compute_all_kernels(x, y, t, &pairs);
        start(lambdas, 1, "mnl", 1, 0, 0, 1);
        compare_pairs(name, 0);
        start(lambdas, 1, "mnl", 0, 1, 1, 0);
        compare_pairs(name, 1);
    }

    compute_all_Mkernels_v2(M, x, y, t, &pairs);
    start(1, 1, "mnl", 1, 0, 0, 1);
    add(1, 1, "nml", 0, 1, 1, 0);
    compare_pairs("compute_all_Mkernels_v2", 0);
    start(1, 1, "mnl", 1, 0, 0, -1);
    compare_pairs("compute_all_Mkernels_v2", 1);

    compute_con_kernelsM_L2(M, x, y, t, three);
    check_three("compute_con_kernelsM_L2", 1, "lnm");
    compute_sub_kernelsM_L2(M, x, y, t, three);
    check_three("compute_sub_kernelsM_L2", 1, "nlm");
    compute_con_kernels_v2(x, y, t, three);
    check_three("compute_con_kernels_v2", 0, "lnm");
    compute_con_kernels(x, y, t, &pairs);
    compare_pairs("compute_con_kernels", 0);
    start(0, 1, "lnm", 1, 0, 1, -1);
    compare_pairs("compute_con_kernels", 1);

    compute_con_kernels_v2(y, x, t, other);
    expected = three[2];
    average_all_kernels(&expected, other[2]);
    average_con_kernels(three, other);
    compare("average_con_kernels", &three[2]);
    start(0, 0.5, "mnl", 1, 0, 0, 1);
    add(0, 0.5, "mnl", 0, 1, 1, 0);
    compare("average_con_kernels", &three[0]);
    compute_all_kernels(x, y, t, &pairs);
    compute_all_kernels(y, x, t, &more);
    average_all_QED_kernels(&pairs, more);
    compare_pairs("average_all_QED_kernels", 1);

    compute_all_kernels_SYMXY(x, y, t, &pairs);
    compute_all_kernels_SYMXY_v2(x, y, t, three);
    check_symmetric("compute_all_kernels_SYMXY", 2);
    compute_all_kernels_SYMXY0(x, y, t, &pairs);
    compute_all_kernels_SYMXY0_v2(x, y, t, three);
    check_symmetric("compute_all_kernels_SYMXY0", 6);
    free_QED_temps(&t);
    return 0;
}
