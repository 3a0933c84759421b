"""The options that describe a model."""

import argparse
from typing import Any

import numpy as np

from hlbl._support.constants import M_MU
from hlbl._support.uncertain import RESAMPLINGS
from hlbl.cli.parsing import Options, Parser, UsageError, numbers

_LOOP = ("charge", "colours")
_POLE = ("m_v", "f_pi", "form_factor", "z_coefficients", "z_m_pi", "z_q2_max", "z_resampled")
_PARAMETERS = {"lepton": _LOOP, "scalar": _LOOP, "pole": _POLE, "eta": _POLE, "eta-prime": _POLE}
MODELS = list(_PARAMETERS)
POLES = MODELS[2:]


def add_model(parser: Parser, name: str = "model", kinds: list[str] = MODELS, **settings: Any) -> None:
    """`name` is the positional argument or option that chooses the kind."""
    settings.setdefault("help", "a lepton loop, a scalar loop, or the pole of the pi0, eta or eta'")
    parser.add_argument(name, choices=kinds, **settings)
    group = parser.add_argument_group("the model's parameters")
    masses = group.add_mutually_exclusive_group()
    masses.add_argument("--mass", type=float, help="in MeV (default: the muon, or the meson's own)")
    masses.add_argument("--mass-ratio", type=float, help="the mass over the muon's")
    loop: dict[str, Any] = {} if "lepton" in kinds else {"help": argparse.SUPPRESS}
    group.add_argument("--charge", type=float, **{"help": "of a loop, in units of e", **loop})
    group.add_argument("--colours", type=int, **{"help": "of a loop", **loop})
    group.add_argument(
        "--form-factor", help="of a pole: VMD (default), LMD, LMD+V, or FILE.py:FUNCTION for F(u, v)"
    )
    group.add_argument("--m-v", type=float, help="a pole's lightest vector mass in MeV")
    group.add_argument("--f-pi", type=float, help="a pole's decay constant in MeV")
    group.add_argument(
        "--z-coefficients",
        nargs="+",
        metavar="C",
        help="a z expansion: the whole matrix in 1/GeV, row by row, or a text or .npy file that holds it",
    )
    group.add_argument("--z-m-pi", type=float, help="its pion mass in MeV (default: that of the pi0 pole)")
    group.add_argument("--z-q2-max", type=float, help="its Q^2_max in GeV^2 (default 4)")
    group.add_argument("--z-resampled", choices=RESAMPLINGS, help="the file has one such sample in each row")
    group.add_argument(
        "--diagram", choices=("connected", "2+2", "3+1"), help="take the model's share in this diagram of QCD"
    )
    group.add_argument("--flavours", type=int, choices=(2, 3), help="for that share (default 2)")


def make_model(options: Options, kind: str) -> Any:
    from hlbl import models

    given = {name: getattr(options, name) for name in _LOOP + _POLE if getattr(options, name) is not None}
    for name in sorted(given.keys() - _PARAMETERS[kind]):
        raise UsageError(f"--{name.replace('_', '-')} does not apply to the {kind} model")
    mass = options.mass if options.mass_ratio is None else options.mass_ratio * M_MU
    if mass is not None or kind == "lepton":
        given["mass"] = M_MU if mass is None else mass
    expansion = {name[2:]: given.pop(name) for name in _POLE if name.startswith("z_") and name in given}
    if expansion:
        given["form_factor"] = _z_expansion(expansion, given, kind)
    elif ":" in given.get("form_factor", ""):
        given["form_factor"] = _function(given["form_factor"])
    kinds = (models.LeptonLoop, models.ScalarLoop, models.PionPole, models.Eta, models.EtaPrime)
    model = kinds[MODELS.index(kind)](**given)
    if options.diagram is None and options.flavours is not None:
        raise UsageError("--flavours needs --diagram")
    return (
        model if options.diagram is None else models.in_diagram(model, options.diagram, options.flavours or 2)
    )


def refuse_parameters(options: Options, needed: str) -> None:
    for name in ("mass", "mass_ratio", "diagram", "flavours", *_LOOP, *_POLE):
        if getattr(options, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs {needed}")


def _z_expansion(expansion: dict[str, Any], pole: dict[str, Any], kind: str) -> Any:
    from hlbl.models import PionPole, ZExpansion

    if "coefficients" not in expansion or "form_factor" in pole:
        raise UsageError("a z expansion needs --z-coefficients, and takes the place of --form-factor")
    words = expansion["coefficients"]
    try:
        values = np.array(numbers(words, "--z-coefficients"))
    except UsageError:
        if len(words) > 1:
            raise
        values = (
            np.load(words[0]) if words[0].endswith(".npy") else np.loadtxt(words[0], encoding="utf-8-sig")
        )
    samples = values.shape[:1] if "resampled" in expansion else ()
    side = round((values.size / np.prod(samples)) ** 0.5)
    if side**2 * np.prod(samples) != values.size:
        raise UsageError(f"--z-coefficients must fill a square matrix, and {values.size} numbers do not")
    expansion["coefficients"] = values.reshape(*samples, side, side)
    expansion.setdefault("m_pi", pole.get("mass", PionPole.mass) if kind == "pole" else PionPole.mass)
    return ZExpansion(**expansion, **({"m_v": pole.pop("m_v")} if "m_v" in pole else {}))


def _function(text: str) -> Any:
    import runpy

    path, name = text.rsplit(":", 1)
    names = runpy.run_path(path)
    if name not in names:
        raise ValueError(f"{path} defines no {name!r}")
    return names[name]
