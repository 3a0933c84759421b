cdef enum:
    MAX_TERMS = 720  # enough for |x| = 5000; see term_count


cdef struct Series:
    # z_n(r) as [d/dr or not][n], with the map D of sigma.pyx applied 0, 1 and 2 times.
    double radius
    double z[3][2][MAX_TERMS]


cdef struct Sources:
    # Components on the axes 0 (along x), 1 (towards u) and 2 (transverse).
    double s
    double v[2]
    double t_along, t_mixed, t_across  # t_00, t_01 and t_11 − t_22
    double derivative[3][3][3][3]  # integrands of T^I, T^II, T^III as [A][α][β][δ]


cdef void gegenbauer(double g, int count, double* c) noexcept nogil
cdef void prepare_radius(Series* series, double x, double u) noexcept nogil
cdef void sources(const Series* a, double x, double angle, Sources* out) noexcept nogil
