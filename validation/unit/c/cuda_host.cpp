/* The host's part of a CUDA caller, which a plain compiler builds. */
extern "C" {
#include "KQED.h"
}

double last_on_gpu(QED_kernel_temps t);

int main()
{
    const double x[4] = {0.3, 0, 0, 0.1}, y[4] = {0, 0.2, 0.4, 0};
    double out[6][4][4][4];
    QED_kernel_temps t;
    const int failed = initialise(&t);
    QED_Mkernel_L2(0.4, x, y, t, out);
    if (failed)
        return isnan(out[0][0][1][0]) ? 1 : 3;
    const bool agrees = fabs(last_on_gpu(t) / out[0][0][1][0] - 1) < 1e-4;
    free_QED_temps(&t);
    return agrees ? 0 : 3;
}
