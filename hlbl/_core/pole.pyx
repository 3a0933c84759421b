"""The pseudoscalar pole, for form factors that are sums of poles in both virtualities.

With the meson's leg at 0, a term of iΠ̂ is ε_μναβ ε_σλργ ∂xα ∂yβ (∂x + ∂y)γ K, where K is a sum of
stars. Where the form factor is constant in one virtuality, a star collapses to G(x − y) H(y), and
the second derivative of H has a contact term.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memset

from hlbl._core cimport native as c
from hlbl._core.fourpoint cimport FourPoint
from hlbl._core.propagator cimport Radial, scalar_propagator
from hlbl._core.star cimport Propagator, Rule, star_moments


cdef void slopes(const Propagator* leg, double length, double* slope, double* curvature) noexcept nogil:
    cdef Radial term
    cdef int k
    slope[0] = curvature[0] = 0
    for k in range(leg.count):
        term = scalar_propagator(sqrt(leg.mass_squared[k]), length)
        slope[0] += leg.weight[k] * term.slope
        curvature[0] += leg.weight[k] * term.curvature


cdef Propagator propagator(const double[:, ::1] masses_and_weights):
    return Propagator(masses_and_weights.shape[1], &masses_and_weights[0, 0], &masses_and_weights[1, 0])


cdef class PoleFourPoint(FourPoint):
    """F(u, v) = Σ double[i][j] / ((u + Mᵢ²)(v + Mⱼ²)) + Σ single[i] (1/(u + Mᵢ²) + 1/(v + Mᵢ²)).

    The meson's leg, F(0, Q²)/(Q² + m²), is Σ weight / (Q² + mass²).
    """

    cdef Propagator meson, single
    cdef const double[:, ::1] meson_poles, vector_poles, pair_weight
    cdef int vectors
    cdef double contact_weight
    cdef Rule rule

    def __init__(
        self, vector_masses_squared, double_residues, single_residues, masses_squared, weights, rule
    ):
        self.rule = Rule(rule[0], rule[1])
        self.vectors = len(vector_masses_squared)
        self.pair_weight = np.reshape(double_residues, (self.vectors, self.vectors))
        self.vector_poles = np.array([vector_masses_squared, single_residues])
        self.meson_poles = np.array([masses_squared, weights]).take(np.argsort(masses_squared), axis=1)
        self.meson, self.single = propagator(self.meson_poles), propagator(self.vector_poles)
        if not any(single_residues):
            self.single.count = 0
        self.contact_weight = sum(weights)

    cdef void moments(self, double x, double y, double d, double* out) noexcept nogil:
        """Ψ, p and q of `star_moments`, summed over the form factor's terms."""
        cdef double[3] one
        cdef double photon, meson, curvature
        cdef int i, j, k
        out[0] = out[1] = out[2] = 0
        for i in range(self.vectors):
            for j in range(self.vectors):
                star_moments(
                    self.rule, &self.meson, self.vector_poles[0, i], self.vector_poles[0, j],
                    x * x, y * y, d * d, one,
                )
                for k in range(3):
                    out[k] += self.pair_weight[i, j] * one[k]
        if self.single.count:
            slopes(&self.single, d, &photon, &curvature)
            for k in range(1, 3):
                slopes(&self.meson, x if k == 1 else y, &meson, &curvature)
                out[0] += photon * meson
                out[k] += photon * curvature

    cdef void add_term(
        self, const c.hlbl_frame* frame, int meson, const double* moments, int method, double* out
    ) noexcept nogil:
        """The term with the meson's leg at that point."""
        cdef double[2] x, y, u, v
        cdef double[c.HLBL_STRUCTURES] tensor
        cdef int i, first = (meson + 1) % 3, second = (meson + 2) % 3
        cdef int slots = c.hlbl_permutation(first, second, meson)
        c.hlbl_edge(frame, first, meson, x)
        c.hlbl_edge(frame, second, meson, y)
        c.hlbl_edge(frame, second, first, u)
        for i in range(2):
            u[i] *= moments[0]
            v[i] = (x[0] * y[1] - x[1] * y[0]) * (moments[1] * x[i] + moments[2] * y[i])
        c.hlbl_pole_tensor(u, v, tensor)
        if method == 1:
            c.hlbl_add_permuted(tensor, slots, 1, out)
            return
        # The reference contraction is half the two terms whose meson is not at x.
        for i in range(6):
            if c.hlbl_permutations[i][0] != meson:
                c.hlbl_add_permuted(tensor, slots, 0.5, out + 2 * i * c.HLBL_STRUCTURES)

    cdef void regular(self, const c.hlbl_frame* frame, int method, double* out) noexcept nogil:
        cdef double[3] moments
        cdef int meson
        for meson in range(3):
            self.moments(frame.side[(meson + 2) % 3], frame.side[(meson + 1) % 3], frame.side[meson], moments)
            self.add_term(frame, meson, moments, method, out)

    cdef void contact(self, const c.hlbl_frame* frame, int method, double* out) noexcept nogil:
        """∂_β ∂_γ H ∋ −δ_βγ δ⁴ Σ weight / 4, with the meson's leg at either of the coinciding points."""
        cdef double[3] moments
        cdef double photon, curvature
        cdef int meson
        memset(moments, 0, sizeof(moments))
        slopes(&self.single, frame.side[1], &photon, &curvature)
        moments[0] = -photon * self.contact_weight / 4
        for meson in range(1, 3):
            self.add_term(frame, meson, moments, method, out)
