"""Plots of analysed lattice data: one result in detail, or the curves of several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hlbl._support.uncertain import centres
from hlbl.integrate import Profile, integrand
from hlbl.integrate.profile import UNITS
from hlbl.lattice import Curve, LatticeAmu
from hlbl.lattice.analysis.result import ledger_of
from hlbl.lattice.analysis.trapezoid import running_integral
from hlbl.plot.canvas import integrand_axes, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INTEGRANDS = ("f", "corrected_f")
_INTEGRALS = ("partial_sums", "total")
_MARKERS = "os^vDP"


class _Arrays(NamedTuple):
    """What is drawn of a curve."""

    lengths: np.ndarray
    value: np.ndarray
    error: np.ndarray
    unit: str


def analysis(result: LatticeAmu) -> Figure:
    """Draws an analysis: the data beside the model, and the sums against the cut.

    Dotted lines mark the cut, or the edges of a window.

    Parameters
    ----------
    result : LatticeAmu
        It may be a sum or a loaded result. Those have no model to draw.

    Returns
    -------
    Figure

    Raises
    ------
    ValueError
        If it holds several variants, or has no curves.

    Examples
    --------
    >>> import hlbl
    >>> result = hlbl.lattice.estimate_amu([0.5, 1], [[1e-10, 2e-10], [2e-10, 3e-10]], unit="fm")
    >>> figure = hlbl.plot.analysis(result)
    """
    if isinstance(result.error, np.ndarray):
        raise ValueError("pick one variant, as result[k]")
    figure, (left, right) = panels(2)
    _draw_integrand(left, result)
    _draw_sums(right, result)
    for ax in (left, right):
        for edge in _edges(result):
            ax.axvline(edge, color="0.4", linestyle=":", linewidth=1)
        ax.legend(framealpha=0.8, fontsize="small")
    return figure


def curves(results: Mapping[Any, LatticeAmu | Curve], name: str = "f", ax: Axes | None = None) -> Axes:
    """Overlays one curve of several results, such as those of several ensembles.

    Parameters
    ----------
    results : dict of LatticeAmu or Curve
        By their labels, which are shown as they are. All are drawn in the unit of the first.
    name : {"f", "corrected_f", "partial_sums", "total"}
        Which curve to draw, as for `LatticeAmu.curve`. Of a `Curve` it says what it is.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    ValueError
        If there are no results, the name is unknown, or they differ in their lepton or their distance.

    Examples
    --------
    >>> import numpy as np, hlbl
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.1, (50, 3))
    >>> coarse = hlbl.lattice.Ensemble(None, [0.2, 0.4, 0.6], f).analyse()
    >>> ax = hlbl.plot.curves({"coarse": coarse, "twice that": 2 * coarse}, "partial_sums")
    """
    if name not in _INTEGRANDS + _INTEGRALS:
        raise ValueError(f"name must be one of {', '.join(_INTEGRANDS + _INTEGRALS)}, not {name!r}")
    if not isinstance(results, Mapping) or not results:
        raise ValueError("results must be a dict with at least one entry, like {'H101': result}")
    drawn = [_curve_of(label, one, name) for label, one in results.items()]
    unit = drawn[0].unit
    meaning = _common_meaning([one for one in results.values() if isinstance(one, LatticeAmu)])
    ax = integrand_axes(ax, unit, **meaning)
    if name in _INTEGRALS:
        _relabel_for_sums(ax)

    handles = []
    for k, curve in enumerate(drawn):
        stretch = UNITS[curve.unit] / UNITS[unit]
        lengths = stretch * curve.lengths
        factor = 1e11
        if name in _INTEGRANDS:
            lengths = _places(lengths, meaning.get("distance", "y"))
            factor /= stretch
        marker = _MARKERS[k % len(_MARKERS)]
        handles.append(ax.errorbar(lengths, factor * curve.value, factor * curve.error, fmt=marker, ms=4))
    ax.set_xlim(0, 1.05 * ax.dataLim.xmax)

    # matplotlib would hide a label that starts with _, and read one with $ as a formula.
    legend = ax.legend(handles, ["label"] * len(handles), framealpha=0.8, fontsize="small")
    for text, label in zip(legend.get_texts(), results, strict=True):
        text.set(text=str(label), parse_math=False, usetex=False)
    return ax


def _curve_of(label: Any, one: Any, name: str) -> _Arrays:
    if isinstance(one, Curve):
        return _Arrays(one.lengths, one.value, one.error, one.unit)
    if isinstance(one, LatticeAmu):
        return _arrays(one, name)
    raise TypeError(f"{label!r} is a {type(one).__name__}, but must be a result or a Curve")


def _has_curve(result: LatticeAmu, name: str) -> bool:
    return ledger_of(result).curve(name) is not None


def _arrays(result: LatticeAmu, name: str) -> _Arrays:
    """A file of release 0.3 has no correlated curves, but it has the numbers of two."""
    stored = {"f": (result.f, result.f_error), "partial_sums": (result.partial_sums, result.partial_errors)}
    if name in stored and len(stored[name][0]) and not _has_curve(result, name):
        value, error = stored[name]
        return _Arrays(result.y, centres(value), error, result.unit)
    curve = result.curve(name)
    return _Arrays(curve.lengths, curve.value, curve.error, curve.unit)


def _common_meaning(results: list[LatticeAmu]) -> dict[str, Any]:
    """What the labels of the axes depend on."""
    meaning = {}
    for field in ("lepton", "distance"):
        values = {getattr(result, field) for result in results}
        if len(values) > 1:
            raise ValueError(f"the results differ in their {field}; draw them apart")
        if values:
            meaning[field] = values.pop()
    return meaning


def _relabel_for_sums(ax: Axes) -> None:
    """From the labels of da/d|y|."""
    symbol = ax.get_ylabel().split(r"\mathrm{d}")[1].rstrip("/")
    ax.set(xlabel="cut in " + ax.get_xlabel(), ylabel=rf"$10^{{11}}\,{symbol}$")


def _places(lengths: np.ndarray, distance: str) -> np.ndarray:
    """In the longest side, f is the mean over the bin that ends at each length."""
    if distance == "longest":
        return np.asarray(lengths - np.diff(lengths, prepend=0) / 2)
    return lengths


def _points(ax: Axes, lengths: np.ndarray, curve: _Arrays, label: str, style: str) -> None:
    ax.errorbar(lengths, 1e11 * curve.value, 1e11 * curve.error, fmt=style, markersize=4, label=label)


def _draw_integrand(ax: Axes, result: LatticeAmu) -> None:
    f = _arrays(result, "f")
    integrand_axes(ax, f.unit, result.lepton, result.distance)
    _points(ax, _places(f.lengths, result.distance), f, "data", "oC0")
    if float(result.finite_volume) and _has_curve(result, "corrected_f"):
        corrected = _arrays(result, "corrected_f")
        _points(ax, corrected.lengths, corrected, "with finite volume", "sC1")
    if result.model is None:
        ax.set_xlim(0, 1.1 * f.lengths[-1])
        return
    lengths = 1.6 * f.lengths[-1] * np.linspace(0, 1, 40) ** 1.5
    label = "model" if isinstance(result.model, Profile) else "fit"
    ax.plot(lengths, 1e11 * _model_at(result, lengths), color="C2", label=label)
    ax.set_xlim(0, lengths[-1])


def _draw_sums(ax: Axes, result: LatticeAmu) -> None:
    sums = _arrays(result, "partial_sums")
    integrand_axes(ax, sums.unit, result.lepton, result.distance)
    _relabel_for_sums(ax)
    _points(ax, sums.lengths, sums, "data", "oC0")
    has_total = _has_curve(result, "total")
    if has_total and float(result.finite_volume) and float(result.tail):
        corrected = _arrays(result, "corrected_f")
        integral = running_integral(corrected.lengths, corrected.value)
        ax.plot(corrected.lengths, 1e11 * integral, "sC1", markersize=4, label="with finite volume")
    if has_total and float(result) != float(result.data):
        total = _arrays(result, "total")
        _points(ax, total.lengths, total, "with tail" if float(result.tail) else "with corrections", "^C2")
    is_window = any(one.get("window") for one in result.analyses)
    low = 1e11 * (float(result) - float(result.error))
    high = 1e11 * (float(result) + float(result.error))
    ax.axhspan(low, high, color="0.85", zorder=0, label="window" if is_window else "total")
    ax.set_xlim(0, 1.1 * sums.lengths[-1])


def _edges(result: LatticeAmu) -> list[float]:
    """The cuts and the windows' edges of all terms, in the result's unit."""
    edges = set()
    for one in result.analyses:
        stretch = UNITS[one.get("unit") or result.unit] / UNITS[result.unit]
        edges |= {stretch * edge for edge in one.get("window") or [one.get("cut")] if edge}
    if not edges and result.cut:
        edges.add(result.cut)
    return sorted(edges)


def _model_at(result: LatticeAmu, lengths: np.ndarray) -> np.ndarray:
    if not isinstance(result.model, Profile):
        amplitude, slope = np.asarray(result.model)
        return np.asarray(amplitude * lengths**3 * np.exp(-slope * lengths))
    profile = result.model
    scale = UNITS[result.unit] / UNITS[profile.unit]
    curve = integrand(
        profile.model,
        scale * lengths,
        profile.variant,
        profile.method,
        3e-3,
        unit=profile.unit,
        lepton=profile.lepton,
        distance=profile.distance,
    )
    return np.asarray(scale * centres(curve.value))
