"""The loop of scalar QED.

iΠ̂ is the triangle of three currents to first order in a constant field F_ρσ. There a propagator is
G(a − b) times a phase, and the seagull terms make each current a covariant derivative. With
[a, b] = a_ρ b_σ − b_ρ a_σ and r = a − b, the field adds [a, b] G to a leg, [e_μ, −r] G to the
derivative at its start, and [r, e_ν] G to the derivative at its end.
"""

from hlbl._core cimport native as c
from hlbl._core.fourpoint cimport FourPoint
from hlbl._core.propagator cimport Radial, scalar_propagator


cdef struct Leg:
    double r[4]
    Radial at


cdef void fill_leg(Leg* leg, const c.hlbl_frame* frame, int start, int end, double mass) noexcept nogil:
    leg.at = scalar_propagator(mass, c.hlbl_edge(frame, start, end, leg.r))
    leg.r[2] = leg.r[3] = 0


cdef inline double with_axis(const double* r, int axis, int rho, int sigma) noexcept nogil:
    """[r, e_axis]"""
    return r[rho] * (axis == sigma) - r[sigma] * (axis == rho)


cdef inline void differentiate(
    const Leg* leg, int mu, int nu, int rho, int sigma, double* plain, double* field
) noexcept nogil:
    """The leg as [2 × (derivative at the start) + (at the end)], without and with the field."""
    cdef double at_start = with_axis(leg.r, mu, rho, sigma), at_end = with_axis(leg.r, nu, rho, sigma)
    cdef int axes = (mu == rho) * (nu == sigma) - (mu == sigma) * (nu == rho)
    plain[0], plain[1], plain[2] = leg.at.g, -leg.at.slope * leg.r[nu], leg.at.slope * leg.r[mu]
    plain[3] = -leg.at.slope * (mu == nu) - leg.at.curvature * leg.r[mu] * leg.r[nu]
    field[0], field[1], field[2] = 0, at_end * leg.at.g, at_start * leg.at.g
    field[3] = axes * leg.at.g + at_end * plain[2] + at_start * plain[1]


cdef class ScalarFourPoint(FourPoint):
    cdef double mass

    def __init__(self, double mass):
        self.mass = mass

    cdef void regular(self, const c.hlbl_frame* frame, int method, double* out) noexcept nogil:
        cdef Leg[3] legs
        cdef double[3][4] plain, field
        cdef double[c.HLBL_STRUCTURES] components
        cdef int[3] index
        cdef int k, n, pair, rho, sigma, choice, i0, i1, i2
        cdef double area, total, phase
        for n in range(3):
            fill_leg(&legs[n], frame, n, (n + 1) % 3, self.mass)
        area = legs[0].r[0] * legs[1].r[1] - legs[0].r[1] * legs[1].r[0]
        for k in range(c.HLBL_STRUCTURES):
            n = c.hlbl_probed[k]
            pair, index[0], index[1], index[2] = n // 64, n // 16 % 4, n // 4 % 4, n % 4
            rho, sigma = c.hlbl_pairs[pair][0], c.hlbl_pairs[pair][1]
            phase = area if pair == 0 else 0
            for n in range(3):
                differentiate(&legs[n], index[n], index[(n + 1) % 3], rho, sigma, plain[n], field[n])
            total = 0
            for choice in range(8):
                # Bit n: vertex n differentiates the leg that starts there (with a minus), or the other.
                i0 = 2 * (choice & 1) + 1 - (choice >> 1 & 1)
                i1 = (choice & 2) + 1 - (choice >> 2 & 1)
                i2 = (choice >> 1 & 2) + 1 - (choice & 1)
                total += (-1 if (choice ^ choice >> 1 ^ choice >> 2) & 1 else 1) * (
                    (field[0][i0] + phase * plain[0][i0]) * plain[1][i1] * plain[2][i2]
                    + plain[0][i0] * (field[1][i1] * plain[2][i2] + plain[1][i1] * field[2][i2])
                )
            components[k] = total
        c.hlbl_from_components(components, out)

    cdef void contact(self, const c.hlbl_frame* frame, int method, double* out) noexcept nogil:
        """(3/2) G(x)² δ_νλ (δ_ρμ x_σ − δ_σμ x_ρ)"""
        cdef Leg leg
        cdef int i
        fill_leg(&leg, frame, 0, 2, self.mass)
        for i in range(2):
            out[c.HLBL_DED + i] = 1.5 * leg.at.g * leg.at.g * leg.r[i]
