"""Plots of integrands, weight functions and continuum extrapolations. Needs matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Method, real_array, truth
from hlbl._support.constants import M_E, M_MU, M_TAU
from hlbl._support.files import PathLike, atomic_path, check_writable
from hlbl._support.uncertain import centres
from hlbl.integrate import Profile, integrand
from hlbl.integrate.leptons import lepton_mass
from hlbl.integrate.profile import UNITS, unit_length
from hlbl.lattice import FiniteVolume, FreeLoopResult, LatticeAmu, Study
from hlbl.lattice.study.correlators import CURRENTS
from hlbl.lattice.tail_fit import beyond
from hlbl.models import Model
from hlbl.qed import weights
from hlbl.qed.table import as_table
from hlbl.qed.variants import Lambda, Variant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "analysis", "check_target", "extrapolation", "finite_volume", "lattice_integrand", "model_profile",
    "panels", "profiles", "save", "variant_label", "weight_functions",
]  # fmt: skip

_UNIT_LABELS = {"fm": (r"$|y|$ [fm]", r" [fm$^{-1}$]"), "1/m_mu": (r"$m_\mu |y|$", r" $/\,m_\mu$")}
_WEIGHT_LABELS = (
    r"$\partial\bar{g}^{(0)}/\partial\cos\beta$",
    r"$\partial\bar{g}^{(0)}/\partial|x|$",
    r"$\partial\bar{g}^{(0)}/\partial|y|$",
    *(rf"$\bar{{g}}^{{({k})}}$" for k in (1, 2)),
    *(rf"$\bar{{l}}^{{({k})}}$" for k in (1, 2, 3)),
)


def _new_figure(width: float, height: float) -> Figure:
    """The one place that needs matplotlib, so that help(hlbl) works without it."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return Figure(figsize=(width, height), layout="constrained")


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure that is independent of pyplot.

    Parameters
    ----------
    count : int
        How many panels; two stand in a row.

    Returns
    -------
    Figure, list of Axes

    Raises
    ------
    ImportError
        Without matplotlib, like every function here.

    Examples
    --------
    >>> import hlbl
    >>> len(hlbl.plot.panels(3)[1])
    3
    """
    columns, rows = min(count, 2), (count + 1) // 2
    figure = _new_figure(5.2 * columns, (3.8 if rows < 3 else 2.8) * rows)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def check_target(path: PathLike, overwrite: bool) -> str:
    """Checks that a picture can be written, before the work for it is done.

    Parameters
    ----------
    path : path-like
    overwrite : bool

    Returns
    -------
    str
        The format that the name asks for.

    Raises
    ------
    ValueError
        If it names none.
    FileExistsError
        If the file exists, without `overwrite`.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.plot.check_target("new.pdf", False)
    'pdf'
    """
    kind = check_writable(path, overwrite).suffix[1:].lower()
    if kind not in _new_figure(1, 1).canvas.get_supported_filetypes():
        raise ValueError(
            f"cannot tell a picture format from the name {str(path)!r}; end it in .png, .pdf or .svg"
        )
    return kind


def save(drawing: Figure | Axes, path: PathLike, overwrite: bool = False) -> None:
    """Writes a picture. The file appears only when it is complete.

    Parameters
    ----------
    drawing : Figure or Axes
    path : path-like
        Its ending names the format.
    overwrite : bool

    Raises
    ------
    ValueError, FileExistsError
        As for `check_target`.

    Examples
    --------
    >>> import hlbl
    >>> hlbl.plot.save(hlbl.plot.panels(1)[0], "empty.png")
    """
    kind = check_target(path, overwrite)
    figure: Any = drawing.figure
    with atomic_path(path, overwrite) as partial:
        figure.savefig(partial, format=kind, dpi=130)


def variant_label(variant: Variant) -> str:
    """A variant's name in a legend.

    Parameters
    ----------
    variant : str or Lambda

    Returns
    -------
    str

    Examples
    --------
    >>> import hlbl
    >>> print(hlbl.plot.variant_label(hlbl.Lambda(0.4)))
    $\\Lambda = 0.4$
    """
    return rf"$\Lambda = {variant.value:g}$" if isinstance(variant, Lambda) else variant


def _integrand_axes(ax: Axes | None, unit: str, lepton: float = M_MU) -> Axes:
    ax = ax or panels(1)[1][0]
    length, per_length = _UNIT_LABELS[unit]
    index = {M_E: "e", M_MU: r"\mu", M_TAU: r"\tau"}.get(lepton, r"\ell")
    ax.set(xlabel=length, ylabel=rf"$10^{{11}}\,\mathrm{{d}}a_{index}/\mathrm{{d}}|y|$" + per_length)
    ax.axhline(0, color="0.75", linewidth=0.7, zorder=0)
    ax.margins(x=0)
    return ax


def profiles(
    curves: Profile | Sequence[Profile],
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
    dashed: bool = False,
) -> Axes:
    """Draws results of `hlbl.integrand`.

    Parameters
    ----------
    curves : Profile, or a list of them
    labels : list of str, optional
        They stay plain text. By default they are the variants.
    ax : Axes, optional
        By default those of a new figure.
    dashed : bool
        Dashed curves get no legend.

    Returns
    -------
    Axes

    Raises
    ------
    ValueError
        If the curves differ in unit or lepton, or the labels do not fit.

    Examples
    --------
    >>> import hlbl
    >>> ax = hlbl.plot.profiles(hlbl.integrand(hlbl.models.LeptonLoop(hlbl.M_MU), [0.2, 0.5, 1.0]), ["muon"])
    """
    dashed = truth(dashed, "dashed")
    curves = [curves] if isinstance(curves, Profile) else list(curves)
    if len({(curve.unit, curve.lepton) for curve in curves}) != 1:
        raise ValueError("profiles needs at least one curve, and one unit of length and one lepton for all")
    if labels is not None and (isinstance(labels, str) or len(labels) != len(curves)):
        raise ValueError(f"labels must be a list of {len(curves)} strings")
    ax, lines, texts = _integrand_axes(ax, curves[0].unit, curves[0].lepton), [], []
    for k, curve in enumerate(curves):
        order = np.argsort(curve.y, axis=None)
        style = "o" if curve.y.size == 1 else "--" if dashed else "-"
        y, value, contact = (
            curve.y.ravel()[order],
            1e11 * centres(curve.value).ravel()[order],
            centres(curve.contact),
        )
        lines += ax.plot(y, value, style, color=f"C{k}")
        if np.any(curve.parameter_error):
            spread = 1e11 * np.ravel(curve.parameter_error)[order]
            ax.fill_between(y, value - spread, value + spread, color=f"C{k}", alpha=0.25, linewidth=0)
        text = variant_label(curve.variant) if labels is None else labels[k].replace("$", r"\$")
        texts.append(text + (f" ({1e11 * contact:+.4g} at y = 0)" if contact else ""))
    if not dashed:
        legend = ax.legend(lines, [" "] * len(lines), frameon=False)
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)  # afterwards, since legend() hides labels that start with "_"
    return ax


def model_profile(model: Model, variant: Variant = "L2", method: Method = 1, **settings: Any) -> Axes:
    """Draws a model's integrand over the lengths at which it matters.

    Parameters
    ----------
    model, variant, method
        As for `hlbl.integrand`.
    **settings
        Its `threads`, `table` and `lepton`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> ax = hlbl.plot.model_profile(hlbl.models.LeptonLoop(hlbl.M_MU), method=2)
    """
    reach = (
        as_table(settings.get("table")).range * M_MU / max(M_MU, lepton_mass(settings.get("lepton", "muon")))
    )
    y = np.geomspace(1e-3, reach / 2, 20)
    rough = np.abs(y * centres(integrand(model, y, variant, method, 0.03, **settings).value))
    end = y[min(np.flatnonzero(rough >= 0.05 * rough.max())[-1] + 1, len(y) - 1)] / UNITS["fm"]
    fine = end * np.sinh(np.linspace(0, 3, 50)) / np.sinh(3)
    return profiles(integrand(model, fine, variant, method, 3e-3, unit="fm", **settings))


def finite_volume(result: FiniteVolume, unit: str = "fm", ax: Axes | None = None) -> Axes:
    """Draws a result of `hlbl.lattice.finite_volume`.

    Parameters
    ----------
    result : FiniteVolume
    unit : {"fm", "1/m_mu"}
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> box, pole = hlbl.lattice.Geometry((16,) * 4, spacing_fm=0.1), hlbl.models.PionPole(400)
    >>> ax = hlbl.plot.finite_volume(hlbl.lattice.finite_volume(pole, box, [[2, 2, 2, 2]]))
    """
    scale, order = unit_length(unit), np.argsort(result.y)
    ax, y = _integrand_axes(ax, unit), result.y[order] / scale
    ax.plot(y, 1e11 * scale * result.infinite[order], "o-", label="infinite volume")
    ax.plot(y, 1e11 * scale * result.finite[order], "s-", label="in the box")
    correction, error = (1e11 * scale * values[order] for values in (result.correction, result.error))
    ax.errorbar(y, correction, error, fmt="^--", label="correction")
    ax.set(
        title=f"Method {result.method}, {variant_label(result.variant)}", xlim=(0, 1.05 * y.max(initial=1e-3))
    )
    ax.legend(frameon=False)
    return ax


def analysis(result: LatticeAmu) -> Figure:
    """Draws a result of `estimate_amu`: the data beside the model, and the sums against the cut.

    Parameters
    ----------
    result : LatticeAmu

    Returns
    -------
    Figure

    Raises
    ------
    ValueError
        If it holds several variants.

    Examples
    --------
    >>> import hlbl
    >>> result = hlbl.lattice.estimate_amu([0.5, 1], [[1e-10, 2e-10], [2e-10, 1e-10]], unit="fm")
    >>> figure = hlbl.plot.analysis(result)
    """
    if np.ndim(result.error):
        raise ValueError("pick one variant, as result[k]")
    figure, (left, right) = panels(2)
    _integrand_axes(left, result.unit)
    y, reach = result.y, 1.6 * result.y[-1]
    left.errorbar(y, 1e11 * result.f, 1e11 * result.f_error, fmt="o", markersize=4, label="data")
    sums, errors = 1e11 * centres(result.partial_sums), 1e11 * result.partial_errors
    right.errorbar(y, sums, errors, fmt="o", markersize=4, label="data")
    if np.any(result.correction):
        left.errorbar(
            y,
            1e11 * (result.f + result.correction),
            1e11 * result.f_error,
            fmt="s",
            markersize=4,
            label="with finite volume",
        )
        sums = sums + 1e11 * np.cumsum(
            (result.correction + np.append(0, result.correction[:-1])) / 2 * np.diff(y, prepend=0)
        )
        right.errorbar(y, sums, errors, fmt="s", markersize=4, label="with finite volume")
    if result.model is not None:
        fine = reach * np.linspace(0, 1, 40) ** 1.5
        curve, tails = _model_and_tails(result, fine)
        left.plot(
            fine, 1e11 * curve, color="C2", label="model" if isinstance(result.model, Profile) else "fit"
        )
        right.errorbar(y, sums + 1e11 * tails, errors, fmt="^", markersize=4, color="C2", label="with tail")
    total = 1e11 * float(centres(result.value))
    right.axhspan(
        total - 1e11 * result.error, total + 1e11 * result.error, color="0.85", zorder=0, label="total"
    )
    right.set(
        xlabel="cut in " + _UNIT_LABELS[result.unit][0], ylabel=r"$10^{11}\,a_\mu$", xlim=(0, 1.1 * y[-1])
    )
    left.set_xlim(0, 1.1 * y[-1] if result.model is None else reach)
    for ax in (left, right):
        ax.axvline(result.cut, color="0.4", linestyle=":", linewidth=1)
        ax.legend(framealpha=0.8, fontsize="small")
    return figure


def _model_and_tails(result: LatticeAmu, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The curve at `lengths`, and what lies beyond each of the data's."""
    if not isinstance(result.model, Profile):
        amplitude, slope = result.model
        return amplitude * lengths**3 * np.exp(-slope * lengths), beyond(amplitude, slope, result.y)
    profile = result.model
    scale = UNITS[result.unit] / UNITS[profile.unit]
    below = np.array([float(profile.partial_sum(scale * y)) for y in (*result.y, result.cut)])
    curve = integrand(
        profile.model,
        scale * lengths,
        profile.variant,
        profile.method,
        3e-3,
        unit=profile.unit,
        lepton=profile.lepton,
    )
    return scale * centres(curve.value), float(result.tail) + below[-1] - below[:-1]


def weight_functions(x: float = 0.4, cos_beta: float = 0.6, y: ArrayLike | None = None) -> Figure:
    """Draws the eight functions of `hlbl.weight_functions` against |y|, as in the paper's figures 4 and 5.

    Parameters
    ----------
    x, cos_beta : float
    y : array_like, optional
        Lengths are in units of 1/m_μ.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import hlbl
    >>> figure = hlbl.plot.weight_functions(y=[0.5, 1, 2])
    """
    lengths = np.linspace(0.01, 6.5, 200) if y is None else real_array(y, "y")
    figure, axes = panels(8)
    for ax, values, label in zip(
        axes, weights.weight_functions(x, cos_beta, lengths), _WEIGHT_LABELS, strict=True
    ):
        ax.plot(lengths, 1e5 * values)
        ax.set(xlabel=r"$m_\mu |y|$", ylabel=r"$10^5\times$" + label, xlim=(0, None))
    figure.suptitle(rf"$m_\mu |x| = {x:g}$, $\cos\beta = {cos_beta:g}$")
    return figure


def lattice_integrand(result: FreeLoopResult, continuum: Profile, ax: Axes | None = None) -> Axes:
    """Draws one lattice's f(|y|) beside the continuum's.

    Parameters
    ----------
    result : FreeLoopResult
    continuum : Profile
        In units of 1/m_μ.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> continuum = hlbl.integrand(hlbl.models.LeptonLoop(hlbl.M_MU), [0.5, 1, 2], method=2)
    >>> ax = hlbl.plot.lattice_integrand(hlbl.lattice.lepton_loop(8, 1.0, box=3), continuum)
    """
    ax = _integrand_axes(ax, "1/m_mu")
    ax.plot(continuum.y, 1e11 * continuum.value, color="0.4", label="continuum")
    ax.plot(result.y, 1e11 * result.integrand, "o", label=rf"lattice, $a m_\mu = {result.spacing:.3g}$")
    ax.legend(frameon=False)
    return ax


def extrapolation(
    study: Study,
    method: int,
    mass_ratio: float,
    variant: str,
    exact: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the paper's fit at fixed volume (dashed) and corrected (solid), and our limits (squares).

    Parameters
    ----------
    study : Study
    method, mass_ratio, variant
        As for `Study.continuum_limit`.
    exact : float, optional
        An a_μ to mark.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> from hlbl.published import DATA
    >>> ax = hlbl.plot.extrapolation(hlbl.lattice.Study.load(DATA / "lattice_study.json"), 2, 2.0, "L2")
    """
    ax = ax or panels(1)[1][0]
    for k, currents in enumerate(CURRENTS):
        fit = study.extrapolate(method, mass_ratio, variant, currents)
        a = np.linspace(0, np.sort(fit.spacings)[:4].max(), 50)
        curve = np.polynomial.polynomial.polyval(a, fit.coefficients)
        ax.plot(fit.spacings, 1e11 * fit.values, "o", color=f"C{k}", markersize=4, label=currents)
        ax.plot(a, 1e11 * curve, "--", color=f"C{k}", linewidth=0.9)
        ax.plot(a, 1e11 * (curve + fit.finite_size), color=f"C{k}", linewidth=0.9)
        if variant == "L2" and len(study.sizes) >= 5:
            limit = study.continuum_limit(method, mass_ratio, variant, currents)
            beside = 0.012 * (k + 1) * fit.spacings.max()
            ax.errorbar(beside, 1e11 * limit.value, 1e11 * limit.error, fmt="s", color=f"C{k}", markersize=3)
    if exact is not None:
        ax.axhline(1e11 * exact, color="black", linestyle=":", linewidth=1, label="exact")
    title = rf"Method {method}, {variant}, $m_l = {mass_ratio:g}\,m_\mu$"
    ax.set(xlabel=r"$a\,m_\mu$", ylabel=r"$10^{11}\,a_\mu$", xlim=(0, None), title=title)
    ax.legend(ncols=2, framealpha=1, fontsize="small")
    return ax
