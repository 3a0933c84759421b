"""Which sites the free loop visits, and with which weights."""

import itertools

import numpy as np
from scipy.special import erfc

from hlbl._support.arrays import Array

# Thinned sums change from every site to every 2nd, and then every 4th, around these distances.
_RADII = np.array([[11.0], [21.0]])
_WIDTHS = np.array([[1.3], [2.6]])
_SMALLEST_THINNED = 40
# The taper is smooth on the scale of the stride, and 1 to rounding at the jump.
_TAPER_CENTRE, _TAPER_WIDTH = 50, 8


def _axis_weights(size: int, stride: int) -> Array:
    """Weights on every stride-th site that give the sum over all, for a function that jumps at L/2.

    Away from a jump, stride × (the sum over every stride-th site) equals the sum over all. Near one, let d
    be the depth below L/2. The plain weights w(d) then miss the moments

        m_k = Σ_d (1 − w(d)) dᵏ,    k = 0 … 3,

    which a smooth taper makes finite, as in the Euler–Maclaurin formula. Four nodes get extra weights
    that restore them. The plane L/2 keeps its own weight.
    """
    depth = np.arange(1, 2 * _TAPER_CENTRE)
    plain = stride * ((size // 2 - depth) % stride == 0)
    nodes = np.append(1, depth[plain > 0][:3])
    missing = (1 - plain) * erfc((depth - _TAPER_CENTRE) / _TAPER_WIDTH) / 2 @ np.vander(depth, 4)
    weights = np.where(np.arange(size) % stride, 0.0, stride)
    weights[size // 2] = 1
    for side in (1, -1):
        weights[size // 2 + side * nodes] += np.linalg.solve(np.vander(nodes, 4).T, missing)
    return weights


class SiteRule:
    """For y on the diagonal the three spatial axes are equivalent, so one site stands for up to six.

    Far from 0 and y the summand is smooth, and a coarser grid gives the same sum. With `thinned`, a smooth
    partition of unity shares a large lattice between the strides 1, 2 and 4:

        weight = (1 − s₂) + (s₂ − s₄) w₂ + s₄ w₄

    Here s_k rises from 0 near the vertices to 1 far from both, and w_k is the product of `_axis_weights`.
    """

    def __init__(self, size: int, thinned: bool) -> None:
        self.size, self.thinned = size, thinned and size >= _SMALLEST_THINNED and size % 4 == 0
        self.spatial = np.array(list(itertools.combinations_with_replacement(range(size), 3)), dtype=np.intc)
        self.multiplicity = np.array([1.0, 3.0, 6.0])[np.count_nonzero(np.diff(self.spatial), axis=1)]
        self.coarse = (
            np.array([_axis_weights(size, stride) for stride in (2, 4)])
            if self.thinned
            else np.ones((2, size))
        )
        self.coarse_spatial = self.coarse[:, self.spatial].prod(axis=2)
        distance = np.sqrt(np.arange(size**2 + 1))
        # [level, squared distance]: the share that is left to coarser grids.
        self.beyond = erfc((_RADII - distance) / (_WIDTHS * np.sqrt(2))) / 2
        self.beyond[self.beyond > 1 - 1e-5] = 1

    def time_slice(self, time: int, n: int) -> tuple[np.ndarray, Array]:
        """Sites [site, 4] and their weights, for y = n (1, 1, 1, 1)."""
        spatial, weights = self.spatial, self.multiplicity
        if self.thinned:
            second, fourth = self._beyond(time, 0) * self._beyond(time, n)
            every_second, every_fourth = self.coarse_spatial * self.coarse[:, time, None]
            weights = weights * (1 - second + (second - fourth) * every_second + fourth * every_fourth)
            spatial, weights = spatial[weights != 0], weights[weights != 0]
        return np.insert(spatial, 0, time, axis=1), weights

    def _beyond(self, time: int, centre: int) -> Array:
        offset = np.abs(np.arange(self.size) - centre)
        squared = np.minimum(offset, self.size - offset) ** 2
        return np.take(self.beyond, sum(squared[column] for column in self.spatial.T) + squared[time], axis=1)
