"""A quark propagator from a point source, with what it takes to read it."""

from collections.abc import Sequence
from typing import Any

from hlbl._support.files import PathLike
from hlbl.lattice.geometry import four_integers
from hlbl.lattice.quarks.conventions import Convention, named
from hlbl.lattice.quarks.field import Field


class Propagator:
    """S(x, origin) = D⁻¹ from a point source, in lattice units. Nothing is read or copied here.

    Parameters
    ----------
    data : array_like
        Complex, in single or double precision, or real with a last axis for re and im: an array, a memory map
        or an HDF5 dataset. A spin and its colour may be one axis of 12, and the four site axes may be one.
    origin : four int
        The source's site, as (t, x, y, z).
    convention : str or Convention
        The gamma matrices and the order of the axes: "hlbl", "chroma", "grid", "gpt", "pyquda", "qlattice",
        "openqcd", "tmlqcd" or "cvc"; or your own.
    flipped : array_like, optional
        With a twisted mass: the propagator of its other sign, stored in the same way.

    Raises
    ------
    ValueError
        If the shape does not fit the convention.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Propagator
    >>> Propagator(np.zeros((8, 4, 4, 4, 4, 4, 3, 3), np.complex64), (0, 0, 0, 0), "chroma")
    Propagator(origin (0, 0, 0, 0), 8 x 4 x 4 x 4 sites as tzyx, single precision)
    """

    def __init__(
        self, data: Any, origin: Sequence[int], convention: str | Convention, flipped: Any = None
    ) -> None:
        self.data, self.flipped = data, flipped
        self.origin = four_integers(origin, "origin", 0)
        self.convention = named(convention)
        fields = fields_of(self)
        if fields[0].grid != fields[-1].grid:
            raise ValueError(
                f"flipped has the sites {fields[-1].grid}, but the propagator has {fields[0].grid}"
            )

    @classmethod
    def read(cls, path: PathLike, origin: Sequence[int]) -> "Propagator":
        raise NotImplementedError

    def __repr__(self) -> str:
        field = fields_of(self)[0]
        sites = f"{' x '.join(map(str, field.grid))} sites as {self.convention.directions}"
        precision = "single" if field.is_single else "double"
        twist = "" if self.flipped is None else ", twisted mass"
        return f"Propagator(origin {self.origin}, {sites}, {precision} precision{twist})"


def fields_of(propagator: Propagator) -> list[Field]:
    """The propagator itself, and then any flipped one. So the last is the one that γ₅-Hermiticity needs."""
    if not isinstance(propagator, Propagator):
        raise TypeError(f"a propagator must be a hlbl.lattice.Propagator, not {type(propagator).__name__}")
    role = f"the propagator from {propagator.origin}"
    fields = [Field(propagator.data, role, propagator.convention)]
    if propagator.flipped is not None:
        fields.append(Field(propagator.flipped, f"the flipped one of {role}", propagator.convention))
    return fields
