"""`quark_loop`: the loop of two currents, from one propagator."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from hlbl._core import quarks
from hlbl._support.arrays import Array, truth
from hlbl.lattice import mpi
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.quarks.boxes import as_box, box_of, own_extents
from hlbl.lattice.quarks.checks import check_conventions
from hlbl.lattice.quarks.conventions import GAMMAS
from hlbl.lattice.quarks.propagator import Propagator
from hlbl.lattice.quarks.sites import Piece, Volume
from hlbl.lattice.reading.sourced import with_source
from hlbl.lattice.sums.sweep import SweepOptions
from hlbl.qed.table import as_table


def quark_loop(
    geometry: Geometry,
    a: Propagator,
    *,
    check: bool = True,
    threads: int | None = None,
    comm: Any = None,
    offset: Sequence[int] | None = None,
    out: Any = None,
    allow_fill: bool = False,
) -> Any:
    """Π_μλ(x, a) = −Re Tr[γ_μ S(x, a) γ_λ S(a, x)], as `disconnected_sums` takes it.

    It holds no charge and no Z_V. With a twisted mass it is the mean of both signs.

    Parameters
    ----------
    geometry : Geometry
        It gives the order of the result's axes and Lorentz indices. Its origin is not used.
    a : Propagator
        In any convention.
    check : bool
        Whether to look for signs of a wrong convention, as far as one source shows them.
    threads, comm, offset, allow_fill
        As for `contract`. With `comm` and `offset`, each rank gets the loop on its own block.
    out : array or HDF5 dataset, optional
        Real, and of the result's shape. It is filled block by block, so after an error it is incomplete.

    Returns
    -------
    ndarray, shape (*extents, 4, 4)
        Or `out`. It is indexed by the site x, and not by its distance from the source. Unlike `out`, a copy
        or a slice, it remembers the source, so `disconnected_sums` refuses it at another vertex.

    Raises
    ------
    ValueError
        If a shape does not fit, a site is NaN or unwritten, or the propagator does not have its convention.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, Propagator, quark_loop
    >>> noise = np.random.default_rng(0).normal(size=(6, 4, 4, 4, 12, 12, 2))
    >>> quark_loop(Geometry((6, 4, 4, 4), 0.1), Propagator(noise, (0, 0, 0, 0), "hlbl"), check=False).shape
    (6, 4, 4, 4, 4, 4)
    """
    volume = Volume(geometry, [a], SweepOptions(offset, comm, threads, None, allow_fill))

    def prepare() -> tuple[Any, Any, bool]:
        return _target(out, (*own_extents(volume), 4, 4)), as_table(None).evaluator, truth(check, "check")

    target, evaluator, is_checked = mpi.on_each_rank(comm, prepare)
    mpi.agree(comm, {"check": is_checked})
    if is_checked:
        check_conventions(volume, 0, 0)
    # γ_λ as the rows have it.
    closings = np.kron(np.tensordot(volume.frame, GAMMAS, 1), np.eye(3))
    writing = threading.Lock()

    def fill(piece: Piece) -> Array:
        (signs,) = piece.rows
        traces = [
            quarks.current_traces(evaluator, volume.places, flipped, own, closings)
            for own, flipped in zip(signs, reversed(signs), strict=True)
        ]
        loop = -volume.frame @ np.mean(traces, axis=0)
        with writing:
            target[box_of(volume, piece)] = as_box(volume, piece, loop)
        return np.asarray(loop.sum())  # shows any NaN

    volume.total(fill, True)
    return with_source(target, volume.origins[0]) if out is None else out


def _target(out: Any, shape: tuple[int, ...]) -> Any:
    if out is None:
        return np.empty(shape)
    if not hasattr(out, "dtype") or np.dtype(out.dtype).kind != "f":
        raise TypeError("out must be an array or a dataset of real floating-point numbers")
    if tuple(out.shape) != shape:
        raise ValueError(f"out has the shape {tuple(out.shape)}, but the loop has {shape}")
    return out
