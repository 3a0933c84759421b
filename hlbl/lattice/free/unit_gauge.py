"""The connected four-point functions on unit links, computed as a lattice code would, in double precision.

This is the readable twin of the tuned loop in study/. A field is a 4 × 4 Dirac matrix at each site, and
its site axes are in Lorentz order until the end.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from hlbl._support.arrays import Array, bounded_number, check_memory, real_array, truth
from hlbl._support.indices import PAIRS
from hlbl.lattice.free.study.correlators import check_currents
from hlbl.lattice.geometry import Geometry, check_geometry

Field = NDArray[np.complex128]
_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ONE = np.eye(4)
_GAMMA = np.array([np.kron(_PAULI[0], np.eye(2)), *(np.kron(_PAULI[1], pauli) for pauli in _PAULI)])
_GAMMA5 = _GAMMA[0] @ _GAMMA[1] @ _GAMMA[2] @ _GAMMA[3]
_BYTES_PER_SITE = 14_000  # 1024 doubles of results, and about 20 fields


@dataclass(frozen=True, eq=False)
class UnitGaugeCorrelators:
    """Correlators in lattice units, whose first four axes are the sites x.

    Attributes
    ----------
    pihat : ndarray, shape (*extents, 6, 4, 4, 4)
        iΠ̂ from all three contractions, for `method1_sum`.
    moment : ndarray, shape (*extents, 6, 4, 4, 4)
        −Σ_z z_ρ Π̃⁽¹⁾, for `method2_sum`.
    plain : ndarray, shape (*extents, 4, 4, 4, 4)
        −Σ_z Π̃⁽¹⁾ with the indices μ, ν, λ, σ, for `method2_sum`.
    """

    pihat: Array
    moment: Array
    plain: Array


class _Fermion:
    """D = 4 + m + iμγ₅ − ½ Σ_μ [(1 − γ_μ) U_μ(x) δ_{x+μ} + (1 + γ_μ) U_μ(x − μ) δ_{x−μ}]"""

    def __init__(self, geometry: Geometry, mass: float, twisted_mass: float) -> None:
        self.shape = tuple(geometry.extents[axis] for axis in geometry.axis_of_index)
        self.time = geometry.lorentz.index("t")
        self.is_open = geometry.open_time
        self.space = [mu for mu in range(4) if mu != self.time]
        # Only the link across the boundary in time is not 1.
        self.links = [np.ones(extent) for extent in self.shape]
        self.links[self.time][-1] = 0 if self.is_open else -1
        # D in momentum space; with open boundaries, only its part within one time slice.
        self.diagonal = (4 + mass) * _ONE + 1j * twisted_mass * _GAMMA5
        for mu in self.space if self.is_open else range(4):
            k = _along(2 * np.pi * (np.arange(self.shape[mu]) + (mu == self.time) / 2) / self.shape[mu], mu)
            self.diagonal = self.diagonal + 1j * np.sin(k) * _GAMMA[mu] - np.cos(k) * _ONE
        self.inverse = np.linalg.inv(self.diagonal)

    def propagator(self, site: tuple[int, ...]) -> Field:
        """S(x, site)"""
        source = np.zeros((*self.shape, 4, 4), complex)
        source[site] = _ONE
        return self.solve(source)

    def solve(self, source: Field) -> Field:
        """D⁻¹ source"""
        if self.is_open:
            return np.asarray(
                fft.ifftn(self._solve_in_time(fft.fftn(source, axes=self.space)), axes=self.space)
            )
        extent = self.shape[self.time]
        antiperiodic = _along(np.exp(1j * np.pi * np.arange(extent) / extent), self.time)
        in_momentum = self.inverse @ fft.fftn(source / antiperiodic, axes=range(4))
        return np.asarray(antiperiodic * fft.ifftn(in_momentum, axes=range(4)))

    def _solve_in_time(self, source: Field) -> Field:
        """At each spatial momentum D is tridiagonal in time: eliminate forwards, and substitute backwards."""
        above = -(_ONE - _GAMMA[self.time]) / 2
        below = -(_ONE + _GAMMA[self.time]) / 2
        slices = np.moveaxis(source, self.time, 0)
        diagonal = self.diagonal.squeeze(self.time)
        pivots = [self.inverse.squeeze(self.time)]
        for t in range(1, len(slices)):
            slices[t] -= below @ pivots[-1] @ slices[t - 1]
            pivots.append(np.linalg.inv(diagonal - below @ pivots[-1] @ above))
        for t in reversed(range(len(slices))):
            slices[t] = pivots[t] @ (slices[t] - (above @ slices[t + 1] if t + 1 < len(slices) else 0))
        return source

    def through(self, left: Field, right: Field, mu: int, kind: str) -> Field:
        """left(x) j_μ(x) right(x), for the local current the conserved one of eq. (314b), or that centred."""
        if kind == "l":
            return np.asarray(left @ (_GAMMA[mu] @ right))
        forwards = np.roll(left, -1, mu) @ ((_ONE + _GAMMA[mu]) @ right)
        backwards = left @ ((_ONE - _GAMMA[mu]) @ np.roll(right, -1, mu))
        on_link = np.asarray(_along(self.links[mu], mu) * (forwards - backwards) / 2)
        return (on_link + np.roll(on_link, 1, mu)) / 2 if kind == "centred" else on_link

    def insertion(self, weight: Array, right: Field, sigma: int, kind: str) -> Field:
        """The source whose solution is the sequential propagator Σ_z weight(z) S(x, z) j_σ(z) right(z)."""
        if kind == "l":
            return np.asarray(weight * (_GAMMA[sigma] @ right))
        on_link = weight * _along(self.links[sigma], sigma) / 2
        forwards = np.roll(on_link * ((_ONE + _GAMMA[sigma]) @ right), 1, sigma)
        return np.asarray(forwards - on_link * ((_ONE - _GAMMA[sigma]) @ np.roll(right, -1, sigma)))


def _along(values: np.ndarray, mu: int) -> np.ndarray:
    return values.reshape([-1 if axis == mu else 1 for axis in range(6)])


def unit_gauge_correlators(
    geometry: Geometry,
    y: ArrayLike,
    bare_mass: float,
    twisted_mass: float = 0,
    currents: str = "ll",
    *,
    reversed_mass: bool = False,
    centred: bool = False,
) -> UnitGaugeCorrelators:
    """What a contraction code must give on unit links, for one fermion of one colour and unit charge.

    The fermion is a Wilson fermion with r = 1, periodic in space and antiperiodic in time, or without the
    links across an open boundary. Each contraction is −2 Re Tr, as in the paper. With a twisted mass that
    is the mean over both its signs. There are no renormalisation factors.

    Parameters
    ----------
    geometry : Geometry
        It fixes the order of axes and indices, the origin, and how the weights z_ρ are wrapped.
    y : four int
        In lattice units and Lorentz order.
    bare_mass : float
        a·m₀ = 1/(2κ) − 4
    twisted_mass : float
        a·μ in the term iμγ₅.
    currents : {"ll", "lc", "cl", "cc"}
        Local or conserved, at x and at z. Those at y and 0 are local.
    reversed_mass : bool
        Whether to take the bare mass whose a·m = a·m₀ (1 − a·m₀/2) has the other sign.
    centred : bool
        Whether a conserved current at x is the mean of its two links, and not that from x to x + μ̂ alone.

    Returns
    -------
    UnitGaugeCorrelators
        With `pihat`, `moment` and `plain`: 8 kB a site.

    Raises
    ------
    ValueError
        If an argument is out of range.
    MemoryError
        If the lattice does not fit this machine.

    Examples
    --------
    >>> from hlbl.lattice import Geometry, unit_gauge_correlators
    >>> free = unit_gauge_correlators(Geometry((8, 4, 4, 4), 0.1), [1, 1, 1, 1], bare_mass=0.3)
    >>> free.moment.shape, free.plain.shape
    ((8, 4, 4, 4, 6, 4, 4, 4), (8, 4, 4, 4, 4, 4, 4, 4))
    """
    check_geometry(geometry).vertex(y)
    at_x, at_z = tuple(check_currents(currents))
    mass = bounded_number(bare_mass, "bare_mass", -0.5, 100)
    if truth(reversed_mass, "reversed_mass"):
        mass = bounded_number(bare_mass, "a bare_mass that is to be reversed", 1 - math.sqrt(2), 1)
        mass = 1 - math.sqrt(max(2 - (1 - mass) ** 2, 0))
    if truth(centred, "centred") and at_x == "c":
        at_x = "centred"
    twist = bounded_number(twisted_mass, "twisted_mass", -100, 100)
    check_memory(_BYTES_PER_SITE * math.prod(geometry.extents), "this lattice", "use a smaller one")
    fermion = _Fermion(geometry, mass, twist)
    origin = tuple(geometry.origin[axis] for axis in geometry.axis_of_index)
    vertex = tuple((origin + real_array(y, "y").astype(int)) % fermion.shape)

    from_0 = fermion.propagator(origin)
    from_y = fermion.propagator(vertex)
    # S(site, x) = γ₅ S(x, site)† γ₅, with the other sign of the twisted mass.
    mirrored = _Fermion(geometry, mass, -twist)
    to_0, to_y = (
        _GAMMA5 @ mirrored.propagator(site).conj().swapaxes(-1, -2) @ _GAMMA5 for site in (origin, vertex)
    )

    def trace(opened: Field, closing: Field) -> Array:
        """2 Re Tr[opened(x) closing[ν, λ]] as [x, ν, λ]; two signs cancel, the loop's and that of iΠ̂."""
        return 2 * np.tensordot(opened, closing, ([4, 5], [3, 2])).real

    def between(middle: Field) -> Field:
        """γ_ν middle γ_λ"""
        return np.asarray(_GAMMA[:, None] @ middle @ _GAMMA)

    shape = fermion.shape
    weights = [_along(z, mu) for mu, z in enumerate(geometry.for_weights.coordinates())]
    pihat, moment, plain = (np.zeros((*geometry.extents, size, 4, 4, 4)) for size in (6, 6, 4))
    # Views with the site axes in Lorentz order.
    whole, first, unweighted = (
        a.transpose(*geometry.axis_of_index, 4, 5, 6, 7) for a in (pihat, moment, plain)
    )
    past_x = [fermion.through(to_0, from_y, mu, at_x) for mu in range(4)]

    for pair, (rho, sigma) in enumerate(PAIRS):
        via_0, via_y = (
            fermion.solve(
                fermion.insertion(weights[rho] / 2, start, sigma, at_z)
                - fermion.insertion(weights[sigma] / 2, start, rho, at_z)
            )
            for start in (from_0, from_y)
        )
        for mu in range(4):
            # z lies between y and 0, between x and y, or between 0 and x; that last loop is run backwards.
            first[..., pair, mu, :, :] = trace(past_x[mu], between(via_0[vertex]))
            whole[..., pair, mu, :, :] = (
                first[..., pair, mu, :, :]
                + trace(fermion.through(to_0, via_y, mu, at_x), between(from_0[vertex]))
                + trace(fermion.through(to_y, via_0, mu, at_x), between(from_y[origin]).swapaxes(0, 1))
            )
    for sigma in range(4):
        via_0 = fermion.solve(fermion.insertion(np.ones((*shape, 1, 1)), from_0, sigma, at_z))
        for mu in range(4):
            unweighted[..., mu, :, :, sigma] = trace(past_x[mu], between(via_0[vertex]))
    return UnitGaugeCorrelators(pihat, moment, plain)
