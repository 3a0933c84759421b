# The scalar propagator G and its radial derivatives: ∂_μ G = slope r_μ, and ∂_μ slope = curvature r_μ.

from libc.math cimport M_PI

from hlbl._core.native cimport hlbl_bessel_k


cdef struct Radial:
    double g, slope, curvature


cdef inline Radial scalar_propagator(double mass, double length) noexcept nogil:
    cdef double k0, k1, k2, z = mass * length, scale = mass / length, unit = scale / (4 * M_PI * M_PI)
    hlbl_bessel_k(z, &k0, &k1)
    k2 = k0 + 2 * k1 / z
    return Radial(unit * k1, -unit * scale * k2, unit * scale * scale * (k1 + 4 * k2 / z))
