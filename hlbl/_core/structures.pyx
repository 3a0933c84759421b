"""Tensors as 50 coefficients in the frame of their triangle (c/algebra/tensor.h), for Python callers."""

import numpy as np

from hlbl._core cimport native as c

# The coefficients that the table stores for a triangle, and for a line along the first axis.
STORED = [c.hlbl_stored[k] for k in range(c.HLBL_STORED)]
STORED_ON_LINE = [
    start + step * slot
    for start, step in ((c.HLBL_DEE, 8), (c.HLBL_DED, 2), (c.HLBL_EDD, 2))
    for slot in range(3)
]


def from_components(const double[:, ::1] components):
    """[point, 50] from [point, 384], for triangles whose frame is the first two axes."""
    result = np.empty((components.shape[0], c.HLBL_STRUCTURES))
    cdef double[:, ::1] out = result
    cdef double[c.HLBL_STRUCTURES] probed
    cdef Py_ssize_t n, k
    for n in range(components.shape[0]):
        for k in range(c.HLBL_STRUCTURES):
            probed[k] = components[n, c.hlbl_probed[k]]
        c.hlbl_from_components(probed, &out[n, 0])
    return result


def expansion():
    """The kernel's 50 coefficients for each of the 28 stored ones."""
    result = np.empty((c.HLBL_STORED, c.HLBL_STRUCTURES), np.float32)
    cdef float[:, ::1] unit = np.eye(c.HLBL_STORED, dtype=np.float32), out = result
    cdef int k
    for k in range(c.HLBL_STORED):
        c.hlbl_expand(&unit[k, 0], &out[k, 0])
    return result.astype(float)


def orthonormal(const double[:, ::1] tensors):
    """Coefficients whose squares add up to the squared norm over 384 components."""
    result = np.empty((tensors.shape[0], c.HLBL_STRUCTURES))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t n
    for n in range(tensors.shape[0]):
        c.hlbl_orthogonalise(&tensors[n, 0], &out[n, 0])
    return result * np.sqrt([c.hlbl_norms[n] for n in range(c.HLBL_STRUCTURES)])
