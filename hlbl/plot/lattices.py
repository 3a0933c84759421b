"""Plots of lattice results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hlbl.integrate import Profile
from hlbl.integrate.profile import unit_length
from hlbl.lattice import FiniteVolume, FreeLoopResult, Study
from hlbl.lattice.free.study.correlators import CURRENTS
from hlbl.lattice.free.study.fits import even_curve
from hlbl.plot.canvas import integrand_axes, panels, variant_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def finite_volume(result: FiniteVolume, unit: str = "fm", ax: Axes | None = None) -> Axes:
    """Draws a result of `hlbl.lattice.finite_volume`.

    Parameters
    ----------
    result : FiniteVolume
        The correction to draw.
    unit : {"fm", "1/m_mu"}
        The unit of the lengths on the axes.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> geometry, pole = hlbl.lattice.Geometry((16,) * 4, spacing_fm=0.1), hlbl.models.PionPole(400)
    >>> ax = hlbl.plot.finite_volume(hlbl.lattice.finite_volume(pole, geometry, [[2, 2, 2, 2]]))
    """
    scale = unit_length(unit)
    order = np.argsort(result.y)
    ax = integrand_axes(ax, unit)
    y = result.y[order] / scale
    ax.plot(y, 1e11 * scale * result.infinite[order], "o-", label="infinite volume")
    ax.plot(y, 1e11 * scale * result.finite[order], "s-", label="in the box")
    correction, error = (1e11 * scale * values[order] for values in (result.correction, result.error))
    ax.errorbar(y, correction, error, fmt="^--", label="correction")
    ax.set(
        title=f"Method {result.method}, {variant_label(result.variant)}", xlim=(0, 1.05 * y.max(initial=1e-3))
    )
    ax.legend(frameon=False)
    return ax


def lattice_integrand(result: FreeLoopResult, continuum: Profile, ax: Axes | None = None) -> Axes:
    """Draws one lattice's f(|y|) beside the continuum's.

    Parameters
    ----------
    result : FreeLoopResult
        From `hlbl.lattice.lepton_loop`.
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
    ax = integrand_axes(ax, "1/m_mu")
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
        From `hlbl.lattice.run_study`.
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
        if variant == "L2" and study._has_limits:
            limit = study.continuum_limit(method, mass_ratio, variant, currents)
            beside = 0.012 * (k + 1) * fit.spacings.max()
            ax.errorbar(beside, 1e11 * limit.value, 1e11 * limit.error, fmt="s", color=f"C{k}", markersize=3)
    if exact is not None:
        ax.axhline(1e11 * exact, color="black", linestyle=":", linewidth=1, label="exact")
    title = rf"Method {method}, {variant}, $m_l = {mass_ratio:g}\,m_\mu$"
    ax.set(xlabel=r"$a\,m_\mu$", ylabel=r"$10^{11}\,a_\mu$", xlim=(0, None), title=title)
    ax.legend(ncols=2, framealpha=1, fontsize="small")
    return ax


def mass_average(
    study: Study,
    method: int,
    mass_ratio: float,
    currents: str,
    exact: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws the lattice lepton loop with both signs of the Wilson mass, their mean, and its limit; for L2.

    Parameters
    ----------
    study, method, mass_ratio, currents, exact, ax
        As for `extrapolation` and `Study.continuum_limit`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import hlbl
    >>> from hlbl.published import DATA
    >>> ax = hlbl.plot.mass_average(hlbl.lattice.Study.load(DATA / "lattice_study.json"), 2, 2.0, "cc")
    """
    ax = ax or panels(1)[1][0]
    case = (method, mass_ratio, "L2", currents)
    (a, positive, negative) = study.both_signs(*case)
    limit = study.continuum_limit(*case)
    mean = (positive + negative) / 2
    fine = np.linspace(1e-4, a[1], 100)
    ax.plot(a, 1e11 * positive, "^", markersize=4, label="positive Wilson mass")
    ax.plot(a, 1e11 * negative, "v", markersize=4, label="reversed mass")
    ax.plot(a, 1e11 * mean, "o", markersize=4, color="C2", label="their mean")
    ax.plot(fine, 1e11 * even_curve(a, mean, fine), color="C2", linewidth=0.9)
    ax.errorbar(
        0,
        1e11 * limit.value,
        1e11 * limit.error,
        fmt="s",
        color="C3",
        markersize=4,
        label="limit",
        clip_on=False,
    )
    if exact is not None:
        ax.axhline(1e11 * exact, color="black", linestyle=":", linewidth=1, label="exact")
    title = rf"Method {method}, L2, {currents}, $m_l = {mass_ratio:g}\,m_\mu$"
    ax.set(xlabel=r"$a\,m_l$", ylabel=r"$10^{11}\,a_\mu$", xlim=(0, None), title=title)
    ax.legend(framealpha=1, fontsize="small")
    return ax
