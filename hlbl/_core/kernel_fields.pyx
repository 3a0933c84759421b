"""Differences of the kernel's components at many points, as one field for each difference."""

import numpy as np

from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan


def add_differences(
    Evaluator evaluator,
    Plan plan,
    Variants variant,
    const double[:, :] x,
    const double[:, :] y,
    const int[:, ::1] components,
    const double[::1] factors,
    float[:, :] out,
):
    """out[field, point] += factor × (one component − another), counted through all the plan's kernels."""
    cdef double[::1] kernels = np.empty(plan.plan.outputs * variant.count * 384)
    cdef float[:, ::1] by_point = np.empty((x.shape[0], components.shape[0]), np.float32)
    cdef Py_ssize_t n, k
    if np.max(components) >= len(kernels) or (out.shape[0], out.shape[1]) != (len(components), len(x)):
        raise ValueError("the fields do not fit the plan and the points")
    with nogil:
        for n in range(x.shape[0]):
            plan.evaluate(evaluator, variant, &x[n, 0], &y[n, 0], &kernels[0])
            for k in range(components.shape[0]):
                by_point[n, k] = factors[k] * (kernels[components[k, 0]] - kernels[components[k, 1]])
        for k in range(components.shape[0]):
            for n in range(x.shape[0]):
                out[k, n] += by_point[n, k]
