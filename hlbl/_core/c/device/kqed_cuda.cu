/* KQED_cuda.h on top of hlbl_device.h. */
#include <cuda_runtime.h>

#include "KQED_cuda.h"
#include "hlbl.h"

int initialise(QED_kernel_temps *t)
{
    void *host = nullptr, *device = nullptr;
    size_t size = 0;
    *t = QED_kernel_temps{};
    if (const hlbl_status status = hlbl_read_block(nullptr, &host, &size)) {
        fprintf(stderr, "hlbl: %s\n", hlbl_message(status));
        return 1;
    }
    cudaError_t error = cudaMalloc(&device, size);
    if (error == cudaSuccess)
        error = cudaMemcpy(device, host, size, cudaMemcpyHostToDevice);
    if (error != cudaSuccess) {
        fprintf(stderr, "hlbl: the kernel table cannot be copied to a GPU: %s\n", cudaGetErrorString(error));
        cudaFree(device), free(host);
        return 1;
    }
    t->device = hlbl_device_view(host);
    t->host_copy = t->device.words, t->device.words = static_cast<const unsigned *>(device);
    return 0;
}

void free_QED_temps(QED_kernel_temps *t)
{
    cudaFree(const_cast<unsigned *>(t->device.words)), free(const_cast<unsigned *>(t->host_copy));
    *t = QED_kernel_temps{};
}

/* One copy serves all variants. */
static __noinline__ __host__ __device__ void one_kernel(int kind, double lambda, KQED_POINT, double out[6][4][4][4])
{
    hlbl_device_table table = t.device;
#ifndef __CUDA_ARCH__
    table.words = t.host_copy;
#endif
    hlbl_device_kernel(table, hlbl_device_variant{kind, lambda}, x, y, out[0][0][0]);
}

#define NAMED_KERNEL(name)                                                   \
    KQED_ANYWHERE void QED_kernel_##name(KQED_POINT, double out[6][4][4][4]) \
    {                                                                        \
        one_kernel(HLBL_DEVICE_##name, 0, x, y, t, out);                     \
    }
NAMED_KERNEL(L0)
NAMED_KERNEL(L1)
NAMED_KERNEL(L2)
NAMED_KERNEL(L3)

KQED_ANYWHERE void QED_Mkernel_L2(const double M, KQED_POINT, double out[6][4][4][4])
{
    one_kernel(HLBL_DEVICE_LAMBDA, M, x, y, t, out);
}
