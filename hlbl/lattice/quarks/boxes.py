"""Where a piece of a volume lies in an array that has the geometry's order of axes."""

import numpy as np

from hlbl.lattice.geometry import Block
from hlbl.lattice.quarks.sites import Piece, Volume


def _stored_axes(volume: Volume) -> list[int]:
    """For each of the geometry's axes, its place among the propagators' site axes."""
    return [volume.directions.index(direction) for direction in volume.geometry.axes]


def own_extents(volume: Volume) -> tuple[int, ...]:
    """Those of the lattice, or of this rank's block."""
    return tuple(volume.shape[axis] for axis in _stored_axes(volume))


def box_of(volume: Volume, piece: Piece) -> Block:
    """The piece's sites in an array of `own_extents`."""
    return tuple(piece.block[axis] for axis in _stored_axes(volume))


def as_box(volume: Volume, piece: Piece, rows: np.ndarray) -> np.ndarray:
    """From [site, …] in the order of the piece's rows to [four site axes, …]."""
    sizes = [part.stop - part.start for part in piece.block]
    return np.moveaxis(rows.reshape(*sizes, *rows.shape[1:]), _stored_axes(volume), range(4))


def as_rows(volume: Volume, box: np.ndarray) -> np.ndarray:
    """The inverse of `as_box`."""
    return np.moveaxis(box, range(4), _stored_axes(volume)).reshape(-1, *box.shape[4:])
