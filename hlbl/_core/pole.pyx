"""The pseudoscalar pole, eq. (219), for form factors that are sums of poles in both virtualities.

With the meson's leg at 0, a term of iΠ̂ is ε_μναβ ε_σλργ ∂xα ∂yβ (∂x + ∂y)γ K, where K is a sum of
stars. K is a scalar, so three *moments* Ψ, p and q say all that is needed:

    ∂x ∧ ∂y K = Ψ x ∧ y,    (∂x + ∂y) Ψ = p x + q y

Where the form factor is constant in one virtuality, a star collapses to G(x − y) H(y), and the
second derivative of H has a contact term.
"""

import numpy as np

from libc.math cimport sqrt

from hlbl._core cimport native as c
from hlbl._core.fourpoint cimport METHOD_1, METHOD_2, Estimator, FourPoint
from hlbl._core.propagator cimport Radial, scalar_propagator
from hlbl._core.star cimport Propagator, Rule, star_moments


cdef Radial summed(const Propagator* leg, double length) noexcept nogil:
    cdef Radial term, total = Radial(0, 0, 0)
    cdef int k
    for k in range(leg.count):
        term = scalar_propagator(sqrt(leg.mass_squared[k]), length)
        total.slope += leg.weight[k] * term.slope
        total.curvature += leg.weight[k] * term.curvature
    return total


cdef Propagator propagator(const double[:, ::1] masses_and_weights):
    return Propagator(masses_and_weights.shape[1], &masses_and_weights[0, 0], &masses_and_weights[1, 0])


cdef void add_term(
    const c.hlbl_frame* frame, int meson, const double* moments, Estimator method, double* out
) noexcept nogil:
    """The term with the meson's leg at that point, which is the one that shares a vertex with z."""
    cdef double[2] x, y, u, v
    cdef double[c.HLBL_STRUCTURES] tensor
    cdef int i, role, first = (meson + 1) % 3, second = (meson + 2) % 3
    cdef int slots = c.hlbl_permutation(first, second, meson)
    c.hlbl_edge(frame, first, meson, x)
    c.hlbl_edge(frame, second, meson, y)
    c.hlbl_edge(frame, second, first, u)
    # (∂x + ∂y)γ (Ψ x ∧ y) = Ψ e_γ ∧ (y − x) + (p x + q y)_γ x ∧ y
    for i in range(2):
        u[i] *= moments[0]
        v[i] = (x[0] * y[1] - x[1] * y[0]) * (moments[1] * x[i] + moments[2] * y[i])
    c.hlbl_pole_tensor(u, v, tensor)
    if method == METHOD_1:
        c.hlbl_add_permuted(tensor, slots, 1, out)
        return
    # Neither of the other methods has the term whose meson is at x (role 0).
    for i in range(6):
        for role in range(1, 3):
            if c.hlbl_permutations[i][role] != meson:
                continue
            if method == METHOD_2:
                c.hlbl_add_permuted(tensor, slots, 0.5, out + 2 * i * c.HLBL_STRUCTURES)
            else:
                c.hlbl_add_permuted(tensor, slots, 1, out + (2 * i + role - 1) * c.HLBL_STRUCTURES)


cdef void add_contact(const c.hlbl_frame* frame, double psi, Estimator method, double* out) noexcept nogil:
    """The meson's leg is at either of the coinciding points."""
    cdef double[3] moments = [psi, 0, 0]
    add_term(frame, 1, moments, method, out)
    add_term(frame, 2, moments, method, out)


cdef class PoleFourPoint(FourPoint):
    """Takes a PoleSum (models/partial_fractions.py). Subclasses give its stars; this adds the rest."""

    def __init__(self, poles):
        self.vector_poles = np.array([poles.vectors, poles.single])
        self.meson_poles = np.array([poles.leg_poles, poles.leg_weights]).take(poles.leg_poles.argsort(), 1)
        self.meson, self.single = propagator(self.meson_poles), propagator(self.vector_poles)
        if not poles.single.any():
            self.single.count = 0
        self.contact_weight = poles.at_infinity

    cdef void stars(self, double xx, double yy, double dd, double* moments) noexcept nogil:
        """Ψ, p and q of the stars that do not collapse, from x², y² and (x − y)²."""

    cdef void regular(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        cdef double[3] moments
        cdef Radial[3] photon, leg
        cdef const double* side = &frame.side[0]
        cdef int meson, x, y
        for meson in range(3 if self.single.count else 0):
            photon[meson], leg[meson] = summed(&self.single, side[meson]), summed(&self.meson, side[meson])
        for meson in range(3):
            x, y = (meson + 2) % 3, (meson + 1) % 3  # the sides that meet at the meson's point
            self.stars(side[x] * side[x], side[y] * side[y], side[meson] * side[meson], moments)
            if self.single.count:
                moments[0] += photon[meson].slope * (leg[x].slope + leg[y].slope)
                moments[1] += photon[meson].slope * leg[x].curvature
                moments[2] += photon[meson].slope * leg[y].curvature
            add_term(frame, meson, moments, method, out)

    cdef void contact(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        """∂_β ∂_γ H ∋ −δ_βγ δ⁴ F(∞, 0)/4"""
        add_contact(frame, -summed(&self.single, frame.side[1]).slope * self.contact_weight / 4, method, out)


cdef class ExactPole(PoleFourPoint):
    """Integrates each star on its own, so the time grows like the cube of the number of poles."""

    cdef const double[:, ::1] pair_weight
    cdef Rule rule

    def __init__(self, poles, rule):
        super().__init__(poles)
        self.rule = Rule(rule[0], rule[1])
        self.pair_weight = np.reshape(poles.double, (len(poles.vectors),) * 2)

    cdef void stars(self, double xx, double yy, double dd, double* moments) noexcept nogil:
        cdef double[3] one
        cdef Py_ssize_t i, j, k
        moments[0] = moments[1] = moments[2] = 0
        for i in range(self.pair_weight.shape[0]):
            for j in range(self.pair_weight.shape[0]):
                star_moments(
                    self.rule, &self.meson, self.vector_poles[0, i], self.vector_poles[0, j], xx, yy, dd, one
                )
                for k in range(3):
                    moments[k] += self.pair_weight[i, j] * one[k]


cdef class UnitPole(FourPoint):
    """One moment of one term is 1, and all else 0. Any pole is a sum of these nine at each triangle."""

    cdef int meson
    cdef double[3] moments

    def __init__(self, int meson, int moment):
        self.meson = meson % 3
        self.moments[moment % 3] = 1

    cdef void regular(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        add_term(frame, self.meson, self.moments, method, out)

    cdef void contact(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        add_contact(frame, 1, method, out)
