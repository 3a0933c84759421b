"""From the stored sums to the continuum."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit
from scipy.interpolate import barycentric_interpolate

from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl.lattice.analysis.trapezoid import partial_sums
from hlbl.lattice.free.study.correlators import CURRENTS
from hlbl.lattice.free.study.fits import (
    ContinuumLimit,
    continuum_fit,
    even_limit,
    power_counting_limit,
    shift_limit,
)
from hlbl.lattice.free.study.loop import BOX, Case, diagonal_lengths
from hlbl.lattice.free.study.pieces import CASES, SIGNED_VARIANTS, SIGNS, VARIANTS, Pieces
from hlbl.qed.variants import Variant

Index = tuple[int, int, int]
_QUARTIC_POINTS = 7


class Extrapolation(NamedTuple):
    """a_μ against a·m_μ. `value`, or `amu`, is the fit at a = 0 plus the finite-size correction."""

    spacings: Array
    values: Array
    coefficients: Array
    finite_size: float
    amu: float

    @property
    def value(self) -> float:
        return self.amu


class Study(Pieces):
    """The lepton loop's f(|y|) on many lattices, from `run_study` or `Study.load`.

    It covers Method 1 at m_l = 2m_μ, and Method 2 at m_l = 2m_μ and m_μ, each with the kernels L0 and L2
    and the currents ll, lc, cl and cc.

    Attributes
    ----------
    sizes : list of int
        The lattices with L·m_l = 7.2.
    volumes : list of int
        Lattices that all have the spacing of the first; they correct the paper's fit.
    pieces : dict
        pieces["size/base/n"] is f(|y|) at y = n (1, 1, 1, 1) and a·m_l = 7.2/base.
    doubled : list of int
        The sizes whose spacing is repeated in a box twice as long.
    signed, signed_doubled : list of int
        Like `sizes` and `doubled`, for both signs of the Wilson mass and the centred current. Their keys
        start with "+" or "-", and their kernels are L2 and Λ = 0.4.
    """

    def extrapolate(self, method: int, mass_ratio: float, variant: str, currents: str) -> Extrapolation:
        """The paper's quadratic fit. Its arguments are those of `continuum_limit`, and it has no error."""
        index = _index(method, mass_ratio, variant, currents)
        spacings = BOX / np.array(self.sizes) / mass_ratio
        values = np.array([self._amu(index, size, size) for size in self.sizes])
        coefficients = continuum_fit(spacings, values)
        base = self.volumes[0]
        finite_size = self._amu(index, self.volumes[-1], base) - self._amu(index, base, base)
        return Extrapolation(
            spacings, values, coefficients, finite_size, float(coefficients[0] + finite_size)
        )

    def both_signs(self, method: int, mass_ratio: float, variant: Variant, currents: str) -> Array:
        """Three rows: a·m_l, and a_μ in the box with the positive and with the reversed Wilson mass."""
        if not self.signed:
            raise ValueError("the study has no lattices with both signs of the mass; run it with signed=")
        index = _index(method, mass_ratio, variant, currents, SIGNED_VARIANTS)
        return np.array(
            [[BOX / size, *(self._amu(index, size, size, sign) for sign in SIGNS)] for size in self.signed]
        ).T

    def continuum_limit(
        self, method: int, mass_ratio: float, variant: Variant, currents: str
    ) -> ContinuumLimit:
        """a_μ at a = 0 and L = ∞, with an error from the spread of the fits that power counting allows.

        They fit the mean over both signs of the Wilson mass, with the centred current. With L0, or in a study
        that lacks those lattices, they fit the paper's discretisation, with errors several times larger.

        Parameters
        ----------
        method : {1, 2}
            The arrangement of the integrand, as for `hlbl.amu`.
        mass_ratio : float
            m_l/m_μ
        variant : {"L0", "L2"} or Lambda(0.4)
            One of the kernels that the study has summed.
        currents : {"ll", "lc", "cl", "cc"}
            Local or conserved, at x and at z.

        Returns
        -------
        ContinuumLimit

        Raises
        ------
        ValueError
            If the study lacks that case, is unfinished, or has fewer than five sizes.

        Examples
        --------
        >>> from hlbl.lattice import Study
        >>> from hlbl.published import DATA
        >>> limit = Study.load(DATA / "lattice_study.json").continuum_limit(2, 2.0, "L2", "cc")
        >>> abs(limit.value - 150.31e-11) < 2 * limit.error
        True
        """
        if self.signed and variant != "L0":
            return self._even_limit(method, mass_ratio, variant, currents)
        index = _index(method, mass_ratio, variant, currents)
        if variant == "L0":
            warn("with L0 these lattices are too coarse for the fits, and the error is too small; use L2")
        values = np.array([self._amu(index, size, size) for size in self.sizes])
        boxes = self._larger_boxes()
        shifts = np.array(
            [self._amu(index, size, base) - self._amu(index, base, base) for base, size in boxes.items()]
        )
        finite_size = shift_limit(BOX / np.array([*boxes]), shifts)
        return power_counting_limit(BOX / np.array(self.sizes), values, finite_size)

    def integrand_limit(
        self, method: int, mass_ratio: float, variant: str, currents: str, parts: int
    ) -> float:
        """f(|y|) at a = 0 and L = ∞, for |y| = L/`parts` with L·m_l = 7.2.

        Each lattice is interpolated to this |y|. The other arguments are those of `continuum_limit`.
        """
        index = _index(method, mass_ratio, variant, currents)
        boxes = {base: size for base, size in self._larger_boxes().items() if base % (2 * parts) == 0}
        if len(self.sizes) < _QUARTIC_POINTS or len(boxes) < 2:
            raise ValueError(
                f"|y| = L/{parts} needs seven sizes, and two doubled ones that {2 * parts} divides"
            )

        def f(size: int, base: int) -> float:
            """A polynomial in ln|y| through the six nearest points; |y| = 2n."""
            values = self.integrand(size, base)[index]
            distance = np.log(np.arange(1, len(values) + 1) * 2 * parts / base)
            nearest = np.argsort(np.abs(distance))[:6]
            return float(barycentric_interpolate(distance[nearest], values[nearest], 0.0))

        finest = self.sizes[-_QUARTIC_POINTS:]
        in_the_box = polyfit(BOX / np.array(finest), [f(size, size) for size in finest], 4)[0]
        shifts = np.array([f(size, base) - f(base, base) for base, size in boxes.items()])
        return float(in_the_box + shift_limit(BOX / np.array([*boxes]), shifts)[0])

    @property
    def _has_limits(self) -> bool:
        return len(self.signed) >= 6 and bool(self.signed_doubled) if self.signed else len(self.sizes) >= 5

    def _even_limit(self, method: int, mass_ratio: float, variant: Variant, currents: str) -> ContinuumLimit:
        a, positive, negative = self.both_signs(method, mass_ratio, variant, currents)
        if not self.signed_doubled:
            raise ValueError("the finite-size shift needs both signs too; run the study with signed_doubled=")
        index = _index(method, mass_ratio, variant, currents, SIGNED_VARIANTS)
        shifts = [
            np.mean(
                [
                    self._amu(index, 2 * base, base, sign) - self._amu(index, base, base, sign)
                    for sign in SIGNS
                ]
            )
            for base in self.signed_doubled
        ]
        finite_size = shift_limit(BOX / np.array(self.signed_doubled), np.array(shifts))
        return even_limit(a, (positive + negative) / 2, finite_size)

    def _larger_boxes(self) -> dict[int, int]:
        """The largest lattice at each spacing that has a larger one."""
        return {self.volumes[0]: self.volumes[-1]} | {size: 2 * size for size in self.doubled}

    def _amu(self, index: Index, size: int, base: int, sign: str = "") -> float:
        y = diagonal_lengths(size, BOX / base / CASES[index[0]].mass_ratio)
        return float(partial_sums(y, self.integrand(size, base, sign)[index])[-1])


def _index(
    method: int, mass_ratio: float, variant: Variant, currents: str, variants: tuple[Variant, ...] = VARIANTS
) -> Index:
    if (method, mass_ratio) not in CASES or variant not in variants or currents not in CURRENTS:
        raise ValueError(f"the study covers {CASES}, {variants} and {CURRENTS}")
    return CASES.index(Case(method, mass_ratio)), CURRENTS.index(currents), variants.index(variant)
