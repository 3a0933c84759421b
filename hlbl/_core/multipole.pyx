"""Multipole moments of the σ sums, and the series in C_n(cos β) that they feed.

A *channel* is a combination of components with one angular momentum l about the axis x.
The convolution keeps l, and expands a channel in sin^l β · d^l C_n/d cos^l β.
That extends eqs. (180), (183) and (186), which are l = 0, 1 and 2, to the derivatives.

The axes are 0 along x, 1 towards the point, and 2 transverse. Of a tensor T^A, let (i, j) be the
component with i in one of its three slots, the *lone* one, and j in the other two. Its channels are

    l = 0    axial (0, 0);       monopole ((0, 1) + 2 (0, 2))/3, for each lone slot
    l = 1    dipole (1, 0);      transverse dipole (1, 2) + octupole/5, each for each lone slot
    l = 2    quadrupole (0, 1) − (0, 2), for each lone slot
    l = 3    octupole (1, 1) − Σ_slots (1, 2)

Channels are sorted by l. Each l starts with those of T^I, T^II, T^III, and ends with those
of the undifferentiated V and T.
"""

import numpy as np

from libc.math cimport M_PI, cos, sin

from hlbl._core.sigma cimport Series, Sources, gegenbauer, prepare_radius, sources

# Where each l starts, and the channels of V and T.
cdef enum:
    V_ALONG = 3 * 4
    T_ALONG = V_ALONG + 1
    L1 = T_ALONG + 1
    V_ACROSS = L1 + 3 * 6
    T_MIXED = V_ACROSS + 1
    L2 = T_MIXED + 1
    T_ACROSS = L2 + 3 * 3
    L3 = T_ACROSS + 1
    CHANNELS = L3 + 3 + 1  # one spare, to fill whole vectors


cdef inline int monopole(int tensor, int lone) noexcept nogil:
    return 4 * tensor + lone


cdef inline int axial(int tensor) noexcept nogil:
    return 4 * tensor + 3


cdef inline int dipole(int tensor, int lone) noexcept nogil:
    return L1 + 6 * tensor + lone


cdef inline int transverse_dipole(int tensor, int lone) noexcept nogil:
    return L1 + 6 * tensor + 3 + lone


cdef inline int quadrupole(int tensor, int lone) noexcept nogil:
    return L2 + 3 * tensor + lone


cdef inline int at(int lone, int at_lone, int at_others) noexcept nogil:
    """The place in a [3][3][3] tensor of the component with one index `at_lone` and two `at_others`."""
    return (9 + 3 + 1) * at_others + (at_lone - at_others) * (9 if lone == 0 else 3 if lone == 1 else 1)


cdef void to_channels(Sources* source, double* out) noexcept nogil:
    cdef int a, i
    cdef double* t
    cdef double octupole
    for a in range(3):
        t = &source.derivative[a][0][0][0]
        octupole = t[at(0, 1, 1)]
        for i in range(3):
            octupole -= t[at(i, 1, 2)]
        out[axial(a)], out[L3 + a] = t[0], octupole
        for i in range(3):
            out[monopole(a, i)] = (t[at(i, 0, 1)] + 2 * t[at(i, 0, 2)]) / 3
            out[dipole(a, i)] = t[at(i, 1, 0)]
            out[transverse_dipole(a, i)] = t[at(i, 1, 2)] + octupole / 5
            out[quadrupole(a, i)] = t[at(i, 0, 1)] - t[at(i, 0, 2)]
    out[V_ALONG], out[V_ACROSS] = source.v[0], source.v[1]
    out[T_ALONG], out[T_MIXED], out[T_ACROSS] = source.t_along, source.t_mixed, source.t_across
    out[CHANNELS - 1] = 0


cdef inline void add_by_l(double* total, const double* factor, const double* values) noexcept nogil:
    cdef double f0 = factor[0], f1 = factor[1], f2 = factor[2], f3 = factor[3]
    cdef int k
    for k in range(L1):
        total[k] += f0 * values[k]
    for k in range(L1, L2):
        total[k] += f1 * values[k]
    for k in range(L2, L3):
        total[k] += f2 * values[k]
    for k in range(L3, CHANNELS):
        total[k] += f3 * values[k]


cdef void projectors(double angle, double weight, int count, double* c) noexcept nogil:
    """Quadrature weight × harmonic / its norm, the norm being (n+l+1)! / ((n−l)! (n+1))."""
    cdef double sine = sin(angle), factor
    cdef int n, order
    gegenbauer(cos(angle), count, c)
    for n in range(count):
        factor = 2 / M_PI * weight * sine * sine
        for order in range(min(n + 1, 4)):
            if order:
                factor *= sine / ((n + order + 1.0) * (n - order + 1.0))
            c[4 * n + order] *= factor


def angular_moments(
    double x, const double[::1] radii, const double[::1] angles, const double[::1] weights, int count
):
    """The first `count` multipoles of every channel on spheres |u|, as [n, radius, channel]."""
    result = np.zeros((count, radii.shape[0], CHANNELS))
    cdef double[:, :, ::1] moments = result
    cdef double[:, ::1] harmonic = np.empty((angles.shape[0], 4 * count + 8))
    cdef double[:, ::1] values = np.empty((angles.shape[0], CHANNELS))
    cdef double[CHANNELS] total
    cdef Series series
    cdef Sources source
    cdef Py_ssize_t i, j, n, k
    with nogil:
        for j in range(angles.shape[0]):
            projectors(angles[j], weights[j], count, &harmonic[j, 0])
        for i in range(radii.shape[0]):
            prepare_radius(&series, x, radii[i])
            for j in range(angles.shape[0]):
                sources(&series, x, angles[j], &source)
                to_channels(&source, &values[j, 0])
            for n in range(count):
                for k in range(CHANNELS):
                    total[k] = 0
                for j in range(angles.shape[0]):
                    add_by_l(total, &harmonic[j, 4 * n], &values[j, 0])
                for k in range(CHANNELS):
                    moments[n, i, k] = total[k]
    return result


def sum_series(
    const double[:, :, ::1] coefficients, const double[:, ::1] radial, const double[::1] cos_beta
):
    """Channels / sin^l β at each point, from coefficients [n, radius, channel].

    radial[point, radius] interpolates between the radii.
    """
    cdef int count = coefficients.shape[0]
    result = np.empty((cos_beta.shape[0], CHANNELS))
    cdef double[:, ::1] out = result
    cdef double[::1] c = np.empty(4 * count + 8)
    cdef double[CHANNELS] total
    cdef double[4] factor
    cdef Py_ssize_t point, n, i, k
    with nogil:
        for point in range(cos_beta.shape[0]):
            gegenbauer(cos_beta[point], count, &c[0])
            for k in range(CHANNELS):
                total[k] = 0
            for n in range(count - 1, -1, -1):
                for i in range(radial.shape[1]):
                    for k in range(4):
                        factor[k] = c[4 * n + k] * radial[point, i]
                    add_by_l(total, factor, &coefficients[n, i, 0])
            for k in range(CHANNELS):
                out[point, k] = total[k]
    return result


def derivative_tensors(const double[:, ::1] channels, const double[::1] sin_beta):
    """T^I, T^II, T^III as [point, A, α, β, δ], on the axes (x, towards y, transverse)."""
    result = np.zeros((channels.shape[0], 3, 3, 3, 3))
    cdef double[:, :, :, :, ::1] out = result
    cdef const double* c
    cdef double* t
    cdef double sine, octupole, split
    cdef Py_ssize_t point
    cdef int a, i
    with nogil:
        for point in range(channels.shape[0]):
            c, sine = &channels[point, 0], sin_beta[point]
            for a in range(3):
                t = &out[point, a, 0, 0, 0]
                octupole = c[L3 + a] * sine * sine * sine
                t[0], t[at(0, 1, 1)] = c[axial(a)], octupole
                for i in range(3):
                    split = c[quadrupole(a, i)] * sine * sine
                    t[at(i, 0, 1)] = c[monopole(a, i)] + 2 * split / 3
                    t[at(i, 0, 2)] = c[monopole(a, i)] - split / 3
                    t[at(i, 1, 0)] = c[dipole(a, i)] * sine
                    t[at(i, 1, 2)] = c[transverse_dipole(a, i)] * sine - octupole / 5
                    t[at(0, 1, 1)] += t[at(i, 1, 2)]
    return result


def weight_components(
    const double[:, ::1] channels, double x, const double[::1] y, const double[::1] cos_beta
):
    """[point, (g1, g2, l1, l2, l3, X∥, X⊥, Z∥, Z⊥)], by eqs. (40) to (42).

    X = ∂x S and Z = (∂x + ∂y) S, with their ⊥ components divided by |y| sin β.
    """
    result = np.empty((channels.shape[0], 9))
    cdef double[:, ::1] out = result
    cdef const double* c
    cdef double along, g2, l2, l3
    cdef Py_ssize_t i
    cdef int lone, a
    for i in range(channels.shape[0]):
        c, along = &channels[i, 0], y[i] * cos_beta[i]
        g2, l2 = c[V_ACROSS] / y[i], c[T_ACROSS] / (y[i] * y[i])
        l3 = (c[T_MIXED] / y[i] - along * l2) / x
        out[i, 0], out[i, 1], out[i, 3], out[i, 4] = (c[V_ALONG] - along * g2) / x, g2, l2, l3
        out[i, 2] = (
            c[T_ALONG] - along * along * l2 + 0.25 * c[T_ACROSS] - 1.5 * x * along * l3
        ) / (0.75 * x * x)
        for lone in range(2):
            # The traces of T^II over (β, δ) and of T^III over (α, δ).
            a = lone + 1
            out[i, 5 + 2 * lone] = c[axial(a)] + 3 * c[monopole(a, lone)]
            out[i, 6 + 2 * lone] = (
                c[dipole(a, lone)] + 2 * c[transverse_dipole(a, lone)]
                + c[transverse_dipole(a, 0)] + c[transverse_dipole(a, 1)] + c[transverse_dipole(a, 2)]
            ) / y[i]
    return result
