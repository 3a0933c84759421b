"""`hlbl amu` and `hlbl integrand`."""

import dataclasses
from typing import Any

import numpy as np

from hlbl._support.arrays import bounded_number, whole_number
from hlbl.cli.models import add_model, make_model
from hlbl.cli.parsing import Commands, Options, Parser, check_plot, columns_text, numbers, report


def register(commands: Commands) -> None:
    parser = commands.add(
        "amu", "Compute a model's contribution to a_mu.", "hlbl amu pole --mass 135 --method 2", _amu
    )
    _add_model(parser, rtol=1e-5)

    example = "hlbl integrand lepton --unit fm --y-max 3 --variant Lambda=0.4 --plot lepton.png"
    parser = commands.add("integrand", "Tabulate a model's f(|y|) = d a_mu/d|y|.", example, _integrand)
    _add_model(parser, rtol=1e-4)
    parser.add_argument(
        "--distance",
        choices=("y", "longest"),
        default="y",
        help="Whether the lengths are those of |y| (default), or of the triangle's longest side.",
    )
    parser.add_argument(
        "--y", nargs="+", metavar="LENGTH", help="Take these lengths (default: a grid up to --y-max)."
    )
    parser.add_argument(
        "--y-max", type=float, default=4.0, metavar="LENGTH", help="End the grid here (default: %(default)s)."
    )
    parser.add_argument(
        "--points", type=int, default=40, metavar="N", help="Give the grid N points (default: %(default)s)."
    )
    parser.common("unit", "fm")
    parser.add_argument(
        "--sums", action="store_true", help="Also give the partial sums, and the tail beyond the last length."
    )


def _lepton(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _add_model(parser: Parser, rtol: float) -> None:
    add_model(parser)
    parser.add_argument(
        "--rtol", type=float, default=rtol, help="Aim for this relative error (default: %(default)s)."
    )
    parser.add_argument(
        "--lepton",
        type=_lepton,
        default="muon",
        help="Compute the g-2 of this lepton: electron, muon (default), tau, or a mass in MeV.",
    )
    parser.common("variant", "estimator", "threads", "table", "json", "plot", "force")


def _settings(options: Options, model: object) -> dict[str, Any]:
    return {
        "model": repr(model),
        "variant": str(options.variant),
        "method": options.method,
        "rtol": options.rtol,
        "lepton": options.lepton,
    }


def _amu(options: Options) -> None:
    from hlbl.integrate import amu

    model = make_model(options, options.model)
    check_plot(options)
    result = amu(
        model,
        options.variant,
        options.method,
        options.rtol,
        options.threads,
        table=options.table,
        lepton=options.lepton,
    )
    report(
        options,
        {"amu": result.value, **dataclasses.asdict(result), **_settings(options, model)},
        result.equation(),
    )
    if options.plot is not None:
        from hlbl import plot

        settings = {"threads": options.threads, "table": options.table, "lepton": options.lepton}
        plot.save(
            plot.model_profile(model, options.variant, options.method, **settings),
            options.plot,
            options.force,
        )


def _integrand(options: Options) -> None:
    from hlbl.integrate import integrand
    from hlbl.integrate.leptons import symbol

    model = make_model(options, options.model)
    unit = options.unit
    check_plot(options)
    if options.y:
        y = np.array(numbers(options.y, "--y"))
    else:  # denser at small |y|, where the peak is
        steps = np.linspace(0, 1, whole_number(options.points, "--points", 1, 10**6) + 1)[1:]
        y = bounded_number(options.y_max, "--y-max", 0.01, 1e4) * steps * (steps + 0.1) / 1.1
    profile = integrand(
        model,
        y,
        options.variant,
        options.method,
        options.rtol,
        options.threads,
        unit=unit,
        distance=options.distance,
        table=options.table,
        lepton=options.lepton,
    )
    columns = {"y": profile.y, "value": profile.value, "error": profile.error}
    scalars = {"contact": profile.contact}
    if options.sums:
        columns["partial_sum"] = profile.partial_sums()
        scalars["tail"] = profile.tail(y.max()).value
    length = "|y|" if options.distance == "y" else "R_max"
    comments = [
        f"d {symbol(profile.lepton)}/d{length} with {length} in {unit}",
        *(f"{name}: {value:.7e}" for name, value in scalars.items()),
    ]
    record = {
        **columns,
        **scalars,
        "unit": unit,
        "distance": options.distance,
        "converged": profile.converged,
        **_settings(options, model),
    }
    report(options, record, columns_text(comments, columns))
    if options.plot is not None:
        from hlbl import plot

        plot.save(plot.profiles(profile), options.plot, options.force)
