"""The Gegenbauer coefficients z_n of the muon-line function J, eqs. (55) and (71), and their derivatives."""

import numpy as np

from libc.math cimport M_PI, sqrt
from scipy.special.cython_special cimport i0e, i1e, k0e, k1e


cdef void bessel_ratios(double u, int count, double* ratio) noexcept nogil:
    """ratio[n] = I_{n+1}(u) / I_n(u) for n < count."""
    cdef int n, start
    cdef double r, two_over_u = 2 / u
    if u > <double>count * count:
        # Upwards, errors grow by exp(n²/u), which is harmless here.
        ratio[0] = i1e(u) / i0e(u)
        for n in range(1, count):
            ratio[n] = 1 / ratio[n - 1] - n * two_over_u
        return
    start = <int>sqrt(<double>count * count + 34 * u) + 3
    r = u / (start + 1 + sqrt((start + 1.0) * (start + 1.0) + u * u))
    for n in range(start, 0, -1):
        r = 1 / (n * two_over_u + r)
        if n <= count:
            ratio[n - 1] = r


cdef void z_series(double u, int count, double* z, double* dz, double* d_uz) noexcept nogil:
    """z_n(u) of eq. (72), dz_n/du and d(u z_n)/du for n < count. `z` needs room for count + 1 numbers.

    `d_uz` may be null. It has no cancellation at large u, unlike z + u dz.
    """
    cdef double k0 = k0e(u), k1 = k1e(u), inverse = 1 / u, bessel_i, slope
    cdef int n
    bessel_ratios(u, count + 1, z)
    bessel_i = inverse / (k1 + z[0] * k0) / (4 * M_PI * M_PI)  # I_0, from the Wronskian
    for n in range(count):
        bessel_i *= z[n]
        z[n] = bessel_i * ((z[n + 1] * k0 + k1) / (n + 1) + k0 * inverse)
        slope = (n + 1) * k0 * bessel_i * inverse
        dz[n] = (slope - z[n]) * inverse
        if d_uz:
            d_uz[n] = slope


def z_table(const double[::1] u, int count):
    """z_n and its first two derivatives, as [derivative, point, n]."""
    result = np.empty((3, u.shape[0], count + 1))
    cdef double[:, :, ::1] z = result
    cdef Py_ssize_t i
    cdef int n
    cdef double k1_over_k0
    with nogil:
        for i in range(u.shape[0]):
            z_series(u[i], count, &z[0, i, 0], &z[1, i, 0], &z[2, i, 0])
            k1_over_k0 = k1e(u[i]) / k0e(u[i])
            for n in range(count):
                # The radial Laplace equation, eq. (87), whose source is 2 (K_1/K_0) d(u z_n)/du / u.
                z[2, i, n] = (
                    n * (n + 2.0) * z[0, i, n] / u[i]
                    - 3 * z[1, i, n]
                    - 2 * k1_over_k0 * z[2, i, n]
                ) / u[i]
    return result[:, :, :count]
