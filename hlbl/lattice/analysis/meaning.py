"""What an ensemble's measurements are of."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, bounded_array, check_method, real_array
from hlbl._support.uncertain import check_resampling
from hlbl.integrate.leptons import lepton_mass
from hlbl.integrate.profile import unit_length
from hlbl.lattice.factors import check_diagram, check_flavours
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.sums.bins import Bins
from hlbl.models.flavours import is_pair, tidied
from hlbl.qed.variants import Variant, check_variant

# The methods that each diagram may have. Without a diagram, a method means the first one that has it.
_METHODS: dict[str, tuple[Method, ...]] = {
    "connected": (1, 2),
    "2+2": ("2+2",),
    "3+1": (1, 2),
    "2+1+1": ("2+2",),
    "1+1+1+1": ("2+2",),
}


@dataclass
class Meaning:
    """The arguments of `Ensemble` of the same names, which are checked here. `y` is in 1/m_μ.

    charge: the factor that the data were given, where that is known.
    was_reweighted: whether they came with weights already in them.
    """

    geometry: Geometry | None
    ys: Any
    method: Method | None = None
    variant: Variant | None = None
    diagram: str | None = None
    flavours: Any = None
    name: Any = None
    lepton: Any = "muon"
    unit: str = "1/m_mu"
    resampled: str | None = None
    bins: Any = None
    charge: float | None = None
    was_reweighted: bool = False

    def __post_init__(self) -> None:
        self.ys, self.y = _vertices(self.geometry, self.ys, self.unit)
        if is_pair(self.flavours) and self.method is None:
            self.diagram = self.diagram or "2+2"
        self.method, self.diagram = _method_and_diagram(self.method, self.diagram)
        self.variant = None if self.variant is None else check_variant(self.variant)
        self.lepton = lepton_mass(self.lepton)
        self.bins = None if self.bins is None else Bins.of(self.bins, "longest").edges
        if self.flavours:
            check_flavours(self.flavours, self.diagram)
            self.flavours = tidied(self.flavours)
        if self.resampled:
            check_resampling(self.resampled, "resampled")
        if not (self.name is None or (isinstance(self.name, str) and self.name)):
            raise ValueError(f"name must be text, not {self.name!r}")
        self.name = self.name or self.lattice

    @property
    def lattice(self) -> str:
        """A description of the geometry, which is the name of an ensemble that has none."""
        if self.geometry is None:
            return "unnamed"
        sizes = "x".join(map(str, sorted(self.geometry.extents)))
        return f"{sizes} at {self.geometry.spacing / unit_length('fm'):.3g} fm"

    def vertex_name(self, k: int) -> str:
        if self.geometry is None:
            return f"|y| = {self.y[k] / unit_length(self.unit):g}"
        return f"y = {self.ys[k].astype(int).tolist()}"


def _vertices(geometry: Geometry | None, ys: ArrayLike, unit: str) -> tuple[Array, Array]:
    """The vectors, if there is a geometry, and their lengths in 1/m_μ."""
    if geometry is None:
        lengths = unit_length(unit) * bounded_array(ys, "ys", 0, 1e300)
        if lengths.ndim != 1 or not len(lengths):
            raise ValueError(
                f"without a geometry, ys must be a list of lengths, not of shape {lengths.shape}"
            )
        return np.zeros((0, 4)), lengths
    vectors = np.atleast_2d(real_array(ys, "ys")).copy()
    if unit != "1/m_mu" or vectors.ndim != 2 or not vectors.size:
        raise ValueError(
            "with a geometry, ys must be a list of vectors in lattice units, and f is per 1/m_mu"
        )
    return vectors, np.array([check_geometry(geometry).length(y.tolist()) for y in vectors])


def _method_and_diagram(method: Method | None, diagram: str | None) -> tuple[Method | None, str | None]:
    if diagram is not None:
        check_diagram(diagram)
    if method is None:
        is_bilinear = diagram is not None and _METHODS[diagram] == ("2+2",)
        return ("2+2" if is_bilinear else None), diagram
    method = check_method(method)
    fitting = [name for name, methods in _METHODS.items() if method in methods]
    if diagram not in (None, *fitting):
        raise ValueError(f"method {method} is for the {fitting[0]} diagram, but the data are {diagram}")
    return method, diagram or fitting[0]
