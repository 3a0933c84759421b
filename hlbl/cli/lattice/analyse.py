"""`hlbl lattice analyse`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hlbl._support.constants import FM
from hlbl._support.errors import warn
from hlbl._support.uncertain import RESAMPLINGS
from hlbl.cli import parsing
from hlbl.cli.models import add_model, make_model, refuse_parameters
from hlbl.cli.parsing import Commands, Options, UsageError, check_plot, report

if TYPE_CHECKING:
    from hlbl.lattice.files.ensemble import Ensemble


def register(group: Commands) -> None:
    example = "hlbl lattice analyse sums.jsonl --unit fm --cut 1.5 --model pole --mass 420 --finite-volume"
    parser = group.add("analyse", "a_mu from the sums, or from a text table of f(|y|)", example, _run)
    parser.add_argument(
        "file", help="from 'hlbl lattice sum'; or a table with conf, y, f or one column for each |y|"
    )
    parser.add_argument(
        "--unit", choices=("fm", "1/m_mu"), help="of a table's y and f, and of the lengths given here"
    )
    parser.add_argument("--cut", type=float, help="where the data end (default: the last |y|)")
    parser.add_argument(
        "--tail", choices=("none", "model", "fit"), help="beyond the cut (default: model, if one is given)"
    )
    parser.add_argument(
        "--fit-window", type=float, nargs=2, metavar="Y", help="default: from half the cut to the cut"
    )
    volume = parser.add_mutually_exclusive_group()
    volume.add_argument(
        "--finite-volume", action="store_true", help="add the model's correction; not for tables"
    )
    volume.add_argument(
        "--correction", metavar="FILE", help="add that from 'hlbl lattice finite-volume --json'"
    )
    parser.add_argument(
        "--spacing-error", type=float, metavar="RELATIVE", help="of the lattice spacing, such as 0.01"
    )
    parser.add_argument("--resampling", choices=RESAMPLINGS, default="jackknife", help="default %(default)s")
    parser.add_argument("--resampled", choices=RESAMPLINGS, help="a table's rows are such samples already")
    for name, default, meaning in (
        ("bin-size", 1, "configurations in a bin"),
        ("samples", 1000, "of the bootstrap"),
        ("seed", 0, "of the bootstrap"),
    ):
        parser.add_argument(f"--{name}", type=int, default=default, help=f"{meaning} (default {default})")
    parser.add_argument(
        "--drop-incomplete", action="store_true", help="leave out configurations that lack some |y|"
    )
    parser.add_argument(
        "--variant", type=parsing.variant, help="the data's; it picks one from a file of sums"
    )
    parser.add_argument("--method", type=parsing.method, choices=(1, 2, "2+2"), help="that of a table's data")
    add_model(parser, "--model", help="for the tail and the finite volume")
    parser.common("threads", "table", "json", "plot", "force")


def _read(options: Options) -> "Ensemble":
    """In the unit that `options.unit` then names. It also fills in the variant and the method."""
    from hlbl.lattice.files.ensemble import Ensemble
    from hlbl.lattice.files.sums_file import SumsFile, is_sums_file
    from hlbl.lattice.files.tables import read_table

    if not is_sums_file(options.file):
        table = read_table(options.file)
        if table.unit and options.unit not in (None, table.unit):
            raise ValueError(
                f"the header of {options.file} says {table.unit}, but --unit says {options.unit}"
            )
        options.unit = options.unit or table.unit
        if options.unit is None and (options.model or options.correction):
            raise UsageError("with a model or a correction, --unit must say what the table's y is in")
        return Ensemble(table.configurations, table.y, table.f)
    stored = SumsFile(options.file)
    variants = [parsing.variant(name) for name in stored.settings["variants"]]
    if options.variant not in variants and (options.variant or len(variants) > 1):
        raise UsageError(f"--variant must pick one of {', '.join(map(str, variants))}")
    if options.method not in (None, stored.settings["method"]) or options.resampled:
        raise UsageError(f"{options.file} holds single configurations, of method {stored.settings['method']}")
    if not stored.records:
        raise ValueError(f"{options.file} holds no sums yet")
    options.variant, options.method = options.variant or variants[0], stored.settings["method"]
    options.unit = options.unit or "1/m_mu"
    ensemble = Ensemble.of_sums(stored, variants.index(options.variant))
    scale = FM if options.unit == "fm" else 1.0
    if options.method == "2+2":  # f is a product of two sums, and linear in this factor
        factors = stored.settings["factors"] | {"charge": scale * stored.settings["factors"]["charge"]}
        return replace(ensemble, y=ensemble.y / scale, settings=stored.settings | {"factors": factors})
    return replace(ensemble, y=ensemble.y / scale, values=scale * ensemble.values)


def _complete(ensemble: "Ensemble", options: Options) -> "Ensemble":
    if ensemble.gaps().any() and options.cut is not None:
        ensemble = ensemble.up_to(max([options.cut, *(options.fit_window or [])]))
    if not ensemble.gaps().any():
        return ensemble
    if not options.drop_incomplete:
        raise ValueError(
            f"{options.file}: {ensemble.describe_gaps()}; use a smaller --cut, or --drop-incomplete"
        )
    warn(f"{ensemble.describe_gaps()}; such configurations are left out")
    return ensemble.without_gaps()


def _stored_correction(path: str) -> Any:
    from hlbl.lattice import FiniteVolume

    try:
        stored = json.loads(Path(path).read_bytes())
        scale = {"fm": FM, "1/m_mu": 1.0}[stored["unit"]]
        columns = [np.array(stored[name]) / scale for name in ("infinite", "finite", "correction", "error")]
        return FiniteVolume(
            scale * np.array(stored["y"]),
            columns[0],
            columns[1],
            columns[2],
            columns[3],
            parsing.variant(stored["variant"]),
            stored["method"],
        )
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not the output of 'hlbl lattice finite-volume --json'") from None


def _tail_and_correction(options: Options, ensemble: "Ensemble") -> tuple[Any, Any]:
    from hlbl.integrate import integrand
    from hlbl.lattice import TailFit, finite_volume

    kind = options.tail or ("fit" if options.fit_window else "model" if options.model else "none")
    if options.model is None:
        refuse_parameters(options, "--model")
        if kind == "model" or options.finite_volume:
            raise UsageError("--tail model and --finite-volume need --model")
    elif options.variant is None or options.method is None:
        raise UsageError("a model needs the --variant and the --method of the table's data")
    if options.fit_window and kind != "fit":
        raise UsageError("--fit-window needs --tail fit")
    model, tail, correction = options.model and make_model(options, options.model), None, None
    settings = {"threads": options.threads, "table": options.table}
    if options.finite_volume:
        if not ensemble.settings:
            raise UsageError(
                "a table has no geometry; run 'hlbl lattice finite-volume --json', and pass --correction"
            )
        correction = finite_volume(
            model, ensemble.geometry, ensemble.settings["ys"], options.variant, options.method, **settings
        )
    elif options.correction:
        correction = _stored_correction(options.correction)
        if options.variant not in (None, correction.variant) or options.method not in (
            None,
            correction.method,
        ):
            raise ValueError(
                f"{options.correction} is for {correction.variant} and method {correction.method}"
            )
    if kind == "model":
        return integrand(
            model, [], options.variant, options.method, unit=options.unit, **settings
        ), correction
    return TailFit(*options.fit_window or []) if kind == "fit" else tail, correction


def _run(options: Options) -> None:
    from hlbl._support.resampling import Resampling
    from hlbl.lattice import estimate_amu

    check_plot(options)
    ensemble = _complete(_read(options), options)
    scheme = Resampling(options.resampling, options.bin_size, options.samples, options.seed)
    data = {"resampled": options.resampled} | ensemble.for_analysis(scheme)
    tail, correction = _tail_and_correction(options, ensemble)
    if len(ensemble.configurations) == 1:
        warn("there is one configuration, so there is no statistical error")
    spacing = None if options.spacing_error is None else (1.0, options.spacing_error)
    result = estimate_amu(
        ensemble.y,
        **data,
        cut=options.cut,
        tail=tail,
        unit=options.unit,
        correction=correction,
        spacing=spacing,
    )
    record = {"amu": result.value, "error": result.error, "configurations": len(ensemble.configurations)}
    record |= {
        name: {"value": part.value, "error": part.error}
        for name in ("data", "finite_volume", "tail")
        for part in [getattr(result, name)]
    }
    names = ("spacing_error", "unit", "cut", "y", "f", "f_error", "partial_sums", "partial_errors")
    report(options, record | {name: getattr(result, name) for name in names}, str(result))
    if options.plot is not None:
        from hlbl import plot

        plot.save(plot.analysis(result), options.plot, options.force)
