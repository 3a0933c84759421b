"""The integrand of a_μ on a triangle: kernel times four-point function, for each naming of its corners."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan

from libc.math cimport fabs, sqrt


cdef inline double contract(const double* a, const double* b) noexcept nogil:
    """The sum over 384 components, from coefficients on orthogonal structures."""
    cdef double total = 0
    cdef int k
    for k in range(c.HLBL_STRUCTURES):
        total += c.hlbl_norms[k] * a[k] * b[k]
    return total


cdef inline int renamed(const c.hlbl_term* term, int naming) noexcept nogil:
    """The ordering of the triangle's corners that a term has when they are named by that permutation."""
    cdef const unsigned char* corner = c.hlbl_permutations[naming]
    return c.hlbl_permutation(corner[term.point[0]], corner[term.point[1]], corner[term.point[2]])


def contractions(
    Evaluator evaluator,
    Plan method,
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
    cdef const c.hlbl_plan* plan = &method.plan
    if tensors.shape[0] != x.shape[0] or tensors.shape[1] != (1 if plan.outputs == 1 else 6 * plan.outputs):
        raise ValueError("the tensors do not fit the triangles and the method")
    result = np.zeros((2, x.shape[0]))
    cdef double[:, ::1] out = result
    cdef const c.hlbl_plan* all_orderings = c.hlbl_plan_of(c.HLBL_SYMMETRIC)
    cdef double[6][2][c.HLBL_STRUCTURES] raw
    cdef double[6][c.HLBL_STRUCTURES] kernel
    cdef double[c.HLBL_STRUCTURES] tensor
    cdef c.hlbl_frame frame
    # The table's error is relative to L0, however much a subtraction cancels.
    cdef c.hlbl_variant[2] with_l0
    with_l0[0], with_l0[1] = variant.items[0], c.hlbl_variant(c.HLBL_L0, 0)
    cdef double weight, share, norm, tensor_norm
    cdef Py_ssize_t n
    cdef int p, output, t, index, ordering
    with nogil:
        for n in range(x.shape[0]):
            c.hlbl_frame_init(&frame, &x[n, 0], &y[n, 0])
            evaluator.table.path.tensors(evaluator.table, all_orderings, 2, with_l0, &frame, &raw[0][0][0])
            for p in range(6):
                c.hlbl_orthogonalise(raw[p][0], kernel[p])
            c.hlbl_orthogonalise(raw[0][1], tensor)
            norm = sqrt(contract(tensor, tensor))
            for p in range(6):
                weight = shares[p] * weights[n]
                for output in range(plan.outputs if weight else 0):
                    index = (plan.outputs * p + output) % tensors.shape[1]
                    c.hlbl_orthogonalise(&tensors[n, index, 0], tensor)
                    tensor_norm = sqrt(contract(tensor, tensor))
                    for t in range(plan.terms):
                        ordering, share = renamed(&plan.term[t], p), weight * plan.weight[output][t]
                        out[0, n] += share * contract(kernel[ordering], tensor)
                        out[1, n] += fabs(share) * norm * tensor_norm
    return result
