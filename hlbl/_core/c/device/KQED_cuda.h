/* The interface of KQED's CUDA port, provided by hlbl. `hlbl build-cuda` installs this as KQED.h.
 *
 * Compile with nvcc -dc, and link with -dlink and -lKQED_cuda. Host files need no nvcc. Arguments are in units of
 * 1/m_mu, and what is NaN or out of range gives NaN.
 */
#ifndef KQED_CUDA_H
#define KQED_CUDA_H

#ifdef __cplusplus
extern "C++" { /* callers wrap this header in extern "C" */
#endif
/* Programs written for KQED rely on getting these from its header. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "hlbl_device.h"
#ifdef __cplusplus
}
extern "C" {
#endif

#define KQED_ALIGNMENT 32
#define KQED_ALIGN __attribute__((aligned(KQED_ALIGNMENT)))
#ifdef __CUDACC__
#define KQED_ANYWHERE __host__ __device__
#else
#define KQED_ANYWHERE
#endif

static const double AlfQED = 1 / 137.035999;

/* Kernels take this by value. `device` also serves the functions of hlbl_device.h. */
struct QED_kernel_temps {
    hlbl_device_table device;
    const unsigned *host_copy;
};

/* Copies the table to the current GPU. Returns 0, or 1 after a message on stderr. */
int initialise(struct QED_kernel_temps *t);
void free_QED_temps(struct QED_kernel_temps *t);

#define KQED_POINT const double x[4], const double y[4], const struct QED_kernel_temps t

KQED_ANYWHERE void QED_kernel_L0(KQED_POINT, double out[6][4][4][4]);
KQED_ANYWHERE void QED_kernel_L1(KQED_POINT, double out[6][4][4][4]);
KQED_ANYWHERE void QED_kernel_L2(KQED_POINT, double out[6][4][4][4]);
KQED_ANYWHERE void QED_kernel_L3(KQED_POINT, double out[6][4][4][4]);
KQED_ANYWHERE void QED_Mkernel_L2(const double M, KQED_POINT, double out[6][4][4][4]);

#ifdef __cplusplus
}
#endif

#endif
