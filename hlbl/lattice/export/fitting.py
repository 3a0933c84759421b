"""Converts many results and curves at once, for a fit."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hlbl._support import conversions
from hlbl._support.error_sources import Chain, Named, Samples
from hlbl._support.foreign import Block, blocks_of
from hlbl._support.identities import FIT, TRAPEZOID, reconciled, rewritten, with_common_biases
from hlbl._support.linear import Linear
from hlbl._support.uncertain import is_obs, is_uncertain
from hlbl.lattice.analysis.curve import Curve, ledger_of_curve
from hlbl.lattice.analysis.result import LatticeAmu, ledger_of
from hlbl.lattice.analysis.trapezoid import weights_up_to


@dataclass(frozen=True)
class FitInput:
    """What `for_fit` returns.

    Attributes
    ----------
    values : dict
        For each key a gvar or an Obs; for a curve, an array. Their errors lack the trapezoid's bias.
    sources : dict
        The primary gvars by the name of their source, as `gvar.fmt_errorbudget` takes them. For Obs, the
        names that pyerrors knows them by.
    biases : dict
        For each key, the entry "quadrature" of its budget, positive where the trapezoid seems too high. It
        is a cautious bound, and no correction to subtract. A continuum limit removes this O(a²) bias.
    """

    values: dict[Any, Any]
    sources: dict[str, list[Any]]
    biases: dict[Any, Any]


def for_fit(
    results: Mapping[Any, LatticeAmu | Curve], kind: str = "gvar", parameters: Mapping[str, Any] | None = None
) -> FitInput:
    """Results and curves as gvars or Obs, with their full covariance. Convert all of one fit in one call.

    Parameters
    ----------
    results : dict of LatticeAmu or Curve
        Of any ensembles and diagrams, under keys of your choice.
    kind : {"gvar", "obs"}
        For lsqfit, or for pyerrors.
    parameters : dict of gvars, optional
        Your parameters, or arrays of them, by the names that their sources shall have. A parameter of the
        same mean and error in a result from another process is tied to yours.

    Returns
    -------
    FitInput

    Raises
    ------
    ValueError
        If the results' correlation is unknown, or one of `parameters` is in none of them.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Ensemble, for_fit
    >>> f = 1e-10 * np.random.default_rng(0).normal([1, 2, 3], 0.1, (50, 3))
    >>> result = Ensemble(None, [0.2, 0.4, 0.6], f, name="A").analyse(spacing_error=0.01)
    >>> fit = for_fit({"total": result, "f": result.curve("f")})
    >>> fit.values["f"].shape, sorted(fit.sources)
    ((3,), ['spacing A', 'statistics A'])
    """
    if kind not in ("gvar", "obs"):
        raise ValueError(f"kind must be 'gvar' or 'obs', not {kind!r}")
    if not isinstance(results, Mapping) or not results:
        raise TypeError("results must be a dict with at least one result or curve")
    for key, item in results.items():
        if not isinstance(item, LatticeAmu | Curve):
            raise TypeError(f"{key!r} is a {type(item).__name__}, and neither a result nor a curve")
    ledgers = {
        key: ledger_of_curve(item) if isinstance(item, Curve) else ledger_of(item)
        for key, item in results.items()
    }
    for first, second in itertools.combinations(ledgers.values(), 2):
        first.joined(second, are_added=False)
    numbers = {key: with_common_biases(ledger.total) for key, ledger in ledgers.items()}
    numbers, titles = _tied(numbers, parameters or {})
    numbers = reconciled(numbers)
    # The source holds the exact integral minus the trapezoid's.
    biases = {
        key: -sum((s.shifts[0] for s in one.sources if _is_bias(s)), 0 * one.value)
        for key, one in numbers.items()
    }
    points = [one[k] if one.value.ndim else one for one in numbers.values() for k in range(one.value.size)]
    # The integral of f comes along unseen, so that a user's own sum has the error of the result.
    points += [
        numbers[key] @ weights_up_to(item.lengths, item.lengths[-1])
        for key, item in results.items()
        if isinstance(item, Curve) and item.name in ("f", "corrected_f")
    ]
    whole = Linear.stacked(points).only(lambda source: not _is_bias(source) and bool(source.shifts.any()))
    titles = _titles(whole) | titles
    if kind == "gvar":
        are_results = np.repeat(
            [not one.value.ndim for one in numbers.values()], [one.value.size for one in numbers.values()]
        )
        are_results = np.pad(are_results, (0, len(points) - len(are_results)))
        converted, primaries = conversions.to_joint_gvars(whole, are_results)
    else:
        converted = np.array([conversions.to_obs(whole[k]) for k in range(len(points))])
        primaries = {
            _identity(source): [conversions.name_in_pyerrors(source)] for source in _independent(whole)
        }
    pieces = np.split(converted, np.cumsum([one.value.size for one in numbers.values()]))[:-1]
    values = {
        key: piece if one.value.ndim else piece[0]
        for (key, one), piece in zip(numbers.items(), pieces, strict=True)
    }
    sources: dict[str, list[Any]] = {}
    for identity, own in primaries.items():
        sources.setdefault(titles[identity], []).extend(own)
    return FitInput(
        values, sources, {key: bias if np.ndim(bias) else float(bias) for key, bias in biases.items()}
    )


def _is_bias(source: Any) -> bool:
    return isinstance(source, Named) and source.name == TRAPEZOID


def _identity(source: Any) -> Any:
    """All that lies on one ensemble's configurations is one source here."""
    return source.name if getattr(source, "labels", None) else source.key


def _independent(number: Linear) -> list[Any]:
    ensembles, others = number.split()
    return [*(terms[0] for terms in ensembles.values()), *others]


def _titles(number: Linear) -> dict[Any, str]:
    """A source that counts for several lines of the budget is named after the first of these."""
    ranks = {"statistics": 0, "spacing": 1}
    titles: dict[Any, str] = {}
    for source in sorted(number.sources, key=lambda source: ranks.get(source.category, 2)):
        titles.setdefault(_identity(source), _title(source))
    return titles


def _title(source: Any) -> str:
    if isinstance(source, Chain | Samples):
        return f"{source.category} {source.name}".strip()
    if source.parameter is None:
        return {"numerics": "numerics", FIT: "tail fit"}.get(source.category, str(source.name).strip())
    if source.category == "spacing":
        return "spacing"
    return str(
        source.name if source.parameter.package == "pyerrors" else source.parameter.title or source.category
    )


def _tied(
    numbers: dict[Any, Linear], parameters: Mapping[str, Any]
) -> tuple[dict[Any, Linear], dict[Any, str]]:
    """With the user's gvars in place of saved ones that are like them; and the names of those."""
    ours: list[tuple[str, Block, set[str]]] = []
    for title, given in parameters.items():
        flat = list(given.flat if hasattr(given, "flat") else np.ravel(given))
        if not flat or not all(is_uncertain(one) and not is_obs(one) for one in flat):
            raise TypeError(
                f"the parameter {title!r} must be a gvar, or an array of them; an Obs has its name"
            )
        texts = {f"{one.mean:.9g} +- {one.sdev:.9g}" for one in flat}
        ours += [(title, block, texts | {block.text}) for one in flat for block in blocks_of(one)]
    titles: dict[Any, str] = {}

    def rewrite(source: Any) -> list[Any]:
        if not isinstance(source, Named) or source.parameter is None or source.parameter.package != "gvar":
            return [source]
        found = [(title, block) for title, block, _ in ours if block.name == source.name]
        found = found or [(title, block) for title, block, texts in ours if _is_like(source, block, texts)]
        if len({block.name for _, block in found}) > 1:
            raise ValueError(
                f"a saved parameter may be {found[0][0]!r} or {found[-1][0]!r}; pass only one of them"
            )
        if not found:
            return [source]
        parameter = source.parameter._replace(text=found[0][1].text, was_saved=False)
        tied = replace(source, name=found[0][1].name, parameter=parameter)
        titles[tied.key] = " and ".join(dict.fromkeys(title for title, _ in found))
        used.update(title for title, _ in found)
        return [tied]

    used: set[str] = set()
    numbers = rewritten(numbers, rewrite)
    if unused := [title for title in parameters if title not in used]:
        raise ValueError(f"no result has a parameter with the mean and the error of {unused[0]!r}")
    return numbers, titles


def _is_like(source: Named, block: Block, texts: set[str]) -> bool:
    """A result that saw only a number derived from the parameter, such as am/a, knows its error alone."""
    assert source.parameter is not None
    covariance, text = source.parameter.covariance, source.parameter.text
    if not source.parameter.was_saved or covariance.shape != block.covariance.shape:
        return False
    is_derived = not np.isclose(float(text.partition("+-")[2]) ** 2, np.diag(covariance), 1e-6, 0).any()
    return np.allclose(covariance, block.covariance, 1e-7, 0) and (is_derived or text in texts)
