from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.native cimport hlbl_plan


cdef class Plan:
    cdef hlbl_plan plan

    cdef void evaluate(
        self, Evaluator evaluator, Variants variants, const double* x, const double* y, double* kernels
    ) noexcept nogil
