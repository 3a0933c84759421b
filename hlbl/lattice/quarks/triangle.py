"""The (3+1) diagram: a triangle of propagators times the user's loop ℓ, in two passes over the sites.

With R_μνλ(x) = Im Tr[J^ab_μ(x) γ_ν S(b, a) γ_λ], and ⟦F⟧ for the ten sums over z of the connected diagram:

    ℓ at z:             pihat = 2 R_μνλ(x) ⟦ℓ⟧_ρσ               by Method 1
    ℓ at x, y or 0:     moment, plain = 2 ℓ_μ(x) ⟦R_·νλ⟧        by Method 2
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hlbl._core import quarks
from hlbl._support.arrays import Array
from hlbl._support.errors import warn
from hlbl._support.indices import RHO, SIGMA
from hlbl.lattice import mpi
from hlbl.lattice.quarks.boxes import as_rows, box_of, own_extents
from hlbl.lattice.quarks.connected import Pair
from hlbl.lattice.quarks.conventions import GAMMAS
from hlbl.lattice.quarks.one_current import OneCurrentLoop
from hlbl.lattice.quarks.sites import Piece, Volume
from hlbl.lattice.reading.blanks import REMEDY, Blanks, BlankSiteWarning
from hlbl.lattice.sums.bins import Bins


class LoopOnVolume:
    """ℓ_μ(x), read along with the propagators."""

    def __init__(self, volume: Volume, data: Any) -> None:
        geometry = volume.geometry
        self.volume = volume
        self.field = OneCurrentLoop(data, volume.options.allow_fill)
        if self.field.directions not in (None, geometry.axes):
            raise ValueError(
                f"{self.field.name} has the axes {self.field.directions}; transpose it to the geometry's, "
                f"{geometry.axes}"
            )
        if self.field.shape != own_extents(volume):
            raise ValueError(
                f"{self.field.name} has the sites {self.field.shape}, but along the geometry's axes "
                f"{geometry.axes} the propagators have {own_extents(volume)}"
            )
        edges = geometry.axes.index("t") if geometry.open_time else None
        self.blanks = Blanks(self.field, geometry.extents, np.zeros(0, int), edges)
        self.is_zero = True

    def rows(self, piece: Piece) -> Array:
        """[site, μ]"""
        return as_rows(self.volume, self.field.read(box_of(self.volume, piece)))

    def checked_rows(self, piece: Piece) -> Array:
        rows = self.rows(piece)
        extents = self.volume.geometry.extents
        places = np.ravel_multi_index(tuple(piece.sites), extents).ravel()
        finite = np.isfinite(rows).all(axis=1)
        if not finite.all():
            site = tuple(map(int, np.unravel_index(places[finite.argmin()], extents)))
            raise ValueError(f"{self.field.name} holds a NaN, an infinity or a masked entry at site {site}")
        if not self.volume.options.allow_fill:
            self.blanks.watch([rows], lambda: places)
        if rows.any():
            self.is_zero = False
        return rows

    def judge(self) -> None:
        """After all `checked_rows`. Collective."""
        options = self.volume.options
        mpi.on_each_rank(options.comm, self.blanks.judge)
        is_zero = all(mpi.gather_results(options.comm, lambda: self.is_zero))
        # `Blanks` speaks of zeros throughout only if they are from a file.
        if is_zero and not (options.allow_fill or self.field.stored.place):
            warn(f"loop is zero at every site, and so is the (3+1) diagram. {REMEDY}", BlankSiteWarning)


class _Triangle:
    """R of one pair. Making it is collective."""

    def __init__(self, pair: Pair) -> None:
        volume = pair.volume
        self.pair = pair
        # S(b, a) for each sign of a twisted mass, in the basis of the rows.
        between = volume.matrices_at(pair.a, [volume.propagators[pair.b].origin])[:, 0]
        if not volume.fields[pair.a][0].is_rotated:
            basis = np.kron(volume.propagators[pair.a].convention._basis, np.eye(3))
            between = basis.conj().T @ between @ basis
        gammas = np.kron(np.tensordot(volume.frame, GAMMAS, 1), np.eye(3))
        # Im Tr[J C] = Re Tr[J (−i C)]
        self.closings = [(-1j * gammas[:, None] @ one @ gammas).reshape(16, 12, 12) for one in between]

    def at(self, piece: Piece) -> Array:
        """[site, μ, 4ν + λ] in the geometry's Lorentz order, as the mean of the twist's signs."""
        volume = self.pair.volume
        evaluator = self.pair.kernel.table.evaluator
        traces = [
            quarks.current_traces(evaluator, volume.places, flipped_a, from_b, closings)
            for (_, from_b, flipped_a, _), closings in zip(self.pair.signs(piece), self.closings, strict=True)
        ]
        return np.asarray(volume.frame @ np.mean(traces, axis=0))


def _sums_over_z(weights: Array, field: Array) -> Array:
    """⟦F⟧ as [10, k], from F as [site, σ, k]."""
    weighted = np.tensordot(weights, field, (0, 0))
    return np.concatenate([(weighted[RHO, SIGMA] - weighted[SIGMA, RHO]) / 2, field.sum(axis=0)])


def _rows(tensor: Array) -> Array:
    return np.ascontiguousarray(tensor).reshape(len(tensor), -1)


def triangle_sums(
    pairs: Sequence[Pair], bins: Bins, skipped: Sequence[np.ndarray], loop: LoopOnVolume
) -> tuple[Array, Array]:
    """The bare sums of (3+1), as `connected_sums` gives those of its diagram."""
    volume = pairs[0].volume
    comm = volume.options.comm
    mpi.agree(comm, pairs[0].kernel.settings() | {"bins": bins.edges, "distance": bins.distance})
    triangles = [_Triangle(pair) for pair in pairs]

    def sums_over_z(piece: Piece) -> Array:
        """[pair, 10, the sixteen of R and then ℓ]"""
        single = loop.checked_rows(piece)[..., None]
        sums = []
        for triangle in triangles:
            both = np.concatenate([triangle.at(piece), single], axis=-1)
            sums.append(_sums_over_z(triangle.pair.weights(piece), both))
        return np.array(sums)

    over_z, _ = volume.total(sums_over_z, True)
    loop.judge()

    def sums_over_x(piece: Piece) -> Array:
        single = loop.rows(piece)
        sums = []
        for triangle, own, left_out in zip(triangles, over_z, skipped, strict=True):
            pair = triangle.pair
            x = pair.x(piece)
            pihat = 2 * own[:6, 16, None, None] * triangle.at(piece)[:, None]
            moment = 2 * single[:, None, :, None] * own[:6, None, :16]
            plain = 2 * single[:, :, None, None] * own[6:, :16].T
            with pair.kernel.block(x, pair.weights(piece)) as block:
                loop_at_z = block.four_point_terms(_rows(pihat))
                loop_elsewhere = block.four_point_terms(_rows(moment), _rows(plain))
            sums.append(pair.binned(loop_at_z + loop_elsewhere, x, bins, pair.is_among(piece, left_out)))
        return np.array(sums)

    return volume.total(sums_over_x, False)
