from hlbl._core.native cimport hlbl_path


cdef void contract_site(
    const hlbl_path* path, const double* kernels, Py_ssize_t variants, Py_ssize_t fields,
    const double* moment, const double* plain, const double* position, double weight, double* sums,
) noexcept nogil
