from hlbl._core.native cimport hlbl_frame


cdef class FourPoint:
    cdef void regular(self, const hlbl_frame* frame, int method, double* out) noexcept nogil
    cdef void contact(self, const hlbl_frame* frame, int method, double* out) noexcept nogil
