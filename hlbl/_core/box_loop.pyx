"""The kernel times the scalar loop, from its three legs: the sum over x on a torus.

A leg is a matrix [0 or 1 + the derivative at its start, the same at its end]. Each current differentiates
the leg that ends at its vertex, minus the one that starts there. The legs run from x to y to 0 to x.
"""

import numpy as np

from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan

from libc.string cimport memset

cdef enum:
    MATRIX = 25  # the entries of a leg
    PAIRS = 6
    WITH_FIELDS = 1 + PAIRS  # matrices: the plain leg, and its change in the field of each pair (ρ, σ)
    WITH_CONSTANTS = WITH_FIELDS + 4  # and in a constant field along each σ
    CURRENT = 4 * MATRIX  # two legs that a current joins
    LANES = 8  # partial sums of a dot product, so that it is vectorised


cdef inline double dot(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double[LANES] lanes
    cdef double total = 0
    cdef Py_ssize_t block, k
    for k in range(LANES):
        lanes[k] = 0
    for block in range(count // LANES):
        for k in range(LANES):
            lanes[k] += a[LANES * block + k] * b[LANES * block + k]
    for k in range(count - count % LANES, count):
        total += a[k] * b[k]
    for k in range(LANES):
        total += lanes[k]
    return total


def leg_on_plane(
    const double[:, ::1] first,
    const double[:, ::1] second,
    const double[:, :, ::1] third,
    const double[:, :, ::1] fourth,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] columns,
    const double[::1] negligible,
    const Py_ssize_t[:, ::1] kinds,
    const Py_ssize_t[:, ::1] uses,
    const double[::1] factors,
    Py_ssize_t components,
):
    """[point, component]: sums over the proper time t of products of one factor for each direction.

    first, second: [kind, t], with the weights of t. third, fourth: [node, kind, t].
    rows, columns: each point's node in those two. Points of one row share their first three factors.
    negligible: for each of the falling t. They end where three factors of kind 0 stay below this.
    kinds: [product, direction]. uses: [use, (product, component)], with one of `factors` each.
    """
    cdef Py_ssize_t count = len(rows), start = 0, end, times, n, k, t
    result = np.zeros((count, components))
    cdef double[:, ::1] out = result, products = np.empty((fourth.shape[0], len(kinds)))
    cdef double[::1] shared = np.empty(len(negligible))
    cdef const double* a
    cdef const double* b
    cdef const double* c
    with nogil:
        while start < count:
            end = start + 1
            while end < count and rows[end] == rows[start] and end - start < products.shape[0]:
                end += 1
            times, c = negligible.shape[0], &third[rows[start], 0, 0]
            while times and first[0, times - 1] * second[0, times - 1] * c[times - 1] < negligible[times - 1]:
                times -= 1
            for k in range(kinds.shape[0]):
                a, b, c = &first[kinds[k, 0], 0], &second[kinds[k, 1], 0], &third[rows[start], kinds[k, 2], 0]
                for t in range(times):
                    shared[t] = a[t] * b[t] * c[t]
                for n in range(start, end):
                    products[n - start, k] = dot(&shared[0], &fourth[columns[n], kinds[k, 3], 0], times)
            for n in range(start, end):
                for k in range(uses.shape[0]):
                    out[n, uses[k, 1]] += factors[k] * products[n - start, uses[k, 0]]
            start = end
    return result


cdef inline void add_current(const double* to_x, const double* from_x, double* out) noexcept nogil:
    """out[μ, start at 0, end at y] += the two legs, joined by the current at x"""
    cdef int mu, j, i
    for mu in range(4):
        for j in range(5):
            for i in range(5):
                out[MATRIX * mu + 5 * j + i] += (
                    to_x[5 * j + 1 + mu] * from_x[i] - to_x[5 * j] * from_x[5 + 5 * mu + i]
                )


cdef inline double closed(const double* kernel, const double* past_x, const double* leg) noexcept nogil:
    """Σ kernel[μ, ν, λ] × the loop that the currents at y and at 0 close with `leg`."""
    cdef double[4] total = [0, 0, 0, 0]
    cdef const double* r
    cdef int mu, nu, la
    for mu in range(4):
        r = past_x + MATRIX * mu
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
    method,
    const double[:, ::1] x,
    const double[::1] weights,
    const double[:, ::1] from_x,
    const double[:, ::1] to_x,
    const double[:, ::1] from_y,
):
    """Σ weights × kernel(first, second) × loop. The plan's kernels all meet the whole loop, but in Method 2.

    from_x, to_x: [point, WITH_FIELDS × MATRIX], or only the plain leg in Method 2.
    from_y: [WITH_FIELDS, MATRIX], or WITH_CONSTANTS matrices in Method 2.
    """
    cdef Py_ssize_t count = len(weights), n
    cdef bint is_second = method == 2
    at_x = MATRIX if is_second else WITH_FIELDS * MATRIX
    at_y = WITH_CONSTANTS if is_second else WITH_FIELDS
    lengths = len(first), len(second), len(x), len(from_x), len(to_x)
    shapes = from_x.shape[1], to_x.shape[1], from_y.shape[0], from_y.shape[1]
    if lengths != (count,) * 5 or shapes != (at_x, at_x, at_y, MATRIX) or variant.count != 1:
        raise ValueError("the legs do not fit the points and the method")
    if is_second and plan.plan.outputs < 2:
        raise ValueError("the plan is not that of Method 2")
    cdef double[::1] room = np.empty(plan.plan.outputs * 384)
    cdef double* kernel
    cdef double[CURRENT] plain, changed
    cdef double[MATRIX] constant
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
                        for k in range(MATRIX):
                            constant[k] = (
                                x[n, rho] * from_y[WITH_FIELDS + sigma, k]
                                - x[n, sigma] * from_y[WITH_FIELDS + rho, k]
                            )
                        here += closed(kernel + 384, plain, constant)
                    else:
                        for k in range(64 * (plan.plan.outputs > 1)):
                            kernel[k] += kernel[384 + k]
                        memset(changed, 0, sizeof(changed))
                        add_current(&to_x[n, MATRIX * pair], &from_x[n, 0], changed)
                        add_current(&to_x[n, 0], &from_x[n, MATRIX * pair], changed)
                        here += closed(kernel, changed, &from_y[0, 0])
                    here += closed(kernel, plain, &from_y[pair, 0])
            total += weights[n] * here
    return total
