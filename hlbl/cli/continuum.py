"""`hlbl amu` and `hlbl integrand`."""

import dataclasses
from typing import Any

import numpy as np

from hlbl._support.arrays import bounded_number, whole_number
from hlbl._support.constants import M_MU
from hlbl.cli.parsing import Commands, Options, Parser, UsageError, check_plot, numbers, report

_PARAMETERS = {
    "lepton": ("charge", "colours"),
    "scalar": ("charge", "colours"),
    "pole": ("m_v", "f_pi", "form_factor"),
}


def register(commands: Commands) -> None:
    parser = commands.add(
        "amu", "a model's contribution to a_mu", "hlbl amu pole --mass 135 --method 2", _amu
    )
    _add_model(parser, rtol=1e-5)

    example = "hlbl integrand lepton --fm --y-max 3 --variant Lambda=0.4 --plot lepton.png"
    parser = commands.add("integrand", "d a_mu/d|y| against |y|", example, _integrand)
    _add_model(parser, rtol=1e-4)
    parser.add_argument("--y", nargs="+", help="the lengths |y| (default: a grid up to --y-max)")
    parser.add_argument("--y-max", type=float, default=4.0, help="the end of the grid (default %(default)s)")
    parser.add_argument("--points", type=int, default=40, help="the size of the grid (default %(default)s)")
    parser.add_argument("--fm", action="store_true", help="lengths are in fm rather than 1/m_mu")
    parser.add_argument(
        "--sums", action="store_true", help="also give the partial sums, and the tail beyond the last |y|"
    )
    parser.common("plot", "force")


def _add_model(parser: Parser, rtol: float) -> None:
    parser.add_argument(
        "model", choices=list(_PARAMETERS), help="lepton loop, scalar loop or pseudoscalar pole"
    )
    masses = parser.add_mutually_exclusive_group()
    masses.add_argument(
        "--mass", type=float, help="in MeV (default: the muon, the charged or the neutral pion)"
    )
    masses.add_argument("--mass-ratio", type=float, help="the mass over the muon's")
    parser.add_argument("--charge", type=float, help="of a loop, in units of e")
    parser.add_argument("--colours", type=int, help="of a loop")
    parser.add_argument("--form-factor", help="of the pole: VMD (default), LMD or LMD+V")
    parser.add_argument("--m-v", type=float, help="the pole's lightest vector mass in MeV")
    parser.add_argument("--f-pi", type=float, help="the pole's decay constant in MeV")
    parser.add_argument(
        "--rtol", type=float, default=rtol, help="the relative tolerance (default %(default)s)"
    )
    parser.common("variant", "method", "threads", "table", "json")


def _model(options: Options) -> Any:
    from hlbl.models import LeptonLoop, PionPole, ScalarLoop

    names = {name for group in _PARAMETERS.values() for name in group}
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    for name in sorted(given.keys() - _PARAMETERS[options.model]):
        raise UsageError(f"--{name.replace('_', '-')} does not apply to the {options.model} model")
    mass = options.mass if options.mass_ratio is None else options.mass_ratio * M_MU
    if mass is not None or options.model == "lepton":
        given["mass"] = M_MU if mass is None else mass
    return {"lepton": LeptonLoop, "scalar": ScalarLoop, "pole": PionPole}[options.model](**given)


def _settings(options: Options, model: object) -> dict[str, Any]:
    return {
        "model": repr(model),
        "variant": str(options.variant),
        "method": options.method,
        "rtol": options.rtol,
    }


def _amu(options: Options) -> None:
    from hlbl.integrate import amu

    model = _model(options)
    result = amu(model, options.variant, options.method, options.rtol, options.threads, table=options.table)
    report(
        options,
        {"amu": result.value, **dataclasses.asdict(result), **_settings(options, model)},
        f"a_mu = {result}",
    )


def _integrand(options: Options) -> None:
    from hlbl.integrate import integrand

    model, unit = _model(options), "fm" if options.fm else "1/m_mu"
    check_plot(options)
    if options.y:
        y = np.array(numbers(options.y, "--y"))
    else:  # denser at small |y|, where the peak is
        steps = np.linspace(0, 1, whole_number(options.points, "--points", 1, 10**6) + 1)[1:]
        y = bounded_number(options.y_max, "--y-max", 0.01, 1e3) * steps * (steps + 0.1) / 1.1
    profile = integrand(
        model,
        y,
        options.variant,
        options.method,
        options.rtol,
        options.threads,
        unit=unit,
        table=options.table,
    )
    columns = {"y": profile.y, "value": profile.value, "error": profile.error}
    scalars = {"contact": profile.contact}
    if options.sums:
        columns["partial_sum"], scalars["tail"] = profile.partial_sums(), profile.tail(y.max()).value
    lines = [
        f"# d a_mu/d|y| with |y| in {unit}",
        *(f"# {name}: {value:.7e}" for name, value in scalars.items()),
    ]
    lines.append("#" + " ".join(f"{name:>14}" for name in columns)[1:])
    lines += [" ".join(f"{value:14.7g}" for value in row) for row in zip(*columns.values(), strict=True)]
    record = {**columns, **scalars, "unit": unit, "converged": profile.converged, **_settings(options, model)}
    report(options, record, "\n".join(lines))
    if options.plot is not None:
        from hlbl import plot

        plot.save(plot.profiles(profile), options.plot, options.force)
