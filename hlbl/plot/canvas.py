"""Figures, their axes and their files."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from hlbl._support.constants import M_E, M_MU, M_TAU
from hlbl._support.files import PathLike, atomic_path, check_writable
from hlbl.qed.variants import Lambda, Variant

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DISTANCES = {"y": "|y|", "longest": r"R_\mathrm{max}"}
UNIT_LABELS = {"fm": (r"$|y|$ [fm]", r" [fm$^{-1}$]"), "1/m_mu": (r"$m_\mu |y|$", r" $/\,m_\mu$")}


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
    columns = min(count, 2)
    rows = (count + 1) // 2
    figure = _new_figure(5.2 * columns, (3.8 if rows < 3 else 2.8) * rows)
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def check_target(path: PathLike, overwrite: bool) -> str:
    """Checks that a picture can be written, before the work for it is done.

    Parameters
    ----------
    path : path-like
        The picture's file. Its ending names the format.
    overwrite : bool
        Whether to replace a file that exists.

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
        What one of the functions of `hlbl.plot` returned.
    path : path-like
        Its ending names the format.
    overwrite : bool
        Whether to replace a file that exists.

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
    while figure.figure is not figure:  # a subfigure cannot be saved alone
        figure = figure.figure
    with atomic_path(path, overwrite) as partial:
        figure.savefig(partial, format=kind, dpi=130)


def variant_label(variant: Variant) -> str:
    """A variant's name in a legend.

    Parameters
    ----------
    variant : str or Lambda
        The variant to name.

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


def integrand_axes(ax: Axes | None, unit: str, lepton: float = M_MU, distance: str = "y") -> Axes:
    ax = ax or panels(1)[1][0]
    length, per_length = UNIT_LABELS[unit]
    index = {M_E: "e", M_MU: r"\mu", M_TAU: r"\tau"}.get(lepton, r"\ell")
    name = DISTANCES[distance]
    ax.set(xlabel=length.replace("|y|", name))
    ax.set(ylabel=rf"$10^{{11}}\,\mathrm{{d}}a_{index}/\mathrm{{d}}{name}$" + per_length)
    ax.axhline(0, color="0.75", linewidth=0.7, zorder=0)
    ax.margins(x=0)
    return ax
