"""The gamma matrices and the orders of axes in which codes keep a propagator."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, loaded

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# γ_μ = [[0, e_μ], [e_μ†, 0]] for μ = t, x, y, z, with these four unit quaternions. γ₅ = diag(1, 1, −1, −1).
_UNITS = np.array([-np.eye(2), *(-1j * _PAULI)])
GAMMAS = np.array([np.block([[0 * e, e], [e.conj().T, 0 * e]]) for e in _UNITS])
GAMMA_5 = np.diag([1.0, 1, -1, -1])
_DEGRAND_ROSSI = np.array([-1, -1, 1, -1])[:, None, None] * GAMMAS
# The indices of one site, in our order: the sink's first.
INDICES = {"spin": 4, "colour": 3, "source_spin": 4, "source_colour": 3}


@dataclass(frozen=True, eq=False)
class Convention:
    """A code's own gamma matrices and order of axes, for `Propagator`.

    Parameters
    ----------
    gammas : array_like, shape (4, 4, 4), or str
        The Hermitian γ_t, γ_x, γ_y and γ_z, in that order; or the name of a convention that has them.
    axes : str
        The stored order of t, x, y, z, spin, colour, source_spin and source_colour. The four directions stand
        together, and only the source's indices may come before them.

    Raises
    ------
    ValueError
        If the matrices do not anticommute, or the axes are not those eight.

    Examples
    --------
    >>> from hlbl.lattice import Convention
    >>> Convention("chroma", "x y z t spin colour source_spin source_colour").directions
    'xyzt'
    """

    gammas: Any
    axes: str

    def __post_init__(self) -> None:
        given = named(self.gammas).gammas if isinstance(self.gammas, str) else self.gammas
        gammas = np.array(loaded(given, "gammas"), complex)
        gammas.flags.writeable = False
        object.__setattr__(self, "gammas", gammas)
        if gammas.shape != (4, 4, 4):
            raise ValueError(
                f"gammas must be four 4 x 4 matrices, for t, x, y, z, not of shape {gammas.shape}"
            )
        products = gammas[:, None] @ gammas
        is_clifford = np.allclose(
            products + products.swapaxes(0, 1), 2 * np.eye(4)[..., None, None] * np.eye(4), 0, 1e-6
        )
        if not (is_clifford and np.allclose(gammas, gammas.conj().swapaxes(1, 2), 0, 1e-6)):
            raise ValueError("the gammas must be Hermitian, with {γ_μ, γ_ν} = 2δ_μν as in Euclidean space")
        names = self.axes.split() if isinstance(self.axes, str) else []
        if sorted(names) != sorted([*"txyz", *INDICES]):
            raise ValueError(f"axes must name t, x, y, z, {', '.join(INDICES)} once each, not {self.axes!r}")
        if names[len(self.before) : len(self.before) + 4] != list(self.directions) or (
            sorted(self.before) not in ([], ["source_colour", "source_spin"])
        ):
            raise ValueError(
                "the four directions must stand together, first or after the source's two indices"
            )

    @property
    def directions(self) -> str:
        """The order of the site axes, from the slowest."""
        return "".join(name for name in self.axes.split() if name not in INDICES)

    @property
    def before(self) -> list[str]:
        """The indices that are stored before the sites."""
        return list(itertools.takewhile(INDICES.__contains__, self.axes.split()))

    @property
    def after(self) -> list[str]:
        """Those that are stored after them."""
        return self.axes.split()[len(self.before) + 4 :]

    @cached_property
    def _places(self) -> np.ndarray:
        """[12, 12]: where each entry is among the 144 of a site, once the sites come first."""
        stored = self.before + self.after
        numbers = np.arange(144, dtype=np.intc).reshape([INDICES[name] for name in stored])
        return np.ascontiguousarray(
            numbers.transpose([stored.index(name) for name in INDICES]).reshape(12, 12)
        )

    @cached_property
    def _basis(self) -> np.ndarray:
        """The unitary U with U γ_μ U† = our γ_μ. By Schur's lemma, the mean of ours⁻¹ X theirs is one."""
        ours = [np.eye(4)]
        theirs = [np.eye(4)]
        for mu in range(4):
            ours += [product @ GAMMAS[mu] for product in ours]
            theirs += [product @ self.gammas[mu] for product in theirs]
        trials = np.einsum("gai,gbj->abij", np.conj(ours), theirs).reshape(16, 4, 4)
        best = trials[np.linalg.norm(trials, axis=(1, 2)).argmax()]
        return np.asarray(2 * best / np.linalg.norm(best))

    @cached_property
    def _site_basis(self) -> np.ndarray:
        """The same on spin and colour."""
        return np.kron(self._basis, np.eye(3))

    @cached_property
    def _reflection(self) -> Array | None:
        """R with their γ_μ = Σ_k R[μ, k] our γ_k, if that only permutes them and changes signs."""
        overlaps = np.einsum("mab,kba->mk", self.gammas, GAMMAS).real / 4
        return overlaps.round() if np.allclose(np.abs(overlaps).max(axis=1), 1, 0, 1e-6) else None


def same(first: Convention, second: Convention) -> bool:
    return first.axes.split() == second.axes.split() and np.allclose(first.gammas, second.gammas, 0, 1e-6)


def to_gamma_frame(convention: Convention, lorentz: str) -> Array:
    """[Lorentz index of the geometry, k]: turns vectors into the frame where the stored γ_k are ours.

    A sum of kernel times correlator does not change under O(4). So other signs and orders of the gammas
    need no change of the data: the coordinates are reflected instead.
    """
    reflection = np.eye(4) if convention._reflection is None else convention._reflection
    return np.asarray(reflection[["txyz".index(direction) for direction in lorentz]])


_SINK_FIRST = "spin colour source_spin source_colour"
_BY_SPIN = "t z y x spin source_spin colour source_colour"
_KNOWN = {
    "hlbl": (GAMMAS, f"t x y z {_SINK_FIRST}"),
    "chroma": (_DEGRAND_ROSSI, _BY_SPIN),
    "grid": (_DEGRAND_ROSSI, _BY_SPIN),
    "gpt": (_DEGRAND_ROSSI, _BY_SPIN),
    "pyquda": (_DEGRAND_ROSSI, _BY_SPIN),
    "qlattice": (_DEGRAND_ROSSI, f"t z y x {_SINK_FIRST}"),
    "openqcd": (GAMMAS, "source_spin source_colour t x y z spin colour"),
    "tmlqcd": (GAMMAS, "source_spin source_colour t z y x spin colour"),
    "cvc": (GAMMAS, "source_spin source_colour t x y z spin colour"),
}
NAMES = tuple(_KNOWN)


def named(convention: object) -> Convention:
    if isinstance(convention, Convention):
        return convention
    if not isinstance(convention, str) or convention.lower() not in _KNOWN:
        raise ValueError(f"convention must be one of {', '.join(NAMES)}, or a Convention, not {convention!r}")
    return _known(convention.lower())


@cache
def _known(name: str) -> Convention:
    return Convention(*_KNOWN[name])
