"""Measurements of f(|y|) together with their meaning."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, check_method, whole_number
from hlbl._support.error_sources import Source
from hlbl._support.files import PathLike
from hlbl._support.uncertain import check_resampling
from hlbl.integrate.leptons import lepton_mass
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis import budget, intake
from hlbl.lattice.analysis.averages import Entries, by_configuration
from hlbl.lattice.analysis.core import spacing_with
from hlbl.lattice.analysis.labels import labels_of, plain_name
from hlbl.lattice.analysis.result import LatticeAmu
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.factors import letters_of
from hlbl.lattice.geometry import Geometry, check_geometry
from hlbl.lattice.sums.bins import Bins
from hlbl.lattice.volume import FiniteVolume
from hlbl.models.base import Model
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant, check_variant


class Ensemble:
    """One diagram's measurements on one ensemble. `load_sums` makes it from files.

    Parameters
    ----------
    geometry : Geometry or None
    ys : array_like of int, shape (vertex, 4)
        In lattice units and Lorentz order; several may have one length. Without a geometry, the lengths |y|.
    f : array_like, shape (configuration, [source,] vertex)
        Per 1/m_μ, and with all factors; NaN where it was not measured. For (2+2), `DisconnectedSums` with
        those first axes or lists of them, which get the charge factor of `flavours`.
    method : {1, 2, "2+2"}
    variant : str or Lambda
    diagram : {"connected", "2+2"}, optional
        It follows from the method.
    flavours : str, optional
        As for `charge_factor`. The model's share follows from this and the diagram.
    name : str, optional
        Results of one name share the configurations of one label. By default it describes the geometry.
    configurations : sequence of int or str, optional
        A label for each row of `f`; by default 0, 1, 2, … Its last number is the place in the Markov chain,
        which may have gaps. Any text before, as in "r1n200", names a replica.
    replicas : sequence of str, optional
        The replica of each row, if the labels do not show it.
    sources : sequence, optional
        A label for each row, where several rows belong to one configuration. They are averaged.
    weights : array_like, optional
        A reweighting factor for each row.
    charge, z_v, local_currents
        For the sums of (2+2) only, as for `prefactor`.
    source_times : sequence of int, optional
        For (2+2) with open time: each row's time slice of the origin. Each has a mean loop of its own.
    lepton : {"muon", "electron", "tau"} or float
    unit : {"1/m_mu", "fm"}
        Without a geometry: that of the lengths, and what `f` is per.
    resampled : {"jackknife", "bootstrap"}, optional
        Says that the rows are such samples already.
    bins : array_like, optional
        The edges, in lattice units, of sums that are binned in the longest side. `f` then has their axis too.

    Attributes
    ----------
    y : ndarray
        The length of each vertex, in 1/m_μ.
    configurations : list of str
        In the order of their chains.

    Raises
    ------
    ValueError
        If the shapes do not fit, a label repeats, or the method and the diagram contradict each other.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble, Geometry
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.5, (100, 3))
    >>> box, ys = Geometry((16,) * 4, spacing_fm=0.1), [[n] * 4 for n in (1, 2, 3)]
    >>> data = Ensemble(box, ys, f, method=2, flavours="light", name="A", configurations=range(0, 400, 4))
    >>> data.select(first=40)
    Ensemble('A': 90 configurations, 3 vertices, connected, light, method 2, L2)
    """

    def __init__(
        self,
        geometry: Geometry | None,
        ys: ArrayLike,
        f: Any,
        method: Method | None = None,
        variant: Variant | None = None,
        diagram: str | None = None,
        flavours: str | None = None,
        name: str | None = None,
        configurations: Iterable[Any] | None = None,
        *,
        replicas: Iterable[Any] | None = None,
        sources: Iterable[Any] | None = None,
        weights: ArrayLike | None = None,
        charge: float | None = None,
        z_v: float = 1.0,
        local_currents: int = 4,
        source_times: Sequence[int] | None = None,
        lepton: str | float = "muon",
        unit: str = "1/m_mu",
        resampled: str | None = None,
        bins: ArrayLike | None = None,
    ) -> None:
        self.geometry = None if geometry is None else check_geometry(geometry)
        self.ys, self.y = intake.vertices(self.geometry, ys, unit)
        is_sums = intake.holds_sums(f)
        self.method, self.diagram = _method_and_diagram(method, diagram, is_sums)
        # The sums' own default; a table of numbers may come from any kernel.
        self.variant = check_variant(variant) if variant is not None else None if geometry is None else "L2"
        self.flavours, self.lepton = flavours and letters_of(flavours) and flavours, lepton_mass(lepton)
        self.resampled = resampled and check_resampling(resampled, "resampled")
        if not (name is None or (isinstance(name, str) and name)):
            raise ValueError(f"name must be text, not {name!r}")
        self.name = name or budget.description(self.geometry)
        self.bins = None if bins is None else Bins.of(bins, "longest").edges
        totals = [f] if self.bins is None else intake.cumulated(f, len(self.bins))
        if is_sums:
            factors = self.flavours, charge, z_v, local_currents
            *within, values = (intake.products_to_be(one, self.geometry, self.ys, *factors) for one in totals)
        elif (charge, z_v, local_currents) != (None, 1, 4):
            raise ValueError(
                "f holds all its factors already; charge, z_v and local_currents are for (2+2) sums"
            )
        else:
            scale = unit_length(unit)
            *within, values = (intake.numbers(one, self.y / scale) / scale for one in totals)
        names = intake.row_names(configurations, len(values), "configurations") or [
            *map(str, range(len(values)))
        ]
        labels = labels_of(names, intake.row_names(replicas, len(values), "replicas"))
        intake.check_distinct(labels, names, intake.row_names(sources, len(values), "sources"))
        named = dict(zip(labels, names, strict=True))
        self._labels = sorted(named)
        self.configurations = [named[label] for label in self._labels]
        index = {label: k for k, label in enumerate(self._labels)}
        of_row = np.array([index[label] for label in labels], int)
        self._weights = intake.weights(weights, of_row, self.configurations)
        self._charge = charge  # the factor that the sums were given, where that is known
        self._other_sources: tuple[Source, ...] = ()  # errors of the mean f that no configuration shows
        self._entries = intake.entries(values, of_row, source_times)
        # The entries' values up to each edge of the bins.
        present = np.isfinite(values).all(axis=tuple(range(3, values.ndim)))
        self._within = [one[present] for one in within]
        if self.resampled and (
            is_sums or weights is not None or len(self._entries.values) > values[:, 0].size
        ):
            raise ValueError("resamples are one row of numbers each, without weights")

    def __repr__(self) -> str:
        meaning = [self.diagram, self.flavours, self.method and f"method {self.method}", self.variant]
        sizes = f"{len(self.configurations)} configurations, {len(self.y)} vertices"
        return f"Ensemble({self.name!r}: {', '.join(map(str, filter(None, [sizes, *meaning])))})"

    @property
    def replicas(self) -> list[str]:
        """The replica of each configuration."""
        return [replica for replica, _ in self._labels]

    @property
    def f(self) -> Array:
        """[configuration, vertex] per 1/m_μ, averaged over the sources; NaN where there is none."""
        f, counts = by_configuration(self._entries, self._weights, len(self.y))
        return np.where(counts, f, np.nan)

    def select(
        self,
        configurations: Iterable[Any] | None = None,
        *,
        first: int | None = None,
        last: int | None = None,
        replicas: Iterable[Any] | None = None,
    ) -> "Ensemble":
        """A part of the ensemble, for instance without its thermalisation.

        Parameters
        ----------
        configurations : sequence of int or str, optional
            Those to keep, by label or by number. Any that the ensemble lacks are passed over.
        first, last : int, optional
            The lowest and the highest number to keep, in every replica.
        replicas : sequence of str, optional

        Returns
        -------
        Ensemble
        """
        numbers = np.array([number for _, number in self._labels])
        keep = np.ones(len(numbers), bool)
        if configurations is not None:
            wanted = set(map(plain_name, configurations))
            keep &= [
                bool({name, str(k)} & wanted) for name, k in zip(self.configurations, numbers, strict=True)
            ]
        if replicas is not None:
            keep &= np.isin(
                self.replicas, [*map(plain_name, [replicas] if isinstance(replicas, str) else replicas)]
            )
        if first is not None:
            keep &= numbers >= whole_number(first, "first", -(1 << 62))
        if last is not None:
            keep &= numbers <= whole_number(last, "last", -(1 << 62))
        if not keep.any():
            raise ValueError(
                f"none of the configurations {self.configurations[0]} to {self.configurations[-1]} is left"
            )
        return self._kept(keep)

    def reweighted(self, weights: Any) -> "Ensemble":
        """The same with reweighting factors, which multiply any that it has.

        Parameters
        ----------
        weights : array_like or dict
            In the order of `configurations`, or by their labels.

        Returns
        -------
        Ensemble
        """
        if hasattr(weights, "items"):
            by_name = {plain_name(name): weight for name, weight in weights.items()}
            for name in (name for name in self.configurations if name not in by_name):
                raise ValueError(f"configuration {name} has no reweighting factor")
            weights = [by_name[name] for name in self.configurations]
        changed = copy.copy(self)
        changed._weights = self._weights * intake.weights(
            weights, np.arange(len(self._labels)), self.configurations
        )
        return changed

    def _kept(self, keep: np.ndarray) -> "Ensemble":
        part, entries = copy.copy(self), self._entries.kept(keep[self._entries.configuration])
        part._entries = Entries((np.cumsum(keep) - 1)[entries.configuration], *entries[1:])
        part._within = [values[keep[self._entries.configuration]] for values in self._within]
        part._labels = [self._labels[k] for k in np.flatnonzero(keep)]
        part.configurations = [self.configurations[k] for k in np.flatnonzero(keep)]
        part._weights = self._weights[keep]
        return part

    def analyse(
        self,
        model: Model | None = None,
        cut: float | None = None,
        unit: str = "1/m_mu",
        finite_volume: bool | FiniteVolume = False,
        *,
        tail: str | TailFit | None = None,
        share: float | None = None,
        subtract: bool = False,
        spacing_error: Any = None,
        spacing_power: float = 2.0,
        incomplete: str = "refuse",
        bin_size: int | None = None,
        resampling: str = "jackknife",
        samples: int = 1000,
        seed: int = 0,
        threads: int | None = None,
        table: Table | PathLike | None = None,
        distance: str = "y",
    ) -> LatticeAmu:
        """a_μ with its whole error: the data up to a cut, their finite-volume correction, and a tail.

        Parameters
        ----------
        model : Model, optional
            The physical one, such as a pole plus the pion loop. Its share follows from diagram and flavours.
        cut : float, optional
            In `unit`; by default the last length.
        unit : {"1/m_mu", "fm"}
            Of the cut, a fit's window, and the result's curves.
        finite_volume : bool or FiniteVolume
            Whether to add the model's correction; or one that you have computed for these data.
        tail : {"model", "fit", "none"} or TailFit, optional
            By default the model's, if there is one.
        share : float, optional
            The factor of the model, where that cannot be derived.
        subtract : bool
            Whether the trapezoid integrates only the data minus the model, whose own integral is exact.
        spacing_error, spacing_power
            As for `estimate_amu`.
        incomplete : {"refuse", "drop", "keep"}
            What to do with configurations that lack a vertex which the result needs.
        bin_size : int, optional
            Takes the statistical error from bins, and not from the autocorrelation function.
        resampling, samples, seed
            For those bins, as for `estimate_amu`.
        threads : int, optional
        table : Table or path-like, optional
        distance : {"y", "longest"}
            With "longest", the cut, the tail and the curves are in R_max. The cut must be an edge of the
            bins.

        Returns
        -------
        LatticeAmu

        Raises
        ------
        ValueError
            If the share is unknown, data are missing, or a correction was made for something else.

        Examples
        --------
        >>> import numpy as np, hlbl
        >>> box, quark = hlbl.lattice.Geometry((32,) * 4, spacing_fm=0.1), hlbl.models.LeptonLoop(350)
        >>> ys = [[n] * 4 for n in range(1, 8)]
        >>> exact = hlbl.integrand(quark, [box.length(y) for y in ys], method=2).value
        >>> f = exact * np.random.default_rng(0).normal(1, 0.1, (100, 7))
        >>> data = hlbl.lattice.Ensemble(box, ys, f, method=2, flavours="light")
        >>> result = data.analyse(quark, subtract=True)
        >>> bool(abs(result.value - hlbl.amu(quark).value) < 3 * result.error < 0.02 * result.value)
        True
        """
        wishes = budget.Wishes(
            cut,
            unit,
            tail,
            share,
            subtract,
            spacing_with(spacing_error),
            spacing_power,
            incomplete,
            threads,
            table,
            distance,
        )
        return budget.analysed(
            self, model, finite_volume, budget.scheme(bin_size, resampling, samples, seed), wishes
        )


def _method_and_diagram(
    method: Method | None, diagram: str | None, is_sums: bool
) -> tuple[Method | None, str | None]:
    if diagram not in (None, "connected", "2+2"):
        raise ValueError(f"diagram must be 'connected' or '2+2', not {diagram!r}")
    if method is None and not (is_sums or diagram == "2+2"):
        return None, diagram
    method = "2+2" if method is None else check_method(method)
    own = "2+2" if method == "2+2" else "connected"
    if diagram not in (None, own) or (is_sums and method != "2+2"):
        raise ValueError(f"method {method} is for the {own} diagram, but the data are {diagram or '2+2'}")
    return method, own
