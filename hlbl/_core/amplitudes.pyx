"""The loops of models/amplitudes/: sums of Gaussians on triangles, and a loop's six functions."""

import numpy as np

from hlbl._core cimport native as c

TRIANGLES, MOST_SCALES, SHAPES_AT_ONCE = c.HLBL_TRIANGLES, c.HLBL_MOST_SCALES, c.HLBL_SHAPES_AT_ONCE


cdef const c.hlbl_path* chosen_path() except NULL:
    cdef const c.hlbl_path* path = c.hlbl_choose_path()
    if path == NULL:
        raise ValueError(c.hlbl_message(c.HLBL_BAD_VECTOR_PATH).decode())
    return path


cdef class GaussianSet:
    """See c/models/gaussian_set.h. Triangles come in blocks: `squares` is [block, side, TRIANGLES]."""

    cdef c.hlbl_gaussian_set set
    cdef object arrays

    def __init__(
        self,
        const double[:, ::1] betas,
        const double[::1] scales,
        const double[:, ::1] powers,
        const int[::1] first_gaussian,
        const int[::1] first_moment,
        const int[::1] monomial,
    ):
        self.arrays = betas, scales, powers, first_gaussian, first_moment, monomial
        self.set = c.hlbl_gaussian_set(
            betas.shape[0], first_moment.shape[0] - 1, powers.shape[1],
            &betas[0, 0], &scales[0], &powers[0, 0], &first_gaussian[0], &first_moment[0], &monomial[0],
        )

    def add_moments(
        self, const double[:, :, ::1] squares, const double[:, ::1] weights, double[:, :, ::1] out
    ):
        """out[block, moment, TRIANGLES], from weights[gaussian, group]."""
        cdef const c.hlbl_path* path = chosen_path()
        cdef Py_ssize_t block
        with nogil:
            for block in range(squares.shape[0]):
                path.gaussian_moments(&self.set, &squares[block, 0, 0], &weights[0, 0], &out[block, 0, 0])

    def add_responses(
        self, const double[:, :, ::1] squares, const double[:, :, ::1] factors, double[:, ::1] out
    ):
        """The transpose of `add_moments`."""
        cdef const c.hlbl_path* path = chosen_path()
        cdef Py_ssize_t block
        with nogil:
            for block in range(squares.shape[0]):
                path.gaussian_responses(&self.set, &squares[block, 0, 0], &factors[block, 0, 0], &out[0, 0])


def loop_amplitude(
    bint is_fermion, const double[:, ::1] rule, const double[:, ::1] pairs, const double[:, ::1] third
):
    """[pair, n, 6] at (u1, u2) = pairs[pair] and u3 = third[pair, n]."""
    cdef const c.hlbl_path* path = chosen_path()
    result = np.empty((pairs.shape[0], third.shape[1], 6))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(pairs.shape[0]):
            path.loop_amplitude(
                is_fermion, &rule[0, 0], rule.shape[1], pairs[k, 0], pairs[k, 1],
                &third[k, 0], third.shape[1], &out[k, 0, 0],
            )
    return result
