"""Notices a wrong convention, from the sites next to the sources.

There are three tests: γ₅-Hermiticity, the pattern of signs of the vector correlator, and a fit of Wilson's
operator. Other actions fail the fit too, so it objects only where another reading of the data passes it.
"""

import itertools
import math
from weakref import WeakKeyDictionary

import numpy as np

from hlbl._support.errors import warn
from hlbl.lattice import mpi
from hlbl.lattice.quarks.checks_operator import (
    STEPS,
    Operator,
    dagger,
    find_repair,
    fit_loosely,
    fit_operator,
)
from hlbl.lattice.quarks.conventions import GAMMA_5, GAMMAS
from hlbl.lattice.quarks.sites import Volume

Site = tuple[int, ...]

_GAMMA = np.kron(GAMMAS, np.eye(3))
_CHIRALITY = np.diag(GAMMA_5).repeat(3)
_PLANES = list(itertools.combinations(range(4), 2))
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
_STAR = np.concatenate([np.zeros((1, 4), int), STEPS])
_AROUND = np.concatenate([_STAR, *(_CORNERS @ STEPS[list(plane)] for plane in _PLANES)])
# What a solver may leave at one site, in units of the propagator at its source. One stopped at 1e-6 leaves
# about 4e-6 if its whole residual is there.
_NOISE = 2e-5
# The pattern is near 1 if all is well, and near 0 or negative with a fault.
_WRONG_PATTERN, _ODD_PATTERN = 0.25, 0.6
# A loose solver alone can move the fitted factor by nearly this ratio.
_LOOSE_FACTOR = 1.6
_WAY_OUT = "If the propagators are as you mean them, pass check=False (--no-check)"


class ConventionWarning(UserWarning):
    """The propagators look wrong next to their sources, but may be right.

    Examples
    --------
    >>> import warnings
    >>> from hlbl.lattice.quarks.checks import ConventionWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConventionWarning)
    """


class _Source:
    """A propagator around its own source, and what is known of it.

    near: [itself or flipped, site, 12, 12] at `sites`. size: its largest norm there.
    defect: S(a, a) − γ₅ S̄(a, a)† γ₅, which is the solver's noise if all is well.
    tried: how large the other propagator was here, in the best fit of the operator so far.
    loose_fit: an operator that nearly fits, until that is reported.
    doubts: its warnings, each with the other source that it concerns, or else with this one.
    """

    def __init__(self, volume: Volume, k: int, sites: list[Site], near: np.ndarray) -> None:
        self.name = volume.fields[k][0].name
        self.convention = volume.propagators[k].convention
        self.sites = sites
        self.near = near
        self.size = _norm(near[0], axis=(1, 2)).max()
        self.defect = near[0, 0] - _reversed(near[-1, 0])
        self.is_judged = False
        self.tried = 0.0
        self.loose_fit: Operator | None = None
        self.doubts: list[tuple[str, Site]] = []


_SOURCES: WeakKeyDictionary[Volume, dict[int, _Source]] = WeakKeyDictionary()
_norm = np.linalg.norm


def check_conventions(volume: Volume, a: int, b: int) -> None:
    """Raises if the result would be wrong, and warns if it may be. a may be b. Collective.

    What concerns one source alone is done once for a volume.
    """
    sources = _SOURCES.setdefault(volume, {})
    away = {}
    for k, other in {a: b, b: a}.items():
        own = [] if k in sources else _sites(volume, k, _AROUND)
        found = _finite_matrices(volume, k, own + _sites(volume, other, _STAR))
        if own:
            sources[k] = _Source(volume, k, own, found[:, : len(own)])
        away[k] = found[:, len(own) :]

    def judge() -> None:
        _check_swap(sources[a], sources[b], away[a], away[b])
        for k, other in {a: b, b: a}.items():
            is_apart = sources[k].sites[0] != sources[other].sites[0]
            _check_source(volume, sources[k], away[other][0] if is_apart else None)
        if a != b:
            _check_pair(sources[a], sources[b], away[a][:, 0], away[b][:, 0])
        # Last, since two propagators that do not belong together nearly fit too.
        for k in (a, b):
            _check_solver(sources[k])

    mpi.on_each_rank(volume.options.comm, judge)


def doubts_about(volume: Volume, a: int, b: int) -> list[str]:
    """The warnings so far that concern this pair, whichever pair's check has given them."""
    sources = [source for k, source in _SOURCES.get(volume, {}).items() if k in (a, b)]
    sites = [source.sites[0] for source in sources]
    return [message for source in sources for message, site in source.doubts if site in sites]


def _sites(volume: Volume, k: int, steps: np.ndarray) -> list[Site]:
    extents = [volume.geometry.extents[volume.geometry.axes.index(direction)] for direction in "txyz"]
    return list(map(tuple, ((volume.propagators[k].origin + steps) % extents).tolist()))


def _finite_matrices(volume: Volume, k: int, sites: list[Site]) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        found = volume.matrices_at(k, sites)
    for field, matrices in zip(volume.fields[k], found, strict=True):
        sizes = np.abs(matrices).max(axis=(1, 2))
        if not np.isfinite(sizes).all():
            site = sites[np.isfinite(sizes).argmin()]
            raise ValueError(
                f"{field.name} holds a NaN, an infinity or a masked entry at (t, x, y, z) = {site}"
            )
        if sizes.max() > 1e30:
            raise ValueError(f"{field.name} holds {sizes.max():.0e}; is its byte order right?")
    return found


def _reversed(matrices: np.ndarray) -> np.ndarray:
    """γ₅ S† γ₅"""
    return np.asarray(_CHIRALITY[:, None] * dagger(matrices) * _CHIRALITY)


def _wrong(message: str) -> ValueError:
    return ValueError(f"{message}. {_WAY_OUT}")


def _doubt(source: _Source, message: str, partner: _Source | None = None) -> None:
    message = f"{message}. {_WAY_OUT}"
    source.doubts.append((message, (partner or source).sites[0]))
    warn(message, ConventionWarning)


def _check_swap(a: _Source, b: _Source, a_at_b: np.ndarray, b_at_a: np.ndarray) -> None:
    if all(_norm(one.defect) < 0.1 * one.size for one in (a, b)):
        return
    if _norm(a_at_b[0, 0]) > 2 * _norm(a.near[0, 0]) and _norm(b_at_a[0, 0]) > 2 * _norm(b.near[0, 0]):
        raise _wrong(f"{a.name} and {b.name} are each largest at the other's source: the origins are swapped")


def _check_source(volume: Volume, source: _Source, other: np.ndarray | None) -> None:
    """other: the star of another propagator at this source."""
    if not source.size:
        raise _wrong(f"{source.name} is zero around its source; is the origin right, and the file written?")
    is_known = False
    # A far source may have only noise here, so a much nearer one gets another try.
    if other is not None and _norm(other) > 10 * source.tried:
        is_known = _check_operator(source, other)
        source.tried = math.inf if is_known else float(_norm(other))
    if source.is_judged:
        return
    _check_twist(source)
    _check_shape(source, _pattern(volume, source))
    contact = np.trace(source.near[0, 0]).real / 12
    if not is_known and 0.8 < contact < 1.1:
        _doubt(
            source,
            f"{source.name} is {contact:.3g} at its source, as if normalised with κ; "
            "1/(4 + m₀ + …) is near 0.25 there. If so, multiply it by 2κ",
        )
    source.is_judged = True


def _check_operator(source: _Source, other: np.ndarray) -> bool:
    """Whether the propagator is known to solve Wilson's equation."""
    star = source.near[0, : len(_STAR)]
    operator = fit_operator(star, other)
    if operator is not None:
        _check_factor(source, operator)
        return True
    repair = find_repair(star, other, source.convention)
    if repair is None:
        source.loose_fit = fit_loosely(star, other)
        return source.loose_fit is not None
    message = f"{source.name} does not have its convention. It solves Wilson's equation if {repair.cause}"
    if not repair.is_harmless:
        raise _wrong(f"{message}. Name the right convention, or make a Convention")
    _doubt(source, f"{message}. That changes only the sign of (3+1) with loops of the stated convention")
    return True


def _check_solver(source: _Source) -> None:
    if source.loose_fit is None:
        return
    factor, diagonal, error = source.loose_fit
    source.loose_fit = None
    message = f"{source.name} only nearly solves Wilson's equation (its links are {error:.0%} from unitary)"
    if not 1 / _LOOSE_FACTOR < factor < _LOOSE_FACTOR:
        message += f", and is about {factor:.2g} times the solution"
        if abs(factor - diagonal) < 0.1 * factor:
            raise _wrong(f"{message}, so it is normalised with κ: multiply it by 2κ")
    _doubt(source, f"{message}. Likely causes: a loose solver, or a partner of another configuration or mass")


def _check_factor(source: _Source, operator: Operator) -> None:
    factor, diagonal, error = operator
    if abs(factor - 1) < max(10 * error, 1e-3):
        return
    message = f"{source.name} is {factor:.5g} times the inverse of Wilson's operator"
    if abs(factor - diagonal) < 0.02 * factor:
        raise _wrong(f"{message}, so it is normalised with κ: multiply it by 2κ = {1 / factor:.5g}")
    _doubt(source, f"{message}; divide it by that, unless z_v makes up for it")


def _check_twist(source: _Source) -> None:
    """A twisted mass μ adds −iμγ₅ Σ S†S to S(a, a). The flipped propagator must have the opposite."""
    along_gamma_5 = abs(np.diag(source.defect).imag @ _CHIRALITY) / np.sqrt(12)
    if along_gamma_5 < max(_NOISE * source.size, 0.7 * _norm(source.defect)):
        return
    if len(source.near) == 1:
        raise _wrong(f"{source.name} has a twisted mass, so it needs the one of the other sign as flipped=")
    raise _wrong(f"the flipped one of {source.name} does not have the opposite twisted mass")


def _pattern(volume: Volume, source: _Source) -> float:
    """At a ± μ ± ν, Π_μν has the sign of x_μ x_ν. The least cosine with that, of the planes that show it."""
    corners = source.near[:, len(_STAR) :, None]
    left = _reversed(corners[-1]) @ _GAMMA
    right = corners[0] @ _GAMMA
    loops = -(left.reshape(24, 4, 144) @ right.transpose(0, 3, 2, 1).reshape(24, 144, 4)).real
    odd_parts = np.einsum("c,pcmn->pmn", _CORNERS.prod(axis=1), loops.reshape(6, 4, 4, 4))
    sizes = _norm(corners[0, :, 0], axis=(1, 2)).reshape(6, 4)
    cosines = [1.0]
    for k, (mu, nu) in enumerate(_PLANES):
        first = len(_STAR) + 4 * k
        sites = source.sites[first : first + 4]
        crosses_boundary = volume.geometry.open_time and np.ptp([site[0] for site in sites]) > 2
        if len(set(sites)) < 4 or crosses_boundary or sizes[k].min() < 10 * _NOISE * source.size:
            continue
        odd = odd_parts[k]
        cosines.append((odd[mu, nu] + odd[nu, mu]) / np.sqrt(2) / _norm(odd) if odd.any() else 0.0)
    return min(cosines)


def _check_shape(source: _Source, pattern: float) -> None:
    """Whether the propagator looks as if from a point source at its origin, whatever the action."""
    defect = _norm(source.defect) / source.size
    sizes = _norm(source.near[0], axis=(1, 2))
    peak = source.sites[sizes.argmax()]
    if defect > 0.05 and sizes.max() > 2 * sizes[0]:
        raise _wrong(
            f"{source.name} is larger at {peak}: its origin, given as (t, x, y, z), or the order of its "
            "site axes is wrong"
        )
    causes = "a smeared source or sink, a wrong origin, other gamma matrices or another order of the indices"
    if pattern < _ODD_PATTERN:
        message = (
            f"the vector correlator of {source.name} has the wrong signs next to the source ({pattern:.2f} "
            f"where 1 is right). Likely causes: {causes}, such as sink and source swapped"
        )
        if pattern < _WRONG_PATTERN:
            raise _wrong(message)
        _doubt(source, message)
    if defect > 5 * _NOISE:
        if len(source.near) > 1:
            causes = f"a flipped one of another source, mass or configuration, {causes}"
        message = f"{source.name} misses γ₅-Hermiticity at its source by {defect:.1e}"
        if defect > 0.03:
            raise _wrong(f"{message}. Likely causes: {causes}")
        _doubt(source, f"{message}. Likely causes: a loose solver, {causes}")


def _check_pair(a: _Source, b: _Source, a_at_b: np.ndarray, b_at_a: np.ndarray) -> None:
    """S_a(b) = γ₅ S̄_b(a)† γ₅, within the solver's noise. That does not shrink with the distance."""
    noise = _NOISE * max(a.size, b.size)
    expected = _reversed(b_at_a[::-1])
    miss = _norm(a_at_b - expected, axis=(1, 2)).max()
    if miss < noise:
        return
    share = miss / max(_norm(a_at_b[0]), _norm(expected[0]), miss / 2)
    message = f"{a.name} and {b.name} miss γ₅-Hermiticity, S_a(b) = γ₅ S_b(a)† γ₅, by {share:.1e}"
    if _norm(a_at_b - expected[::-1], axis=(1, 2)).max() < 0.1 * miss:
        raise _wrong(f"{message}: one of them has its two signs of the twisted mass swapped")
    causes = "different configurations, masses, normalisations or boundary phases"
    seen_noise = max(_norm(a.defect), _norm(b.defect))
    if share > 0.01 and miss > max(10 * noise, 30 * seen_noise):
        raise _wrong(f"{message}. Likely causes: {causes}")
    _doubt(a, f"{message}. Likely causes: a loose solver, or {causes}", b)
