cdef void z_series(double u, int count, double* z, double* dz) noexcept nogil
