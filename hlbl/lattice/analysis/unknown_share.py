"""The analysis of a diagram in which no model's f(|y|) is known: the data alone."""

from dataclasses import replace
from typing import Any

from hlbl._support.errors import warn
from hlbl.lattice.analysis import budget
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.result import LatticeAmu
from hlbl.lattice.analysis.table import MeasurementTable
from hlbl.lattice.factors import WITH_ONE_CURRENT
from hlbl.lattice.volume import FiniteVolume
from hlbl.models.base import terms_of


def applies(meaning: Meaning, options: budget.AnalysisOptions) -> bool:
    """A meson loop has a known part of its a_μ in (3+1), but not a known spread of that part over |y|."""
    return meaning.diagram in WITH_ONE_CURRENT and options.share is None


def analysed(table: MeasurementTable, model: Any, options: budget.AnalysisOptions) -> LatticeAmu:
    options.check(model)
    unknown = f"no model's share of f(|y|) is known for the {table.meaning.diagram} diagram"
    if isinstance(options.finite_volume, FiniteVolume):
        raise ValueError(f"{unknown}; to use that correction all the same, give its model and share=")
    if model is None:
        return budget.analysed(table, None, options)
    terms_of(model)  # refuses what is no model
    warn(
        f"{unknown}, so none is assumed: the model gives no tail, no subtraction and no finite-volume "
        "correction. Leave it out, or give share="
    )
    tail = options.fit or "none"
    result = budget.analysed(table, None, replace(options, tail=tail, subtract=False, finite_volume=False))
    return replace(result, share=f"{unknown}, and none is assumed")
