from hlbl._core.native cimport hlbl_frame


cdef enum Estimator:
    METHOD_1
    METHOD_2
    TWO_PLUS_TWO


cdef class FourPoint:
    cdef void regular(self, const hlbl_frame* frame, Estimator method, double* out) noexcept nogil
    cdef void contact(self, const hlbl_frame* frame, Estimator method, double* out) noexcept nogil
