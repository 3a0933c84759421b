"""The integrand of a_μ on a triangle: kernel times four-point function, for each naming of its corners."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants

from libc.math cimport fabs, sqrt


cdef inline double contract(const double* a, const double* b) noexcept nogil:
    """The sum over 384 components, from coefficients on orthogonal structures."""
    cdef double total = 0
    cdef int k
    for k in range(c.HLBL_STRUCTURES):
        total += c.hlbl_norms[k] * a[k] * b[k]
    return total


def contractions(
    Evaluator evaluator,
    Variants variant,
    const double[:, ::1] x,
    const double[:, ::1] y,
    const double[:, :, ::1] tensors,
    const double[::1] weights,
    const double[::1] shares,
):
    """Weighted integrands, as [(value, its bound by norms), triangle].

    `tensors` is the result of FourPoint.frame_tensors, and shares[p] multiplies the permutation p
    of the points.
    """
    result = np.zeros((2, x.shape[0]))
    cdef double[:, ::1] out = result
    cdef const c.hlbl_plan* all_orderings = c.hlbl_plan_of(c.HLBL_SYMMETRIC)
    cdef double[6][c.HLBL_STRUCTURES] raw
    cdef double[6][c.HLBL_STRUCTURES] kernel
    cdef double[c.HLBL_STRUCTURES] pihat, shift, combined
    cdef c.hlbl_frame frame
    cdef const unsigned char* point
    cdef double value, weight
    cdef Py_ssize_t n
    cdef int p, k, crossed, backward
    with nogil:
        for n in range(x.shape[0]):
            c.hlbl_frame_init(&frame, &x[n, 0], &y[n, 0])
            evaluator.table.path.tensors(evaluator.table, all_orderings, variant.items, &frame, &raw[0][0])
            for p in range(6):
                c.hlbl_orthogonalise(raw[p], kernel[p])
            c.hlbl_orthogonalise(&tensors[n, 0, 0], pihat)
            for p in range(6):
                weight = shares[p] * weights[n]
                if weight == 0:
                    continue
                if tensors.shape[1] == 1:
                    value = contract(kernel[p], pihat)
                else:
                    # Method 2: (A + A′ − B) Π̂⁽¹⁾ + B x Π^(r,1), where −B is the backward ordering.
                    point = c.hlbl_permutations[p]
                    crossed = c.hlbl_permutation(point[1], point[0], point[2])
                    backward = c.hlbl_permutation(point[2], point[1], point[0])
                    for k in range(c.HLBL_STRUCTURES):
                        combined[k] = kernel[p][k] + kernel[crossed][k] + kernel[backward][k]
                    c.hlbl_orthogonalise(&tensors[n, 2 * p, 0], pihat)
                    c.hlbl_orthogonalise(&tensors[n, 2 * p + 1, 0], shift)
                    value = contract(combined, pihat) - contract(kernel[backward], shift)
                out[0, n] += weight * value
                out[1, n] += fabs(weight) * sqrt(contract(kernel[p], kernel[p]) * contract(pihat, pihat))
    return result
