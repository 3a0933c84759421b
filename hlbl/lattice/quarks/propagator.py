"""A quark propagator from a point source, with what it takes to read it."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from hlbl._support.arrays import truth
from hlbl._support.files import PathLike
from hlbl.lattice.geometry import four_integers
from hlbl.lattice.quarks.conventions import NAMES, Convention, named
from hlbl.lattice.quarks.field import Field
from hlbl.lattice.quarks.lime import read_lime
from hlbl.lattice.reading.lime import is_lime
from hlbl.lattice.reading.npy import mapped_npy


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
        self.origin = origin
        self.convention = convention
        fields_of(self)

    @property
    def origin(self) -> tuple[int, ...]:
        """The source's site, as (t, x, y, z)."""
        return self._origin

    @origin.setter
    def origin(self, site: Sequence[int]) -> None:
        self._origin = _source_site(site)

    @property
    def convention(self) -> Convention:
        """The gamma matrices and the order of the axes."""
        return self._convention

    @convention.setter
    def convention(self, given: str | Convention) -> None:
        self._convention = named(given)

    @classmethod
    def read(
        cls,
        path: PathLike,
        origin: Sequence[int],
        *,
        convention: str | Convention | None = None,
        flipped: PathLike | None = None,
        verify: bool = True,
    ) -> "Propagator":
        """The propagator in a file, which is mapped and not loaded.

        Parameters
        ----------
        path : path-like
            A LIME file of tmLQCD or Chroma, which states its sizes, precision and twist.
            Or FILE.npy, or an HDF5 FILE:DATASET.
        origin : four int
            The source's site, as (t, x, y, z).
        convention : str or Convention, optional
            As for `Propagator`. Only a LIME file can do without.
        flipped : path-like, optional
            The file with the other sign of a twisted mass, if the first does not hold both.
        verify : bool
            Whether to verify the SciDAC checksums of a LIME file. That reads it once, now.

        Returns
        -------
        Propagator

        Raises
        ------
        ValueError
            If the file is cut off or damaged, or holds no propagator.

        Examples
        --------
        >>> import numpy as np
        >>> from hlbl.lattice import Propagator
        >>> np.save("quark.npy", np.ones((8, 4, 4, 4, 12, 12), complex))
        >>> Propagator.read("quark.npy", (0, 0, 0, 0), convention="hlbl")
        Propagator(origin (0, 0, 0, 0), 8 x 4 x 4 x 4 sites as txyz, double precision)
        """
        origin = _source_site(origin)
        verify = truth(verify, "verify")
        given = None if convention is None else named(convention)
        arrays, found = _opened(os.fsdecode(path), given, verify)
        if flipped is not None:
            arrays += _opened(os.fsdecode(flipped), found, verify)[0]
        if len(arrays) > 2:
            raise ValueError(f"{path} or {flipped} holds both signs of the twisted mass; leave out flipped=")
        return cls(arrays[0], origin, found, *arrays[1:])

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
    if not all(hasattr(propagator, name) for name in ("data", "flipped", "origin", "convention")):
        raise TypeError(f"{type(propagator).__name__} must call Propagator.__init__")
    role = f"the propagator from {propagator.origin}"
    fields = [Field(propagator.data, role, propagator.convention)]
    if propagator.flipped is not None:
        fields.append(Field(propagator.flipped, f"the flipped one of {role}", propagator.convention))
    if fields[0].grid != fields[-1].grid:
        raise ValueError(f"flipped has the sites {fields[-1].grid}, but the propagator has {fields[0].grid}")
    return fields


def _source_site(site: Sequence[int]) -> tuple[int, ...]:
    given = np.asarray(site)
    if given.dtype.kind in "if" and (given < 0).any():
        raise ValueError(
            f"origin = {given.tolist()} has a negative entry; count the sites from 0, as array indices"
        )
    return four_integers(site, "origin", 0)


def _opened(text: str, convention: Convention | None, verify: bool) -> tuple[list[Any], Convention]:
    """The arrays in FILE or FILE:DATASET, and their convention."""
    path, _, name = text.rpartition(":")
    is_dataset = os.path.isfile(path) and not os.path.exists(text)
    if not is_dataset and is_lime(text):
        arrays, found = read_lime(text, convention, verify)
        return list(arrays), found
    if not (is_dataset or text.endswith(".npy")):
        raise ValueError(f"{text} is no LIME file; others are given as FILE.npy or, for HDF5, FILE:DATASET")
    if convention is None:
        raise ValueError(f"{text} does not state its convention; pass convention=, one of {', '.join(NAMES)}")
    if is_dataset:
        return [_dataset(path, name)], convention
    try:
        return [mapped_npy(text)], convention
    except (ValueError, EOFError) as error:
        raise ValueError(f"{text} cannot be read: {error}") from None


def _dataset(path: str, name: str) -> Any:
    """Its file stays open for as long as it is in use."""
    import h5py

    try:
        dataset = h5py.File(path, "r").get(name or "/")
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{path}:{name} cannot be opened as HDF5: {error}") from None
    if not isinstance(dataset, h5py.Dataset):
        raise ValueError(f"{path} has no dataset {name!r}")
    return dataset
