"""A small ensemble with a known answer: two-point functions from a free pion field."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from scipy import fft

from hlbl._support.arrays import Array, truth, whole_number
from hlbl._support.constants import M_MU
from hlbl._support.files import PathLike, new_hdf5
from hlbl._support.formats import Format
from hlbl._support.indices import PAIRS, epsilon, others
from hlbl._support.progress import progress_bar
from hlbl.lattice.factors import charge_factor
from hlbl.lattice.geometry import Geometry
from hlbl.models import PionPole, in_diagram

FORMAT = Format("hlbl pion ensemble", 1)
# With three sources: one of the paper's table II, in a box of m_π L = 3.2.
_FEW = PionPole(400), Geometry((10,) * 4, spacing_fm=0.16, wrap_weight="zero"), [(n,) * 4 for n in range(3)]
# With many: a box of m_π L = 6.8, the corners of a cube, and one source on a face of it.
_MANY = (
    PionPole(600),
    Geometry((14,) * 4, spacing_fm=0.16, wrap_weight="zero"),
    [*itertools.product((0, 2), repeat=4), (1, 1, 0, 0)],
)
# Like QCD's, each loop has a mean that must be taken off. Here it is this times δ_μλ G_V².
_MEAN = 1.0


@dataclass(frozen=True)
class PionEnsemble:
    """What `write_pion_ensemble` has written.

    Attributes
    ----------
    geometry : Geometry
    ys : list
        The vertices y. With three sources, source k + 1 is at ys[k], and source 0 at the origin.
    pole : PionPole
        With the light quarks' charge factor, the data are its share in the (2+2) diagram.
    origins : list
        The rows conf, origin, t, x, y, z of all sources, for `run_sums`.
    """

    geometry: Geometry
    ys: list[list[int]]
    pole: PionPole
    origins: list[tuple[int, ...]] = field(default_factory=list, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickle of an earlier release has no origins."""
        vars(self).update({"origins": []} | state)


def write_pion_ensemble(
    path: PathLike,
    configurations: int = 400,
    seed: int = 0,
    *,
    overwrite: bool = False,
    many_sources: bool = False,
) -> PionEnsemble:
    """Writes quark loops whose (2+2) diagram is the π⁰ pole on a torus, for trying out an analysis.

    Each configuration is a free Gaussian field φ, and the loop on the source s is

        Π_μλ(x, s) = c ε_μλαβ Σ_u ∂_αG_V(x − u) ∂_βG_V(s − u) φ(u) + a mean.

    Parameters
    ----------
    path : path
        An HDF5 file. Its dataset `loops` has the axes "conf source t x y z mu lambda".
    configurations : int
        Each takes 2 MB, or 42 MB with many sources.
    seed : int
        For the random fields; one seed always gives the same ensemble.
    overwrite : bool
        Whether to replace a file that exists.
    many_sources : bool
        Whether to write 17 sources on 14⁴ sites for a pion of 600 MeV, and not three on 10⁴ for 400 MeV.

    Returns
    -------
    PionEnsemble

    Raises
    ------
    FileExistsError
        If the file exists, without `overwrite`.

    Examples
    --------
    >>> from hlbl.lattice import write_pion_ensemble
    >>> write_pion_ensemble("two.h5", configurations=2).ys
    [[1, 1, 1, 1], [2, 2, 2, 2]]
    """
    count = whole_number(configurations, "configurations", 1)
    generator = np.random.default_rng(whole_number(seed, "seed", 0))
    pole, geometry, sources = _MANY if truth(many_sources, "many_sources") else _FEW
    fields = _Fields(geometry, pole)
    shape = (count, len(sources), *geometry.extents, 4, 4)
    with new_hdf5(path, 4 * math.prod(shape), overwrite) as file:
        file.attrs.update(**FORMAT.header())
        file.attrs.update(spacing=geometry.spacing, model=repr(pole), seed=str(seed))
        loops = file.create_dataset("loops", shape, "f4")
        with progress_bar(count, "configurations") as done:
            for conf in range(count):
                pion = fields.pion(generator)
                loops[conf] = [fields.loop(pion, source) for source in sources]
                done()
    origins = [(conf, k, *source) for conf in range(count) for k, source in enumerate(sources)]
    return PionEnsemble(
        geometry, _separations(sources) if many_sources else [*map(list, sources[1:])], pole, origins
    )


def _separations(sources: Sequence[tuple[int, ...]]) -> list[list[int]]:
    """Those of five lengths, in their order. Beyond them the noise takes over."""
    steps = {tuple(np.subtract(b, a).tolist()) for a, b in itertools.permutations(sources, 2)}
    by_length = sorted((sum(c * c for c in step), list(step)) for step in steps)
    return [step for square, step in by_length if square in (2, 4, 6, 8, 12)]


class _Fields:
    """In lattice units, with derivatives of fourth order."""

    def __init__(self, geometry: Geometry, pole: PionPole) -> None:
        mass, vector, f_pi = (geometry.spacing * value / M_MU for value in (pole.mass, pole.m_v, pole.f_pi))
        self.shape = geometry.extents
        q = np.ix_(
            *(2 * np.pi * fft.fftfreq(n) for n in self.shape[:3]), 2 * np.pi * fft.rfftfreq(self.shape[3])
        )
        squared = reduce(np.add, [(15 - 16 * np.cos(k) + np.cos(2 * k)) / 6 for k in q])
        self.amplitude = (squared + mass**2) ** -0.5
        self.slopes = [1j * (8 * np.sin(k) - np.sin(2 * k)) / 6 / (squared + vector**2) for k in q]
        self.legs = [fft.irfftn(slope, self.shape) for slope in self.slopes]
        self.mean = _MEAN * fft.irfftn(1 / (squared + vector**2), self.shape) ** 2
        # Real loops give minus the pole, which is the sign of its share in this diagram.
        share = in_diagram(pole, "2+2").terms[0][0] / charge_factor("2+2", "light")
        self.coupling = np.sqrt(-share) * vector**4 / (4 * np.pi**2 * f_pi)

    def pion(self, generator: np.random.Generator) -> Array:
        return np.asarray(
            fft.irfftn(self.amplitude * fft.rfftn(generator.normal(size=self.shape)), self.shape)
        )

    def loop(self, pion: Array, source: tuple[int, ...]) -> Array:
        """[sites, μ, λ] for the source at that site."""
        vertices = [fft.rfftn(np.roll(leg, source, range(4)) * pion) for leg in self.legs]
        loop = np.roll(self.mean, source, range(4))[..., None, None] * np.eye(4)
        for mu, la in PAIRS:
            alpha, beta = others(mu, la)
            both = self.slopes[alpha] * vertices[beta] - self.slopes[beta] * vertices[alpha]
            loop[..., mu, la] = self.coupling * epsilon(mu, la, alpha, beta) * fft.irfftn(both, self.shape)
            loop[..., la, mu] = -loop[..., mu, la]
        return np.asarray(loop)
