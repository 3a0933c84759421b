"""`hlbl lattice analyse`: a shell over `Ensemble.analyse`."""

import math
from typing import TYPE_CHECKING, Any

from hlbl._support.errors import warn
from hlbl._support.files import Contents, check_writable
from hlbl._support.uncertain import RESAMPLINGS
from hlbl.cli import parsing
from hlbl.cli.lattice.options import expanded
from hlbl.cli.models import add_model, flavour_count, make_model, refuse_parameters
from hlbl.cli.parsing import Commands, Options, UsageError, check_plot, report

if TYPE_CHECKING:
    from hlbl.lattice import Ensemble, LatticeAmu


def register(group: Commands) -> None:
    example = "hlbl lattice analyse sums.jsonl --model pole --mass 900 --finite-volume --unit fm"
    parser = group.add(
        "analyse", "Turn sums, or a table of f(|y|), into a_mu with its error budget.", example, _run
    )
    add = parser.add_argument_group("the data").add_argument
    add(
        "file",
        nargs="+",
        metavar="FILE",
        help="Files of 'hlbl lattice sum', which are merged; or text tables; or one JSON file of pyerrors.",
    )
    add(
        "--unit",
        choices=("fm", "1/m_mu"),
        help="The unit of the lengths given here, and of a table's y and f.",
    )
    add("--name", help="The ensemble's name. Saved results of one name share their configurations.")
    add("--variant", type=parsing.variant, help="The kernel of the data. It picks one from a file of sums.")
    add("--method", type=parsing.method, choices=(1, 2, "2+2"), help="The method of a table's data.")
    add("--rows", choices=("conf", "y"), help="Whether a row of a table is a configuration or a length.")
    add("--lengths", type=float, nargs="+", metavar="Y", help="The |y| of each Obs in a file of pyerrors.")
    add("--resampled", choices=RESAMPLINGS, help="Says that a table's rows are such samples already.")
    add("--weights", metavar="FILE", help="Reweight by a table with the columns conf and weight.")
    add(
        "--configs",
        nargs="+",
        metavar="NAME",
        help="Keep only these configurations, or ranges like 100-900:20.",
    )
    add(
        "--first",
        type=int,
        metavar="N",
        help="Leave out the configurations below this number, in every replica.",
    )
    add(
        "--incomplete",
        choices=("refuse", "drop", "keep"),
        default="refuse",
        help="What to do with configurations that lack some |y| (default: %(default)s).",
    )
    add("--drop-incomplete", action="store_const", const="drop", dest="incomplete", help=parsing.FORMER)

    section = parser.add_argument_group("the integral")
    add = section.add_argument
    add(
        "--distance",
        choices=("y", "longest"),
        default="y",
        help="Cut in |y| (default), or in the longest side of binned sums.",
    )
    add("--cut", type=float, metavar="Y", help="Where the data end (default: at the last |y|).")
    add(
        "--tail",
        choices=("none", "model", "fit"),
        help="What to add beyond the cut (default: any model's tail).",
    )
    add(
        "--fit-window",
        type=float,
        nargs=2,
        metavar=("FROM", "TO"),
        help="Fit here (default: the cut's upper half).",
    )
    add(
        "--subtract",
        action="store_true",
        help="Integrate only the data minus the model by the trapezoid rule.",
    )
    add(
        "--share",
        type=float,
        metavar="FACTOR",
        help="The model's factor, where the data do not determine it.",
    )
    volume = section.add_mutually_exclusive_group().add_argument
    volume(
        "--finite-volume", action="store_true", help="Add the model's correction. A table needs --correction."
    )
    volume(
        "--correction", metavar="FILE", help="Add the correction from 'hlbl lattice finite-volume --json'."
    )

    add = parser.add_argument_group("the errors").add_argument
    add(
        "--spacing-error",
        type=float,
        metavar="RELATIVE",
        help="The error of the lattice spacing, such as 0.01.",
    )
    add(
        "--bin-size", type=int, metavar="N", help="Use bins of N configurations, and not the autocorrelation."
    )
    add(
        "--resampling",
        choices=RESAMPLINGS,
        default="jackknife",
        help="How to resample bins (default: %(default)s).",
    )
    add(
        "--samples",
        type=int,
        default=1000,
        metavar="N",
        help="The bootstrap's samples (default: %(default)s).",
    )
    add("--seed", type=int, default=0, metavar="N", help="The bootstrap's seed (default: %(default)s).")
    add_model(
        parser, "--model", help="The physical model for the tail and the finite volume, or a sum of them."
    )
    parser.common("threads", "table", "save", "json", "plot", "force")


def _read(options: Options) -> "Ensemble":
    """It also settles `options.unit`."""
    from hlbl.lattice.files.loading import VariantChoice, ensemble_of, merged
    from hlbl.lattice.files.sums_file import is_sums_file

    files = [Contents.of(path) for path in options.file]
    if not any(map(is_sums_file, files)):
        return _read_tables(files, options)
    try:
        data = ensemble_of(merged(files), options.variant, options.name)
    except VariantChoice as error:
        raise UsageError(str(error)) from None
    if options.method not in (None, data.method) or options.resampled or options.rows or options.lengths:
        raise UsageError(
            f"{files[0].name} holds single configurations of method {data.method}, and is no table"
        )
    options.unit = options.unit or "1/m_mu"
    return data


def _read_tables(files: list[Contents], options: Options) -> "Ensemble":
    from hlbl.lattice.files import tabulated
    from hlbl.lattice.files.tables import read_table

    is_obs = len(files) == 1 and tabulated.is_pyerrors(files[0])
    if options.lengths and not is_obs:
        raise UsageError("--lengths is for a file of pyerrors; a table names its own")
    tables = [] if is_obs else [read_table(contents, options.rows) for contents in files]
    for contents, table in zip(files, tables, strict=False):
        if table.unit and options.unit not in (None, table.unit):
            raise ValueError(
                f"the header of {contents.name} says {table.unit}, but --unit says {options.unit}"
            )
        options.unit = options.unit or table.unit
    if options.unit is None and (options.model or options.correction):
        raise UsageError("with a model or a correction, --unit must say what the table's y is in")
    if options.model and (options.variant is None or options.method is None):
        raise UsageError("a model needs the --variant and the --method of the table's data")
    if options.finite_volume:
        raise UsageError(
            "a table has no geometry; run 'hlbl lattice finite-volume --json', and pass --correction"
        )
    options.unit = options.unit or "1/m_mu"
    meaning = {name: getattr(options, name) for name in ("method", "variant", "name", "unit", "resampled")}
    if is_obs:
        return tabulated.ensemble_of_obs(files[0], options.lengths, **meaning)
    return tabulated.ensemble_of_tables(tables, **meaning)


def _model_and_share(options: Options, data: "Ensemble", tail: Any) -> tuple[Any, float | None]:
    """--diagram and --flavours say what the data do not, and must not contradict them."""
    from hlbl.lattice.analysis.shares import DEGENERATE
    from hlbl.lattice.factors import charge_factor, letters_of

    if options.model is None:
        refuse_parameters(options, "--model")
        if tail == "model" or options.finite_volume:
            raise UsageError("--tail model and --finite-volume need --model")
        return None, options.share
    own = data.flavours and DEGENERATE.get(letters_of(data.flavours))
    if options.diagram not in (None, data.diagram) and (options.diagram != "3+1" or data.method != 1):
        raise ValueError(
            f"--diagram says {options.diagram}, but method {data.method} is for the {data.diagram} one"
        )
    if data.flavours and options.flavours and flavour_count(options) != own:
        raise ValueError(f"--flavours says {options.flavours}, but the sums are for {data.flavours}")
    if options.share is not None and (options.diagram or options.flavours):
        raise UsageError("--share takes the place of --diagram and --flavours")
    if options.diagram or options.flavours:
        options.diagram, options.flavours = options.diagram or data.diagram, options.flavours or own
        if data._charge is not None and set(options.model.split("+")) != {"lepton"}:
            flavours = "light" if flavour_count(options) == 2 else "uds"
            expected = charge_factor(data.diagram or "", flavours)
            if not math.isclose(data._charge, expected, rel_tol=1e-3):
                warn(
                    f"the share is for data with the charge factor {expected:.4g} of {flavours} "
                    "quarks, but the "
                    f"sums were given {data._charge:.4g}; if the correlators hold the rest, give "
                    "--share instead"
                )
        return make_model(options, options.model), 1.0
    model = make_model(options, options.model)
    if tail not in (None, "model") and not (options.finite_volume or options.subtract or data.flavours):
        return (None, None) if options.share is None else (model, options.share)
    return model, options.share


def _run(options: Options) -> None:
    from hlbl.lattice import TailFit
    from hlbl.lattice.files.correction_file import load_correction
    from hlbl.lattice.files.tabulated import read_weights

    check_plot(options)
    if options.save:
        check_writable(options.save, options.force)
    if options.fit_window and options.tail not in (None, "fit"):
        raise UsageError("--fit-window needs --tail fit")
    data = _read(options).select(options.configs and expanded(options.configs), first=options.first)
    if options.weights:
        data = data.reweighted(read_weights(Contents.of(options.weights)))
    tail = TailFit(*options.fit_window) if options.fit_window else options.tail
    model, share = _model_and_share(options, data, tail)
    names = (
        "subtract",
        "incomplete",
        "bin_size",
        "resampling",
        "samples",
        "seed",
        "threads",
        "table",
        "distance",
    )
    result = data.analyse(
        model,
        options.cut,
        options.unit,
        load_correction(options.correction) if options.correction else options.finite_volume,
        tail=tail,
        share=share,
        spacing_error=options.spacing_error,
        **{name: getattr(options, name) for name in names},
    )
    show_result(options, result, {"configurations": result.configurations})
    if options.plot is not None:
        from hlbl import plot

        plot.save(plot.analysis(result), options.plot, options.force)


def show_result(options: Options, result: "LatticeAmu", more: dict[str, Any]) -> None:
    from hlbl.lattice.analysis import result_file
    from hlbl.lattice.analysis.result import parts_of

    record = more | result_file.record_of(result, parts_of(result)) if options.save or options.json else {}
    if options.save:
        result_file.write(options.save, record, options.force)
    report(options, record, str(result))
