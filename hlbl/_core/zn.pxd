cdef void z_series(double u, int count, double* z, double* dz, double* d_uz) noexcept nogil
