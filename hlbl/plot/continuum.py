"""Plots of models and of the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Method, real_array, truth
from hlbl._support.constants import M_MU
from hlbl._support.uncertain import centres
from hlbl.integrate import Profile, integrand
from hlbl.integrate.leptons import lepton_mass
from hlbl.integrate.profile import UNITS
from hlbl.models import Model
from hlbl.plot.canvas import integrand_axes, panels, variant_label
from hlbl.qed import weights
from hlbl.qed.table import as_table
from hlbl.qed.variants import Variant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WEIGHT_LABELS = (
    r"$\partial\bar{g}^{(0)}/\partial\cos\beta$",
    r"$\partial\bar{g}^{(0)}/\partial|x|$",
    r"$\partial\bar{g}^{(0)}/\partial|y|$",
    *(rf"$\bar{{g}}^{{({k})}}$" for k in (1, 2)),
    *(rf"$\bar{{l}}^{{({k})}}$" for k in (1, 2, 3)),
)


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
        The profiles, which are drawn into one panel.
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
    if len({(curve.unit, curve.lepton, curve.distance) for curve in curves}) != 1:
        raise ValueError(
            "profiles needs at least one curve, and one unit of length, lepton and distance for all"
        )
    if labels is not None and (isinstance(labels, str) or len(labels) != len(curves)):
        raise ValueError(f"labels must be a list of {len(curves)} strings")
    ax = integrand_axes(ax, curves[0].unit, curves[0].lepton, curves[0].distance)
    lines = []
    texts = []
    for k, curve in enumerate(curves):
        order = np.argsort(curve.y, axis=None)
        style = "o" if curve.y.size == 1 else "--" if dashed else "-"
        y = curve.y.ravel()[order]
        value = 1e11 * centres(curve.value).ravel()[order]
        contact = centres(curve.contact)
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


def weight_functions(x: float = 0.4, cos_beta: float = 0.6, y: ArrayLike | None = None) -> Figure:
    """Draws the eight functions of `hlbl.weight_functions` against |y|, as in the paper's figures 4 and 5.

    Parameters
    ----------
    x, cos_beta : float
        The length |x| in 1/m_μ, and the cosine of the angle between x and y.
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
