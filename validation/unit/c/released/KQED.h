/* The interface of the KQED library, provided by hlbl. Recompile against this header and link
 * with hlbl. docs/kqed.md lists what changes.
 *
 * Arguments are in units of 1/m_mu. Input that is NaN or out of range gives NaN, and one message
 * on stderr for each initialise(). Below, A = L_{mu nu lambda}(x,y), A' = L_{nu mu lambda}(y,x),
 * B = L_{lambda nu mu}(x,x-y) and C = A + A' - B. Where a function takes M[4], member Ln holds
 * the kernel with Lambda = M[n].
 */
#ifndef KQED_H
#define KQED_H

/* Programs written for KQED rely on getting these from its header. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _OPENMP
#ifdef __cplusplus
extern "C++" { /* callers wrap this header in extern "C" */
#endif
#include <omp.h>
#ifdef __cplusplus
}
#endif
#endif

#include "hlbl.h"

#ifndef M_PI
#define M_PI 3.14159265358979323846
#endif
#define KQED_ALIGN

#ifdef __cplusplus
extern "C" {
#endif

static const double AlfQED = 1 / 137.035999;

struct QED_kernel_temps {
    hlbl_table *table;
    void *reported; /* whether the message has been printed */
};

struct Kernel {
    double xy[6][4][4][4], yx[6][4][4][4];
};

struct Kernels {
    double L0[6][4][4][4], L1[6][4][4][4], L2[6][4][4][4], L3[6][4][4][4];
};

struct QED_Kernels {
    struct Kernel L0, L1, L2, L3;
};

struct QED_Con_Kernels {
    struct Kernels A, B, C;
};

#define KQED_POINT const double x[4], const double y[4], const struct QED_kernel_temps t

/* Returns 0, or 1 after a message on stderr. */
HLBL_API int initialise(struct QED_kernel_temps *t);
HLBL_API void free_QED_temps(struct QED_kernel_temps *t);

HLBL_API void QED_kernel_L0(KQED_POINT, double out[6][4][4][4]);
HLBL_API void QED_kernel_L1(KQED_POINT, double out[6][4][4][4]);
HLBL_API void QED_kernel_L2(KQED_POINT, double out[6][4][4][4]);
HLBL_API void QED_kernel_L3(KQED_POINT, double out[6][4][4][4]);
HLBL_API void QED_Mkernel_L2(const double M, KQED_POINT, double out[6][4][4][4]);

/* xy = A, yx = L_{mu nu lambda}(y,x) */
HLBL_API void compute_all_kernels(KQED_POINT, struct QED_Kernels *K);
HLBL_API void compute_all_Mkernels(const double M[4], KQED_POINT, struct QED_Kernels *K);

/* xy = A + A', yx = L_{mu nu lambda}(x,-y) */
HLBL_API void compute_all_Mkernels_v2(const double M[4], KQED_POINT, struct QED_Kernels *K);

/* xy = C, yx = B */
HLBL_API void compute_con_kernels(KQED_POINT, struct QED_Kernels *K);

/* K[0] = A, K[1] = B, K[2] = C */
HLBL_API void compute_con_kernels_v2(KQED_POINT, struct Kernels *K);
HLBL_API void compute_con_kernelsM_L2(const double M[4], KQED_POINT, struct Kernels *K);

/* The same, with L_{nu lambda mu}(x,x-y) for B. */
HLBL_API void compute_sub_kernelsM_L2(const double M[4], KQED_POINT, struct Kernels *K);

/* The mean over 2 (SYMXY) or all 6 (SYMXY0) orderings of the vertices; yx is xy with mu <-> nu. */
HLBL_API void compute_all_kernels_SYMXY(KQED_POINT, struct QED_Kernels *K);
HLBL_API void compute_all_kernels_SYMXY_v2(KQED_POINT, struct Kernels *K);
HLBL_API void compute_all_kernels_SYMXY0(KQED_POINT, struct QED_Kernels *K);
HLBL_API void compute_all_kernels_SYMXY0_v2(KQED_POINT, struct Kernels *K);

/* Exchanges mu and nu in every yx. */
HLBL_API void swap_munu_Lyx(struct QED_Kernels *K);

/* K = (K + W) / 2; for average_con_kernels both are arrays of three. */
HLBL_API void average_all_kernels(struct Kernels *K, const struct Kernels W);
HLBL_API void average_all_QED_kernels(struct QED_Kernels *K, const struct QED_Kernels W);
HLBL_API void average_con_kernels(struct Kernels *K, const struct Kernels *W);

/* The lepton loop at unit mass. */
HLBL_API void ipihatFermLoop_antisym(KQED_POINT, double out[6][4][4][4]);

/* Its Method 2 pieces: moment[rho][mu][nu][lambda][sigma] and plain[mu][nu][lambda][sigma]. */
HLBL_API void pihat1(KQED_POINT, double moment[4][4][4][4][4], double plain[4][4][4][4]);

#ifdef __cplusplus
}
#endif

#endif
