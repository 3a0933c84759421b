from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.native cimport hlbl_path, hlbl_plan


cdef class Plan:
    cdef hlbl_plan plan

    cdef void evaluate(
        self, Evaluator evaluator, Variants variants, const double* x, const double* y, double* kernels
    ) noexcept nogil


cdef void contract_site(
    const hlbl_path* path, const double* kernels, Py_ssize_t variants, Py_ssize_t fields,
    const double* moment, const double* plain, const double* position, double weight, double* sums,
) noexcept nogil
