"""Measurements of f(|y|) together with their meaning."""

import copy
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, Method, bounded_number, truth
from hlbl._support.errors import warn
from hlbl._support.files import PathLike
from hlbl._support.foreign import no_attribute, outrank_gvars
from hlbl._support.labels import read_label, text_of
from hlbl._support.linear import as_factor
from hlbl._support.resampling import binning_of
from hlbl.lattice.analysis import budget, intake, unknown_share
from hlbl.lattice.analysis.averages import by_configuration
from hlbl.lattice.analysis.core import spacing_with
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.result import LatticeAmu
from hlbl.lattice.analysis.rows import from_rows
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels
from hlbl.lattice.analysis.tail_fit import TailFit
from hlbl.lattice.factors import Normalisation
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.volume import FiniteVolume
from hlbl.models.base import Model
from hlbl.models.flavours import Flavours
from hlbl.qed.table import Table
from hlbl.qed.variants import Variant

_MOST_ROWS = 10**7  # an endless iterator of labels ends here


class _Default(str):
    """A default that can be told from the same text when it is given."""


_NATURAL_UNIT = _Default("1/m_mu")


def _of_meaning(name: str) -> Any:
    """An attribute that the table keeps."""

    def change(data: "Ensemble", value: Any) -> None:
        meaning = copy.copy(data._table.meaning)
        setattr(meaning, name, value)
        data._table = replace(data._table, meaning=meaning)

    return property(lambda data: getattr(data._table.meaning, name), change)


class Ensemble:
    """One diagram's measurements on one ensemble. `load_sums` makes it from files, `from_rows` from a table.

    `data * factor` scales the data, and no model, by a number, a gvar or an Obs.

    Parameters
    ----------
    geometry : Geometry or None
        The lattice. With None, `ys` are plain lengths.
    ys : array_like of int, shape (vertex, 4)
        In lattice units and Lorentz order; several may have one length. Without a geometry, the lengths |y|.
    f : array_like, shape (configuration, [source,] vertex)
        Per 1/m_μ, and with all factors; NaN where it was not measured. For (2+2), `DisconnectedSums` with
        those first axes or lists of them, which get the charge factor of `flavours`. The index of a
        DataFrame, and the axes of an xarray, label the rows where they are called conf, replica and source.
    method : {1, 2, "2+2"}
        The method by which the data were summed.
    variant : str or Lambda
        The kernel with which the data were summed.
    diagram : {"connected", "2+2", "3+1", "2+1+1", "1+1+1+1"}, optional
        The first two follow from the method, and (3+1) needs none. The last two take `DisconnectedSums` like
        (2+2), and their vacuum terms are taken off here. For (1+1+1+1) they are of two `loop_product`. For
        (2+1+1) they are a dict with the keys ("quark_loop", "loop_product") and the reverse, which say what
        `from_origin` and `from_y` were.
    flavours : str, or a pair of them, optional
        As for `charge_factor`. The model's share follows from this and the diagram. For a pair such as
        ("light", "strange"), (2+2) has one loop of each. Its sums are then a dict with both orders as keys.
    name : str, optional
        Results of one name share the configurations of one label. By default it describes the geometry.
    configurations : sequence of int or str, optional
        A label for each row of `f`; by default 0, 1, 2, … Its last number is the place in the Markov chain,
        which may have gaps. The rest of "r1n200" or "0200_r1" names a replica.
    replicas : sequence of str, optional
        The replica of each row, if the labels do not show it.
    sources : sequence, optional
        A label for each row, where several rows belong to one configuration. They are averaged.
    weights : array_like, dict or Obs, optional
        A reweighting factor for each row, or for each label.
    charge, z_v, local_currents
        For `DisconnectedSums` only, as for `prefactor`.
    source_times : sequence of int, optional
        For (2+2) with open time: each row's time slice of the origin. Each has a mean loop of its own.
    lepton : {"muon", "electron", "tau"} or float
        The lepton whose g − 2 is wanted, or its mass in MeV.
    unit : {"1/m_mu", "fm"}
        Only for data without a geometry. With "fm", `ys` are lengths in fm and `f` is da_μ/d|y| per fm.
    resampled : {"jackknife", "bootstrap"}, optional
        Says that the rows are such samples already.
    bins : array_like, optional
        The edges, in lattice units, of sums that are binned in the longest side. `f` then has their axis too.

    Attributes
    ----------
    y : ndarray
        The length of each vertex, in 1/m_μ.

    Raises
    ------
    ValueError
        If the shapes do not fit, a label repeats, or the method and the diagram contradict each other.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble, Geometry
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.5, (100, 3))
    >>> geometry, ys = Geometry((16,) * 4, spacing_fm=0.1), [[n] * 4 for n in (1, 2, 3)]
    >>> numbers = range(0, 400, 4)
    >>> data = Ensemble(geometry, ys, f, method=2, flavours="light", name="A", configurations=numbers)
    >>> data.select(first=40)
    Ensemble('A': 90 configurations, 3 vertices, connected, light, method 2, L2)
    """

    geometry, ys, y, method, variant = map(_of_meaning, ("geometry", "ys", "y", "method", "variant"))
    diagram, flavours, name, lepton = map(_of_meaning, ("diagram", "flavours", "name", "lepton"))
    resampled, bins = map(_of_meaning, ("resampled", "bins"))
    __array_ufunc__ = None  # so that a numpy scalar times the data comes here

    def __init__(
        self,
        geometry: Geometry | None,
        ys: ArrayLike,
        f: Any,
        method: Method | None = None,
        variant: Variant | None = None,
        diagram: str | None = None,
        flavours: Flavours | None = None,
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
        if intake.holds_sums(f):
            diagram = diagram or "2+2"
            method = method or "2+2"
        if variant is None and geometry is not None:
            variant = "L2"  # the sums' own default; a table of numbers may come from any kernel
        meaning = Meaning(
            geometry, ys, method, variant, diagram, flavours, name, lepton, unit, resampled, bins, charge
        )
        rows = RowLabels(_listed(configurations), _listed(replicas), _listed(sources), weights, source_times)
        self._table = intake.from_arrays(
            meaning, f, rows, Normalisation(flavours, charge, z_v, local_currents)
        )
        outrank_gvars(type(self))

    @staticmethod
    def from_rows(
        geometry: Geometry,
        rows: Any,
        method: Method | None = None,
        variant: Variant | None = None,
        *,
        flavours: Flavours | None = None,
        z_v: Any = 1.0,
        bare: bool = False,
        name: str | None = None,
        charge: float | None = None,
        local_currents: int = 4,
        lepton: str | float = "muon",
        diagram: str | None = None,
    ) -> "Ensemble":
        """From a table with one row for each configuration, source and y, in any order. Nothing is guessed.

        Parameters
        ----------
        geometry : Geometry
            The lattice.
        rows : dict of columns, or DataFrame
            With conf, y0 to y3 (in lattice units and Lorentz order) and value, and perhaps replica, source
            and weight. For (2+2), a value is the product of loops from which their means are taken off.
            Likewise it is the whole diagram for (2+1+1) and (1+1+1+1): both orders, or with the 1/3.
        method, variant, flavours, name, lepton, diagram
            As for `Ensemble`. The variant has no default here.
        z_v, charge, local_currents
            As for `prefactor`, with `bare`. Z_V may be a gvar or an Obs.
        bare : bool
            Whether the values are the sums that `prefactor` multiplies. Else they are f(|y|) per 1/m_μ.

        Returns
        -------
        Ensemble

        Raises
        ------
        ValueError
            If a column is missing, a measurement occurs twice, or a value is infinite.

        Examples
        --------
        >>> from hlbl.lattice import Ensemble, Geometry
        >>> rows = {"conf": [4, 8], "value": [3.1, 2.9]}
        >>> rows |= {"y0": [1, 1], "y1": [1, 1], "y2": [1, 1], "y3": [1, 1]}
        >>> geometry = Geometry((16,) * 4, spacing_fm=0.1)
        >>> Ensemble.from_rows(geometry, rows, 2, "L2", flavours="light", z_v=0.73, bare=True, name="A")
        Ensemble('A': 2 configurations, 1 vertices, connected, light, method 2, L2)
        """
        factors = Normalisation(flavours, charge, z_v, local_currents)
        known = {"method": method, "variant": variant, "name": name, "lepton": lepton, "diagram": diagram}
        return ensemble_of(from_rows(geometry, rows, factors, truth(bare, "bare"), **known))

    def __mul__(self, factor: Any) -> "Ensemble":
        scale = as_factor(factor, "the data")
        if scale is None:
            return NotImplemented
        return self._with(replace(self._table, factor=self._table.factor * scale))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Ensemble":
        return self * (1 / divisor)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise no_attribute(self, name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "_table" in state else {"_table": intake.from_pickle_of_0_3(state)})
        outrank_gvars(type(self))

    def __repr__(self) -> str:
        meaning = [self.diagram, self.flavours, self.method and f"method {self.method}", self.variant]
        sizes = f"{len(self.configurations)} configurations, {len(self.y)} vertices"
        return f"Ensemble({self.name!r}: {', '.join(map(str, filter(None, [sizes, *meaning])))})"

    @property
    def configurations(self) -> list[str]:
        """Their labels as they were spelled, in the order of their chains."""
        return list(self._table.names)

    @property
    def replicas(self) -> list[str]:
        """The replica of each configuration."""
        return [replica for replica, _ in self._table.labels]

    @property
    def f(self) -> Array:
        """[configuration, vertex] per 1/m_μ, averaged over the sources; NaN where there is none."""
        f, counts = by_configuration(self._table.entries, self._table.weights, len(self.y))
        return np.where(counts, f * self._table.factor.value, np.nan)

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
            The names of the replicas to keep; by default all.

        Returns
        -------
        Ensemble
        """
        labels = self._table.labels
        numbers = np.array([number for _, number in labels])
        keep = np.ones(len(labels), bool)
        if configurations is not None:
            listed = [configurations] if isinstance(configurations, str) else configurations
            wanted = {read_label(name, None, self.name) for name in listed}
            keep &= [label in wanted or ("", label[1]) in wanted for label in labels]
        if replicas is not None:
            names = set(map(text_of, [replicas] if isinstance(replicas, str) else replicas))
            # Release 0.3 called the replica of r1n200 "r1n".
            names = {
                name if name in labels.replicas else read_label(f"{name}|0", None, self.name)[0].rstrip("n")
                for name in names
            }
            if unknown := sorted(names - set(labels.replicas)):
                warn(f"there is no replica {unknown[0]!r}, only {', '.join(map(repr, labels.replicas))}")
            keep &= np.isin(self.replicas, list(names))
        if first is not None:
            keep &= numbers >= bounded_number(first, "first", -1e300, 1e300)
        if last is not None:
            keep &= numbers <= bounded_number(last, "last", -1e300, 1e300)
        if not keep.any():
            raise ValueError(
                f"none of the configurations {self.configurations[0]} to {self.configurations[-1]} is left"
            )
        return self._with(self._table.kept(keep))

    def reweighted(self, weights: Any) -> "Ensemble":
        """The same with reweighting factors, which multiply any that it has.

        Parameters
        ----------
        weights : dict, Series, Obs or array_like
            By label or by (replica, number); or in the order of `configurations`.

        Returns
        -------
        Ensemble
        """
        return self._with(self._table.reweighted(intake.weights_for(self._table, weights)))

    def _with(self, table: MeasurementTable) -> "Ensemble":
        changed = copy.copy(self)
        changed._table = table
        return changed

    def analyse(
        self,
        model: Model | None = None,
        cut: float | None = None,
        unit: str = _NATURAL_UNIT,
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
        window: tuple[float, float] | None = None,
        width: float | None = None,
    ) -> LatticeAmu:
        """a_μ with its whole error: the data up to a cut, their finite-volume correction, and a tail.

        Parameters
        ----------
        model : Model, optional
            The physical one, such as a pole plus the pion loop. Its share follows from diagram and flavours.
            In a diagram with a loop of one current none is known, and it is left out with a warning.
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
            By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
        table : Table or path-like, optional
            A kernel table of your own.
        distance : {"y", "longest"}
            With "longest", the cut, the tail and the curves are in R_max. The cut must be an edge of the
            bins.
        window : (float, float), optional
            Gives the data and their correction between these two lengths, in `unit`, and no tail.
        width : float, optional
            Smooths the window's edges to (1 + tanh((|y| − edge)/width))/2. An edge at 0 is none.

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
        >>> geometry, quark = hlbl.lattice.Geometry((32,) * 4, spacing_fm=0.1), hlbl.models.LeptonLoop(350)
        >>> ys = [[n] * 4 for n in range(1, 8)]
        >>> exact = hlbl.integrand(quark, [geometry.length(y) for y in ys], method=2).value
        >>> f = exact * np.random.default_rng(0).normal(1, 0.1, (100, 7))
        >>> data = hlbl.lattice.Ensemble(geometry, ys, f, method=2, flavours="light")
        >>> result = data.analyse(quark, subtract=True)
        >>> bool(abs(result.value - hlbl.amu(quark).value) < 3 * result.error < 0.02 * result.value)
        True
        """
        has_lengths = (
            cut is not None or window is not None or (isinstance(tail, TailFit) and tail != TailFit())
        )
        if unit is _NATURAL_UNIT and self._table.meaning.unit != unit and has_lengths:
            warn("the data are in fm, but the cut and any window are taken in 1/m_mu; say which with unit=")
        options = budget.AnalysisOptions(
            cut=cut,
            unit=str(unit),
            finite_volume=finite_volume,
            tail=tail,
            share=share,
            subtract=subtract,
            spacing=spacing_with(spacing_error),
            spacing_power=spacing_power,
            incomplete=incomplete,
            binning=binning_of(bin_size, resampling, samples, seed),
            threads=threads,
            table=table,
            distance=distance,
            window=window,
            width=width,
        )
        if unknown_share.applies(self._table.meaning, options):
            return unknown_share.analysed(self._table, model, options)
        return budget.analysed(self._table, model, options)


def ensemble_of(table: MeasurementTable) -> Ensemble:
    """What every reader ends with."""
    data = Ensemble.__new__(Ensemble)
    data.__setstate__({"_table": table})
    return data


def _listed(labels: Iterable[Any] | None) -> Sequence[Any] | None:
    if labels is None or isinstance(labels, str):
        return labels
    return list(
        itertools.islice(getattr(labels, "values", labels) if hasattr(labels, "dims") else labels, _MOST_ROWS)
    )
