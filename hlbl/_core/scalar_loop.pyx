"""The loop of scalar QED: eqs. (301), (302) and (304), by another route.

iΠ̂ is the triangle of three currents to first order in a constant field F_ρσ. Each current is
the difference of the derivatives of its two legs. In the field, a propagator is G(a − b) times a
phase, and the seagull terms make each derivative covariant. With [a, b] = a_ρ b_σ − b_ρ a_σ and
r = a − b, the field adds

    [a, b] G to a leg,    [r, e_μ] G to the derivative at its start,    [r, e_ν] G to that at its end.

The three phases add up to the triangle's area. Method 2's reference contraction has the field on
the leg between y and 0 alone.
"""

from libc.string cimport memset

from hlbl._core cimport native as c
from hlbl._core.fourpoint cimport METHOD_1, METHOD_2, Estimator, FourPoint
from hlbl._core.propagator cimport Radial, scalar_propagator

# Which ends of a leg are differentiated.
cdef enum:
    NEITHER = 0
    END = 1
    START = 2
    BOTH = 3

# The parts of iΠ̂: the field on the leg 0, 1 or 2, and the phase.
cdef enum:
    PHASE = 3
    PARTS = 4


cdef struct Leg:
    # Leg n runs from the point n to the next.
    double r[4]
    Radial at
    double contact  # the coefficient of δ_μν δ⁴(r), if both ends are differentiated


cdef void fill_leg(Leg* leg, const c.hlbl_frame* frame, int start, double mass) noexcept nogil:
    leg.at = scalar_propagator(mass, c.hlbl_edge(frame, start, (start + 1) % 3, leg.r))
    leg.r[2] = leg.r[3] = leg.contact = 0


cdef inline double with_axis(const double* r, int axis, int rho, int sigma) noexcept nogil:
    """[r, e_axis]"""
    return r[rho] * (axis == sigma) - r[sigma] * (axis == rho)


cdef inline void differentiate(
    const Leg* leg, int mu, int nu, int rho, int sigma, double* plain, double* field
) noexcept nogil:
    """The leg with ∂_μ at its start and ∂_ν at its end, without the field and to first order in it."""
    cdef double at_start = with_axis(leg.r, mu, rho, sigma), at_end = with_axis(leg.r, nu, rho, sigma)
    cdef int axes = (mu == rho) * (nu == sigma) - (mu == sigma) * (nu == rho)
    plain[NEITHER], plain[END], plain[START] = leg.at.g, -leg.at.slope * leg.r[nu], leg.at.slope * leg.r[mu]
    plain[BOTH] = (leg.contact - leg.at.slope) * (mu == nu) - leg.at.curvature * leg.r[mu] * leg.r[nu]
    field[NEITHER], field[END], field[START] = 0, at_end * leg.at.g, at_start * leg.at.g
    field[BOTH] = axes * leg.at.g + at_end * plain[START] + at_start * plain[END]


cdef inline void close_loop(double[3][4] plain, double[3][4] field, double* parts) noexcept nogil:
    """Sums over the eight ways in which each vertex differentiates one of its two legs."""
    cdef int choice, n, sign
    cdef int[3] forward, ends
    memset(parts, 0, PARTS * sizeof(double))
    for choice in range(8):
        sign = 1
        for n in range(3):
            forward[n] = choice >> n & 1  # the leg that starts at vertex n, which comes with a minus
            sign *= 1 - 2 * forward[n]
        for n in range(3):
            ends[n] = START * forward[n] + END * (1 - forward[(n + 1) % 3])
        parts[0] += sign * field[0][ends[0]] * plain[1][ends[1]] * plain[2][ends[2]]
        parts[1] += sign * plain[0][ends[0]] * field[1][ends[1]] * plain[2][ends[2]]
        parts[2] += sign * plain[0][ends[0]] * plain[1][ends[1]] * field[2][ends[2]]
        parts[PHASE] += sign * plain[0][ends[0]] * plain[1][ends[1]] * plain[2][ends[2]]


cdef void loop_tensors(const Leg* legs, Estimator method, double* out) noexcept nogil:
    cdef double[3][4] plain, field
    cdef double[PARTS] parts
    cdef double[PARTS][c.HLBL_STRUCTURES] components
    cdef double[c.HLBL_STRUCTURES] whole
    cdef int[3] index
    cdef int k, n, pair, rho, sigma, opposite_x
    cdef double area = legs[0].r[0] * legs[1].r[1] - legs[0].r[1] * legs[1].r[0]
    for k in range(c.HLBL_STRUCTURES):
        n = c.hlbl_probed[k]
        pair, index[0], index[1], index[2] = n // 64, n // 16 % 4, n // 4 % 4, n % 4
        rho, sigma = c.hlbl_pairs[pair][0], c.hlbl_pairs[pair][1]
        for n in range(3):
            differentiate(&legs[n], index[n], index[(n + 1) % 3], rho, sigma, plain[n], field[n])
        close_loop(plain, field, parts)
        parts[PHASE] *= area if pair == 0 else 0  # the triangle lies in the plane 01
        whole[k] = parts[0] + parts[1] + parts[2] + parts[PHASE]
        parts[PHASE] *= -1  # as x_ρ Π^(r,1)
        for n in range(PARTS):
            components[n][k] = parts[n]

    if method == METHOD_1:
        c.hlbl_from_components(whole, out)
    elif method == METHOD_2:
        for n in range(6):
            opposite_x = (c.hlbl_permutations[n][0] + 1) % 3
            c.hlbl_from_components(components[opposite_x], out + 2 * n * c.HLBL_STRUCTURES)
            c.hlbl_from_components(components[PHASE], out + (2 * n + 1) * c.HLBL_STRUCTURES)
    else:
        # Each of the three ways to pair the currents has a third of the loop.
        for k in range(c.HLBL_STRUCTURES):
            whole[k] /= 3
        for n in range(12):
            c.hlbl_from_components(whole, out + n * c.HLBL_STRUCTURES)


cdef class ScalarFourPoint(FourPoint):
    cdef double mass

    def __init__(self, double mass):
        self.mass = mass

    cdef void regular(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        cdef Leg[3] legs
        cdef int n
        for n in range(3):
            fill_leg(&legs[n], frame, n, self.mass)
        loop_tensors(legs, method, out)

    cdef void contact(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        """The leg between y and 0 shrinks: its second derivative gives ¼ δ_νλ δ⁴, and the seagull −1."""
        cdef Leg[3] legs
        memset(&legs[1], 0, sizeof(Leg))
        legs[1].contact = 0.25 - 1
        fill_leg(&legs[0], frame, 0, self.mass)
        fill_leg(&legs[2], frame, 2, self.mass)
        loop_tensors(legs, method, out)
