/* Calls the kernels inside a CUDA kernel, as KQED's callers do. */
#include "KQED.h"

__global__ void five_kernels(QED_kernel_temps t, double (*out)[6][4][4][4])
{
    const double x[4] KQED_ALIGN = {0.3, 0, 0, 0.1}, y[4] = {0, 0.2, 0.4, 0};
    QED_kernel_L0(x, y, t, out[0]), QED_kernel_L1(x, y, t, out[1]), QED_kernel_L2(x, y, t, out[2]);
    QED_kernel_L3(x, y, t, out[3]), QED_Mkernel_L2(0.4, x, y, t, out[4]);
}

double last_on_gpu(QED_kernel_temps t)
{
    double (*out)[6][4][4][4];
    if (cudaMallocManaged(&out, 5 * sizeof *out))
        return NAN;
    five_kernels<<<1, 1>>>(t, out);
    return cudaDeviceSynchronize() ? NAN : out[4][0][0][1][0];
}
