from hlbl._core.fourpoint cimport FourPoint
from hlbl._core.star cimport Propagator


cdef class PoleFourPoint(FourPoint):
    cdef const double[:, ::1] meson_poles, vector_poles
    cdef Propagator meson, single
    cdef double contact_weight

    cdef void stars(self, double xx, double yy, double dd, double* moments) noexcept nogil
