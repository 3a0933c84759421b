"""The loops over points that every compiled four-point function shares.

A subclass adds its tensors, as coefficients in the triangle's frame, to a zeroed `out`. The indices
μ, ν, λ stay with the points x, y, 0. For Method 1 there is one tensor, iΠ̂. The other methods have
twelve: for each permutation of the points, the two that meet their two kernels. In Method 2 these are
the paper's Π̂⁽¹⁾ and x_ρ Π^(r,1). In the (2+2) diagram they are the parts in which z shares a quark loop
with y, and with 0.
"""

import numpy as np

from libc.string cimport memset

from hlbl._core cimport native as c

ESTIMATORS = {1: METHOD_1, 2: METHOD_2, "2+2": TWO_PLUS_TWO}


cdef class FourPoint:
    cdef void regular(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        """The function at separated points."""

    cdef void contact(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        """The coefficient of δ⁴(y), in a frame with y = 0. There is none by default."""

    def frame_tensors(self, const double[:, ::1] x, const double[:, ::1] y, method, bint contact):
        """[point, tensor, 50]"""
        result = np.zeros((x.shape[0], 1 if method == 1 else 12, c.HLBL_STRUCTURES))
        cdef double[:, :, ::1] out = result
        cdef c.hlbl_frame frame
        cdef Estimator estimator = ESTIMATORS[method]
        cdef Py_ssize_t n
        with nogil:
            for n in range(x.shape[0]):
                c.hlbl_frame_init(&frame, &x[n, 0], &y[n, 0])
                if contact:
                    self.contact(&frame, estimator, &out[n, 0, 0])
                else:
                    self.regular(&frame, estimator, &out[n, 0, 0])
        return result

    def components(
        self, const double[:, :] x, const double[:, :] y, method, bint contact, double[:, :, ::1] out
    ):
        """Fills out[point, tensor, 384]; returns the first singular point, or −1."""
        cdef const c.hlbl_path* path = c.hlbl_choose_path()
        cdef c.hlbl_frame frame
        cdef double[12 * c.HLBL_STRUCTURES] tensors
        cdef Py_ssize_t n, k, singular = -1
        cdef Estimator estimator = ESTIMATORS[method]
        cdef bint separated
        if path == NULL:
            raise ValueError(c.hlbl_message(c.HLBL_BAD_VECTOR_PATH).decode())
        with nogil:
            for n in range(x.shape[0]):
                memset(tensors, 0, (1 if estimator == METHOD_1 else 12) * c.HLBL_STRUCTURES * sizeof(double))
                if contact:
                    separated = 1e-30 < c.hlbl_frame_init(&frame, &x[n, 0], &y[n, 0]) < 1e30
                else:
                    separated = c.hlbl_separated_frame(&frame, &x[n, 0], &y[n, 0])
                if not separated:
                    singular = n
                    break
                if contact:
                    self.contact(&frame, estimator, tensors)
                else:
                    self.regular(&frame, estimator, tensors)
                for k in range(out.shape[1]):
                    path.assemble(&frame, &tensors[k * c.HLBL_STRUCTURES], &out[n, k, 0])
        return singular
