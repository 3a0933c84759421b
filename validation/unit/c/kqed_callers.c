/* What KQED's callers rely on besides the kernels. Exits with 0 if all is well. */
#include "KQED.h"

#include <fenv.h>

#define CHECK(condition) \
    if (!(condition))    \
    return fprintf(stderr, "line %d: %s\n", __LINE__, #condition), 1

static struct Kernels good[3], spoilt[3];
static struct QED_Kernels pairs;

int main(void)
{
    struct QED_kernel_temps t;
    CHECK(initialise(&t) == 0);
    start_timer();
    CHECK(omp_get_thread_num() == 0 && omp_get_max_threads() == 1);
#ifdef __AVX__
    CHECK(KQED_ALIGNMENT == 32 && __alignof__(struct Kernels) == 32 && __alignof__(struct QED_Kernels) == 32);
    CHECK(_mm256_testz_pd(_mm256_load_pd(***pairs.L1.yx), _mm256_setzero_pd()));
#endif

    const double far[4] = {t.Grid.XX[t.Grid.nstpx - 1]}, opposite[4] = {-t.Grid.YY[t.Grid.nstpy - 1]};
    QED_kernel_L0(far, opposite, t, good->L0);
    CHECK(far[0] > 6.54 && isfinite(good->L0[0][0][0][0]));

    /* Production codes trap floating-point exceptions. */
    const double M[4] = {0, 0.4, 0.8, 1e35};
    double x[4], y[4];
    feclearexcept(FE_ALL_EXCEPT);
    for (int site = 0; site < 2 * 10000; site++) {
        for (int k = 0, rest = site; k < 4; k++, rest /= 10)
            x[k] = 0.04 * (rest % 10 - 5), y[k] = 0.04 * 3 * (site < 10000);
        QED_kernel_L0(x, y, t, good->L0);
        QED_Mkernel_L2(0.4, x, y, t, good->L0);
        compute_all_kernels(x, y, t, &pairs);
        compute_con_kernelsM_L2(M, x, y, t, good);
    }
    CHECK(!fetestexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW));

    y[0] = 0.3;
    compute_con_kernelsM_L2(M, x, y, t, good);
    compute_con_kernelsM_L2((const double[]){0, -1, 0.8, NAN}, x, y, t, spoilt);
    for (int k = 0; k < 3; k++) {
        CHECK(!memcmp(good[k].L0, spoilt[k].L0, sizeof good->L0) && isnan(spoilt[k].L1[5][3][3][3]));
        CHECK(!memcmp(good[k].L2, spoilt[k].L2, sizeof good->L2) && isnan(spoilt[k].L3[0][0][0][0]));
    }
    CHECK(print_time() > 0);
    free_QED_temps(&t);
    return 0;
}
