"""The kernel times the scalar loop, from its three legs: the sum over x on a torus.

A leg is a matrix [0 or 1 + the derivative at its start, the same at its end]. Each current differentiates
the leg that ends at its vertex, minus the one that starts there. The legs run from x to y to 0 to x.
"""

import numpy as np

from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan

from libc.string cimport memset


cdef inline void add_current(const double* to_x, const double* from_x, double* out) noexcept nogil:
    """out[μ, start at 0, end at y] += the two legs, joined by the current at x"""
    cdef int mu, j, i
    for mu in range(4):
        for j in range(5):
            for i in range(5):
                out[25 * mu + 5 * j + i] += (
                    to_x[5 * j + 1 + mu] * from_x[i] - to_x[5 * j] * from_x[5 + 5 * mu + i]
                )


cdef inline double closed(const double* kernel, const double* past_x, const double* leg) noexcept nogil:
    """Σ kernel[μ, ν, λ] × the loop that the currents at y and at 0 close with `leg`."""
    cdef double[4] total = [0, 0, 0, 0]
    cdef const double* r
    cdef int mu, nu, la
    for mu in range(4):
        r = past_x + 25 * mu
        for nu in range(1, 5):
            for la in range(1, 5):
                total[la - 1] += kernel[16 * mu + 4 * nu + la - 5] * (
                    r[nu] * leg[la] + r[5 * la] * leg[5 * nu]
                    - r[5 * la + nu] * leg[0] - r[0] * leg[5 * nu + la]
                )
    return total[0] + total[1] + total[2] + total[3]


def loop_sum(
    Evaluator evaluator not None,
    Plan plan not None,
    Variants variant not None,
    const double[:, :] first,
    const double[:, :] second,
    const double[:, ::1] x,
    const double[::1] weights,
    const double[:, ::1] from_x,
    const double[:, ::1] to_x,
    const double[:, ::1] from_y,
):
    """Σ weights × kernel(first, second) × loop. The plan's kernels all meet the whole loop, but in Method 2.

    from_x, to_x: [point, 25], or [point, 7 × 25] with the change in the field of each pair (ρ, σ).
    from_y: [7, 25] likewise. For Method 2 it has four more, for a constant field along each σ.
    """
    cdef Py_ssize_t count = len(weights), n
    cdef bint is_second = from_y.shape[0] == 11
    shapes = (
        len(first), len(second), len(x), len(from_x), len(to_x), from_x.shape[1], to_x.shape[1], from_y.size
    )
    if shapes != (count,) * 5 + ((25, 25, 275) if is_second else (175,) * 3) or variant.count != 1:
        raise ValueError("the legs do not fit the points")
    cdef double[::1] room = np.empty(plan.plan.outputs * 384)
    cdef double* kernel
    cdef double[100] plain, changed
    cdef double[25] constant
    cdef double total = 0, here
    cdef int pair, k, rho, sigma
    with nogil:
        for n in range(count):
            plan.evaluate(evaluator, variant, &first[n, 0], &second[n, 0], &room[0])
            memset(plain, 0, sizeof(plain))
            add_current(&to_x[n, 0], &from_x[n, 0], plain)
            here, pair = 0, 0
            for rho in range(3):
                for sigma in range(rho + 1, 4):
                    kernel, pair = &room[64 * pair], pair + 1
                    if is_second:
                        for k in range(25):
                            constant[k] = x[n, rho] * from_y[7 + sigma, k] - x[n, sigma] * from_y[7 + rho, k]
                        here += closed(kernel + 384, plain, constant)
                    else:
                        for k in range(64 * (plan.plan.outputs > 1)):
                            kernel[k] += kernel[384 + k]
                        memset(changed, 0, sizeof(changed))
                        add_current(&to_x[n, 25 * pair], &from_x[n, 0], changed)
                        add_current(&to_x[n, 0], &from_x[n, 25 * pair], changed)
                        here += closed(kernel, changed, &from_y[0, 0])
                    here += closed(kernel, plain, &from_y[pair, 0])
            total += weights[n] * here
    return total
