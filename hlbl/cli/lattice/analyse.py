"""`hlbl lattice analyse`: a shell over `Ensemble.analyse`."""

from functools import partial
from typing import TYPE_CHECKING, Any

from hlbl._support.files import Contents, check_writable
from hlbl._support.uncertain import RESAMPLINGS
from hlbl.cli import parsing
from hlbl.cli.lattice.data import model_and_share, read_data
from hlbl.cli.lattice.options import add_geometry, expanded
from hlbl.cli.models import add_model
from hlbl.cli.parsing import Commands, Options, UsageError, check_plot, report

if TYPE_CHECKING:
    from hlbl.lattice import LatticeAmu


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
        help="What to do with configurations that lack some |y| (default: refuse, but keep for Obs).",
    )
    add("--drop-incomplete", action="store_const", const="drop", dest="incomplete", help=parsing.FORMER)

    add_geometry(parser, "the geometry, for a table with the columns conf, y0, y1, y2, y3 and value", False)
    add = parser.add_argument_group("the factors of such a table").add_argument
    add(
        "--bare",
        action="store_true",
        help="Its values are bare sums, which lack the prefactor. Its charge factor is 1 unless you "
        "give --flavours or --charge-factor.",
    )
    add("--charge-factor", type=float, metavar="NUMBER", help="Apply this in place of that of --flavours.")
    add(
        "--z-v",
        type=partial(parsing.uncertain, flag="--z-v"),
        default=1.0,
        help="Renormalise each local current by this, such as '0.730(2)'.",
    )
    add("--local-currents", type=int, default=4, metavar="N", help="So many currents are local (default: 4).")

    section = parser.add_argument_group("the integral")
    add = section.add_argument
    add(
        "--distance",
        choices=("y", "longest"),
        default="y",
        help="Cut in |y| (default), or in the longest side of binned sums.",
    )
    add("--cut", type=float, metavar="Y", help="Where the data end (default: at the last |y|).")
    add("--window", type=float, nargs=2, metavar=("FROM", "TO"), help="Take only this part, and no tail.")
    add("--width", type=float, metavar="Y", help="Smooth the window's edges over this length.")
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


def _run(options: Options) -> None:
    from hlbl.lattice import FiniteVolume, TailFit
    from hlbl.lattice.analysis.ensemble import ensemble_of
    from hlbl.lattice.files.text import read_weights

    check_plot(options)
    if options.save:
        check_writable(options.save, options.force)
    if options.fit_window and options.tail not in (None, "fit"):
        raise UsageError("--fit-window needs --tail fit")
    table = read_data(options)
    data = ensemble_of(table).select(options.configs and expanded(options.configs), first=options.first)
    if options.weights:
        data = data.reweighted(read_weights(Contents.of(options.weights)))
    tail = TailFit(*options.fit_window) if options.fit_window else options.tail
    options.incomplete = options.incomplete or "refuse"
    model, share = model_and_share(options, table.meaning, tail)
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
        "window",
        "width",
    )
    result = data.analyse(
        model,
        options.cut,
        options.unit,
        FiniteVolume.load(options.correction) if options.correction else options.finite_volume,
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
    from hlbl.lattice.analysis.result import ledger_of

    record = more | result_file.record_of(result, ledger_of(result)) if options.save or options.json else {}
    if options.save:
        result_file.write(options.save, record, options.force)
    report(options, record, str(result))
