"""Finds Wilson's operator at a source from the propagators around it, and the reading that lets it fit.

A star is [9, 12, 12]: a propagator at a site, and then at the sites that are one of `STEPS` away.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from hlbl.lattice.quarks.conventions import GAMMA_5, GAMMAS, Convention

STEPS = np.concatenate([np.eye(4, dtype=int), -np.eye(4, dtype=int)])
# The largest relative residual of a fit, and the largest distance of its links from unitary ones.
_RESIDUAL, _NOT_UNITARY = 3e-3, 2e-2
# The same for a loose solver. Overlap and domain-wall quarks may have such a residual, but a distance over 1.
_LOOSE_RESIDUAL, _NEARLY_UNITARY = 2e-2, 0.7
# Clearly more than a solver stopped at 1e-6 leaves of a fit: as it is, and in units of |own| / |other|.
_LOOSE, _LOOSE_IF_FAR = 1e-5, 2e-7
_CHIRALITY = np.kron(GAMMA_5, np.eye(3))
_TO_DIRAC = np.kron((GAMMAS[0] + GAMMA_5) / np.sqrt(2), np.eye(3))
_OTHER_DIRAC = np.kron((GAMMAS[0] - GAMMA_5) / np.sqrt(2), np.eye(3))


class Operator(NamedTuple):
    """S = factor / D, where D has unitary links and 4 + m₀ = `diagonal`. error: the relative one of both."""

    factor: float
    diagonal: float
    error: float


def dagger(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(matrices.conj().swapaxes(-1, -2))


def fit_operator(own: np.ndarray, other: np.ndarray, gammas: np.ndarray = GAMMAS) -> Operator | None:
    """Solves (D S_own)(a) = 1 and (D S_other)(a) = 0, from two stars at the source a.

    None if no Wilson, clover or twisted-mass operator fits, or the equations leave it open.
    """
    if not (own.any() and other.any()):
        return None
    scale = np.linalg.norm(own)
    both = _side_by_side(own, other)
    projectors = _projectors(gammas)
    hops = _hops(projectors, both)
    found = _with_any_links(both[0], hops, _RESIDUAL, _NOT_UNITARY)
    if found is None:
        found = _with_free_links(both, hops, projectors)
    return None if found is None else found._replace(factor=found.factor * float(scale))


def fit_loosely(own: np.ndarray, other: np.ndarray) -> Operator | None:
    """Wilson's operator, if it nearly fits and what is left can only be the solver's residual."""
    if not (own.any() and other.any()):
        return None
    scale = np.linalg.norm(own)
    both = _side_by_side(own, other)
    hops = _hops(_projectors(GAMMAS), both)
    found = _with_any_links(both[0], hops, _LOOSE_RESIDUAL, _NEARLY_UNITARY)
    if found is None:
        return None
    # With links of their own for the hops without a γ, any anisotropy and any Wilson parameter r fit exactly.
    _, residual = _solved(both[0], np.concatenate([hops, both[1:]]))
    if residual < max(_LOOSE, _LOOSE_IF_FAR * scale / np.linalg.norm(other)):
        return None
    return found._replace(factor=found.factor * float(scale))


def _side_by_side(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """[site, spin, colour, the 24 columns], with each star normalised."""
    stars = [star / np.linalg.norm(star) for star in (own, other)]
    return np.concatenate(stars, axis=2).reshape(9, 4, 3, 24)


def _projectors(gammas: np.ndarray) -> np.ndarray:
    return np.asarray((np.concatenate([gammas, -gammas]) - np.eye(4)) / 2)


def _hops(projectors: np.ndarray, both: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("kst,ktcj->kscj", projectors, both[1:]))


def _solved(centre: np.ndarray, hops: np.ndarray) -> tuple[np.ndarray, float]:
    """A link for each hop and then the term on the site, and the relative residual.

    Each of D's three colour rows has 96 equations, with one matrix for all three.
    """
    count = 3 * len(hops)
    by_spin = np.zeros((4, 24, count + 24), complex)
    by_spin[:, :, :count] = hops.transpose(1, 3, 0, 2).reshape(4, 24, count)
    for spin, chiral_half in enumerate(centre.reshape(2, 6, 24).repeat(2, axis=0)):
        by_spin[spin, :, count + 6 * spin : count + 6 * spin + 6] = chiral_half.T
    matrix = by_spin.reshape(96, -1)
    target = np.eye(12, 24).reshape(4, 3, 24).swapaxes(1, 2).reshape(96, 3)
    solution = lstsq(matrix, target, 1e-7, check_finite=False, lapack_driver="gelsy")[0]
    return solution, float(np.linalg.norm(matrix @ solution - target) / np.linalg.norm(target))


def _with_any_links(
    centre: np.ndarray, hops: np.ndarray, most_residual: float, not_unitary: float
) -> Operator | None:
    solution, residual = _solved(centre, hops)
    if residual > most_residual:
        return None
    links = solution[:24].reshape(8, 3, 3)
    sizes = np.linalg.norm(links, axis=(1, 2)) / np.sqrt(3)
    # No link crosses an open boundary.
    is_there = sizes > _NOT_UNITARY * sizes.max()
    if is_there.sum() < 6:
        return None
    size = sizes[is_there].mean()
    links = links[is_there] / size
    error = np.abs(links @ dagger(links) - np.eye(3)).max()
    if error > not_unitary:
        return None
    blocks = solution[24:].reshape(2, 2, 2, 3, 3)
    diagonal = np.einsum("hsscc->", blocks).real / 12 / size
    return Operator(float(1 / size), float(diagonal), float(max(error, residual)))


def _with_free_links(both: np.ndarray, hops: np.ndarray, projectors: np.ndarray) -> Operator | None:
    """On a pure gauge the general fit loses rank. But there Tr (1 + γ_μ) S(a + μ, a) ∝ U_μ(a)† itself."""
    neighbours = both[1:, :, :, :12].reshape(8, 4, 3, 4, 3)
    left, _, right = np.linalg.svd(np.einsum("kst,ktcsd->kcd", projectors + np.eye(4), neighbours))
    links = dagger(left @ right)
    hopping = np.einsum("kcd,ksdj->scj", links, hops).reshape(12, 24)
    centre = both[0].reshape(12, 24)
    matrix = np.stack([centre.ravel(), (_CHIRALITY @ centre).ravel(), -np.eye(12, 24).ravel()], axis=1)
    solution, _, rank, _ = np.linalg.lstsq(matrix, -hopping.ravel(), rcond=1e-6)
    if rank < 3 or not hopping[:, 12:].any():
        return None
    residual = np.linalg.norm(matrix @ solution + hopping.ravel()) / np.linalg.norm(hopping[:, 12:])
    if residual > _RESIDUAL / 10:
        return None
    return Operator(float(solution[2].real), float(solution[0].real), float(residual))


def likely_gammas(star: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each direction, which of our gammas it has, and its sign: S(a ± μ, a) is mostly ∝ 1 ± γ_μ."""
    squares = (star[1:] @ dagger(star[1:])).reshape(2, 4, 4, 3, 4, 3)
    overlaps = np.einsum("msctc,kts->mk", squares[0] - squares[1], GAMMAS).real
    order = np.abs(overlaps).argmax(axis=1)
    if len(set(order)) < 4:
        return np.arange(4), np.ones(4)
    return order, np.sign(overlaps[range(4), order])


class Repair(NamedTuple):
    """Another reading of the data, under which they solve Wilson's equation."""

    cause: str
    is_harmless: bool


def find_repair(own: np.ndarray, other: np.ndarray, convention: Convention) -> Repair | None:
    for fault, mend in _readings(convention):
        star = mend(own)
        order, signs = likely_gammas(star)
        gamma_fault = _gamma_fault(order, signs)
        if not (fault or gamma_fault):
            continue
        if fit_operator(star, mend(other), signs[:, None, None] * GAMMAS[order]):
            is_harmless = not fault and (order == range(4)).all() and (signs < 0).all()
            return Repair(", and ".join(filter(None, [fault, gamma_fault])), bool(is_harmless))
    return None


def _gamma_fault(order: np.ndarray, signs: np.ndarray) -> str:
    if (order != range(4)).any():
        found = ", ".join(f"γ_{'txyz'[k]}" for k in order)
        return f"the directions t, x, y, z have {found}, so the site axes or the gammas are in another order"
    names = [f"γ_{name}" for name, sign in zip("txyz", signs, strict=True) if sign < 0]
    if not names:
        return ""
    fault = f"the sign of {', '.join(names)} is the other one"
    return f"{fault} (complex conjugate data look like this too)" if len(names) == 2 else fault


def _readings(convention: Convention) -> Iterator[tuple[str, Callable[[np.ndarray], np.ndarray]]]:
    """Common faults, each with the map that undoes it."""
    yield "", np.asarray
    yield "sink and source are swapped", partial(_permuted, (2, 3, 0, 1))
    yield "the colours of sink and source are swapped", partial(_permuted, (0, 3, 2, 1))
    yield "the spins of sink and source are swapped", partial(_permuted, (2, 1, 0, 3))
    for basis in (_TO_DIRAC, _OTHER_DIRAC):
        yield "the spins are in the Dirac basis", partial(_rotated, basis)
    for indices in (
        "spin colour source_spin source_colour",
        "spin source_spin colour source_colour",
        "colour spin source_colour source_spin",
        "colour source_colour spin source_spin",
    ):
        if not convention.before and indices.split() != convention.after:
            yield f"a site's indices are stored as {indices!r}", partial(_reordered, convention, indices)


def _permuted(axes: tuple[int, ...], star: np.ndarray) -> np.ndarray:
    return star.reshape(9, 4, 3, 4, 3).transpose(0, *(1 + axis for axis in axes)).reshape(9, 12, 12)


def _rotated(basis: np.ndarray, star: np.ndarray) -> np.ndarray:
    return np.asarray(basis @ star @ dagger(basis))


def _reordered(convention: Convention, indices: str, star: np.ndarray) -> np.ndarray:
    """Back to the stored numbers, and from there with another order of the indices."""
    basis = convention._site_basis
    rows = np.empty((9, 144), complex)
    rows[:, convention._places] = _rotated(dagger(basis), star)
    return _rotated(basis, rows[:, Convention(GAMMAS, f"t x y z {indices}")._places])
