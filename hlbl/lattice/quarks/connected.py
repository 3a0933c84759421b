"""The connected diagram of Method 2 from propagators, in two passes over the sites. No correlator is stored.

With the source a as the vertex 0, b as y, and the current J^ab_μ(x) = S(a, x) γ_μ S(x, b):

    first pass:     M_p = the ten sums over z of J^ba, six with the weight z_ρ and four without
    second pass:    moment, plain = 2 Re Tr[J^ab_μ(x) γ_ν M_p γ_λ], which meet the kernel at once
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hlbl._core import quarks
from hlbl._support.arrays import Array
from hlbl._support.files import PathLike
from hlbl.lattice import mpi
from hlbl.lattice.quarks.sites import Piece, Volume
from hlbl.lattice.reading.checksum import Checksum
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.sums.site_kernel import SiteKernel
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

_M_BYTES = 10 * 12 * 12 * 16


class Pair:
    """Two sources of a volume, with their kernel. `a` is the vertex 0."""

    def __init__(
        self,
        volume: Volume,
        a: int,
        b: int,
        variants: Variant | Iterable[Variant],
        table: Table | PathLike | None,
        y: Any = None,
    ) -> None:
        self.volume, self.a, self.b = volume, a, b
        self.geometry = volume.seen_from(a)
        self.y = volume.separation(a, b) if y is None else y
        self.kernel = SiteKernel(self.geometry, self.y, variants, table)
        self._x = self.geometry.coordinates()
        self._weights = self.geometry.for_weights.coordinates()

    def x(self, piece: Piece) -> Array:
        """From a, in the geometry's Lorentz order."""
        return self.volume.vectors(self._x, piece)

    def weights(self, piece: Piece) -> Array:
        """The same as a factor."""
        return self.volume.vectors(self._weights, piece)

    def signs(self, piece: Piece) -> list[tuple[np.ndarray, ...]]:
        """For each sign of a twisted mass: the rows from a and from b, and those of the other sign."""
        from_a, from_b = piece.rows[self.a], piece.rows[self.b]
        return [(from_a[k], from_b[k], from_a[~k], from_b[~k]) for k in range(len(from_a))]

    def binned(self, terms: Array, x: Array, bins: Bins, skipped: np.ndarray | None) -> Array:
        """[variant, bin] from each site's terms as [site, variant]."""
        by_variant = terms.T
        if skipped is not None:
            by_variant = np.where(skipped, 0, by_variant)
        if len(bins) == 1:
            return np.ascontiguousarray(by_variant).sum(axis=1, keepdims=True)
        home = bins.of_sites(self.kernel, x)
        return np.array([np.bincount(home, by_site, len(bins)) for by_site in by_variant])

    def is_among(self, piece: Piece, sites: np.ndarray) -> np.ndarray | None:
        """Which of the piece's sites are those array indices; None if there are none to look for."""
        if not len(sites):
            return None
        ours, theirs = (
            np.ravel_multi_index(tuple(one), self.geometry.extents) for one in (piece.sites, sites.T)
        )
        return np.isin(ours, theirs).ravel()


def connected_sums(
    pairs: Sequence[Pair], bins: Bins, skipped: Sequence[np.ndarray], checksums: Sequence[Checksum] = ()
) -> tuple[Array, Array]:
    """The bare sums as [pair, variant, bin], of all ranks and of this one.

    The sites are read twice for all pairs together.
    skipped: for each pair, the array indices of the x to leave out. The sum over z is always whole.
    """
    volume = pairs[0].volume
    evaluator, places, frame = pairs[0].kernel.table.evaluator, volume.places, volume.frame
    mpi.agree(
        volume.options.comm, pairs[0].kernel.settings() | {"bins": bins.edges, "distance": bins.distance}
    )

    def sums_over_z(piece: Piece) -> np.ndarray:
        sums = []
        for pair in pairs:
            weights = pair.weights(piece) @ frame
            signs = pair.signs(piece)
            sums.append(
                [
                    quarks.current_sums(evaluator, places, flipped_b, a, weights)
                    for a, _, _, flipped_b in signs
                ]
            )
        return np.array(sums)

    closings, _ = volume.total(sums_over_z, True, 2 * len(pairs) * _M_BYTES, checksums)

    def sums_over_x(piece: Piece) -> Array:
        sums = []
        for pair, own, left_out in zip(pairs, closings, skipped, strict=True):
            x = pair.x(piece)
            signs = pair.signs(piece)
            with pair.kernel.block(x, pair.weights(piece), frame=frame) as block:
                terms = sum(
                    quarks.connected_terms(block, places, flipped_a, b, closing)
                    for (_, b, flipped_a, _), closing in zip(signs, own, strict=True)
                )
            sums.append(pair.binned(np.asarray(terms) / len(signs), x, bins, pair.is_among(piece, left_out)))
        return np.array(sums)

    return volume.total(sums_over_x, False)
