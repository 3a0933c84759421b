"""Kernel times correlator, site by site. Each kernel lives only as long as its site."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan


cdef inline void times_position(const double* kernel, const double* position, double* out) noexcept nogil:
    """out[μνλ, σ] = Σ_ρ x_ρ L_[ρσ]μνλ / 2"""
    cdef double x0 = position[0] / 2, x1 = position[1] / 2, x2 = position[2] / 2, x3 = position[3] / 2
    cdef double[4][64] by_sigma
    cdef const double* at
    cdef int k, sigma
    for k in range(64):
        at = kernel + k
        by_sigma[0][k] = -(x1 * at[0] + x2 * at[64] + x3 * at[128])
        by_sigma[1][k] = x0 * at[0] - x2 * at[192] - x3 * at[256]
        by_sigma[2][k] = x0 * at[64] + x1 * at[192] - x3 * at[320]
        by_sigma[3][k] = x0 * at[128] + x1 * at[256] + x2 * at[320]
    for k in range(64):
        for sigma in range(4):
            out[4 * k + sigma] = by_sigma[sigma][k]


cdef void contract_site(
    const c.hlbl_path* path, const double* kernels, Py_ssize_t variants, Py_ssize_t fields,
    const double* moment, const double* plain, const double* position, double weight, double* sums,
) noexcept nogil:
    """Adds to sums[field, variant] kernel 0 times `moment`, and kernel 1 times x_ρ `plain` if given."""
    cdef double[256] weighted
    cdef Py_ssize_t v, field
    for v in range(variants):
        for field in range(fields):
            sums[field * variants + v] += weight * path.dot(kernels + 384 * v, moment + 384 * field, 384)
        if plain != NULL:
            times_position(kernels + 384 * (variants + v), position, weighted)
            for field in range(fields):
                sums[field * variants + v] += weight * path.dot(weighted, plain + 256 * field, 256)


def contract_four_point(
    Evaluator evaluator,
    Plan plan,
    Variants variants,
    const double[:, :] x,
    const double[:, :] y,
    const double[:, :, ::1] moment,
    const double[:, :, ::1] plain=None,
    const double[:, ::1] position=None,
):
    """[site, field, variant]"""
    result = np.zeros((x.shape[0], moment.shape[1], variants.count))
    cdef double[:, :, ::1] out = result
    cdef double[:, :, ::1] kernels = np.empty((plan.plan.outputs, variants.count, 384))
    cdef bint both = plain is not None
    cdef Py_ssize_t site
    with nogil:
        for site in range(x.shape[0]):
            plan.evaluate(evaluator, variants, &x[site, 0], &y[site, 0], &kernels[0, 0, 0])
            contract_site(
                evaluator.table.path, &kernels[0, 0, 0], variants.count, moment.shape[1], &moment[site, 0, 0],
                &plain[site, 0, 0] if both else NULL, &position[site, 0] if both else NULL,
                1, &out[site, 0, 0],
            )
    return result


def contract_two_point(
    Evaluator evaluator,
    Plan plan,
    Variants variants,
    const double[:, :] x,
    const double[:, :] y,
    const double[:, :, ::1] two_point,
):
    """[site, field, kernel, variant, (pair, ν)]: each of the plan's kernels times Π_μλ."""
    result = np.empty((x.shape[0], two_point.shape[1], plan.plan.outputs, variants.count, 24))
    cdef double[:, :, :, ::1] out = result.reshape(x.shape[0], two_point.shape[1], -1, 24)
    cdef double[:, ::1] kernels = np.empty((out.shape[2], 384))
    cdef const double* kernel
    cdef const double* pi
    cdef double total
    cdef Py_ssize_t site, field, n, free, k
    with nogil:
        for site in range(x.shape[0]):
            plan.evaluate(evaluator, variants, &x[site, 0], &y[site, 0], &kernels[0, 0])
            for field in range(two_point.shape[1]):
                pi = &two_point[site, field, 0]
                for n in range(kernels.shape[0]):
                    for free in range(24):
                        kernel, total = &kernels[n, free // 4 * 64 + free % 4 * 4], 0
                        for k in range(16):
                            total += kernel[k // 4 * 16 + k % 4] * pi[k]
                        out[site, field, n, free] = total
    return result
