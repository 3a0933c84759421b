"""The options that describe a model."""

from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hlbl._support.constants import M_MU
from hlbl._support.files import Contents
from hlbl._support.uncertain import RESAMPLINGS
from hlbl.cli.parsing import FORMER, Options, Parser, UsageError, numbers, uncertain

_LOOP = ("charge", "colours")
_POLE = ("m_v", "f_pi", "form_factor", "z_coefficients", "z_m_pi", "z_q2_max", "z_resampled")
_ETA = (*_POLE, "mixing_angle")
_BOX = ("m_v", "form_factor")
_EXCHANGE = ("width_kev", "form_factor")


class _Kind(NamedTuple):
    """A class of hlbl.models, and the options that it takes beside the mass."""

    class_name: str
    parameters: tuple[str, ...]


_IN_POSITION_SPACE = {
    "lepton": _Kind("LeptonLoop", _LOOP),
    "scalar": _Kind("ScalarLoop", _LOOP),
    "pole": _Kind("PionPole", _POLE),
    "eta": _Kind("Eta", _ETA),
    "eta-prime": _Kind("EtaPrime", _ETA),
    "kaon": _Kind("KaonLoop", _LOOP),
}
_AMPLITUDES = {
    "box": _Kind("MesonBox", _BOX),
    "kaon-box": _Kind("KaonBox", _BOX),
    "scalar-exchange": _Kind("ScalarExchange", _EXCHANGE),
    "proca": _Kind("ProcaExchange", _EXCHANGE),
    "fierz-pauli": _Kind("FierzPauliExchange", (*_EXCHANGE, "pole_only")),
}
_KINDS = _IN_POSITION_SPACE | _AMPLITUDES
_PARAMETERS = (*_LOOP, *_ETA, "width_kev", "pole_only")
# The sums whose terms are all pions.
_OF_ONE_MASS = ({"pole", "scalar"}, {"pole", "box"})
# Those in position space. `hlbl lattice finite-volume` offers their mesons.
MODELS = list(_IN_POSITION_SPACE)


class _Sums(list[str]):
    """Choices that may be joined by +."""

    def __contains__(self, text: object) -> bool:
        return set(str(text).split("+")) <= set(self)


class _Flavours(list[str]):
    """The usual choices, any letters of quarks, and pairs of those."""

    def __contains__(self, text: object) -> bool:
        from hlbl.models.flavours import names_of

        try:
            return bool(names_of(str(text)))
        except ValueError:
            return False


def _flavours(text: str) -> str:
    """A count of degenerate quarks stands for their name."""
    return {"2": "light", "3": "uds"}.get(text, text)


def add_model(parser: Parser, name: str = "model", kinds: list[str] | None = None, **settings: Any) -> None:
    """`name` is the positional argument or option that chooses the kind, by default among all."""
    kinds = kinds or list(_KINDS)
    choice = f"Choose from {', '.join(kinds)}, or join some as in pole+scalar."
    settings["help"] = f"{settings.get('help', 'The four-point function.')} {choice}"
    parser.add_argument(name, choices=_Sums(kinds), metavar="MODEL", **settings)
    group = parser.add_argument_group(
        "the model's parameters", "A number may have an error, as in '860(20)'."
    )
    add, mass = group.add_argument, group.add_mutually_exclusive_group().add_argument
    mass(
        "--mass",
        type=partial(uncertain, flag="--mass"),
        metavar="MEV",
        help="The mass (default: the muon's, or the meson's own).",
    )
    mass(
        "--mass-ratio",
        type=partial(uncertain, flag="--mass-ratio"),
        metavar="R",
        help="The mass in units of the muon's.",
    )
    add(
        "--loop-charge",
        dest="charge",
        type=float,
        metavar="Q",
        help="The charge of a loop's particle, in units of e.",
    )
    add("--charge", type=float, help=FORMER)
    add("--colours", type=int, metavar="N", help="The number of colours in a loop.")
    add(
        "--form-factor",
        metavar="NAME",
        help="A pole's: VMD (default), LMD, LMD+V, or FILE.py:FUNCTION for F(u, v). A box takes such a "
        "function F(u), and an exchange F(u, v), that is 1 at zero.",
    )
    add(
        "--m-v",
        type=partial(uncertain, flag="--m-v"),
        metavar="MEV",
        help="The lightest vector mass of a pole or a box.",
    )
    add("--f-pi", type=partial(uncertain, flag="--f-pi"), metavar="MEV", help="A pole's decay constant.")
    parser.set_defaults(width_kev=None, pole_only=None)
    if _AMPLITUDES.keys() & kinds:
        add(
            "--width-kev",
            type=partial(uncertain, flag="--width-kev"),
            metavar="KEV",
            help="The two-photon width of scalar-exchange, proca or fierz-pauli.",
        )
        add(
            "--pole-only",
            action="store_true",
            default=None,
            help="Take the numerator of the fierz-pauli propagator on the mass shell.",
        )
    add(
        "--mixing-angle",
        type=float,
        metavar="DEGREES",
        help="That of eta and eta-prime in the quark-flavour basis, about 40, for their shares.",
    )
    add(
        "--z-coefficients",
        nargs="+",
        metavar="C",
        help="Use a z expansion. Give its matrix in 1/GeV, row by row, or a text or .npy file that holds it.",
    )
    add(
        "--z-m-pi",
        type=float,
        metavar="MEV",
        help="The pion mass of that expansion (default: the pi0 pole's).",
    )
    add("--z-q2-max", type=float, metavar="GEV2", help="Its Q^2_max (default: 4).")
    add("--z-resampled", choices=RESAMPLINGS, help="Says that its file has one such sample in each row.")
    add(
        "--diagram",
        choices=("connected", "2+2", "3+1"),
        help="Take the model's share in this diagram of QCD.",
    )
    add_flavours(group, "The quarks of that diagram; for a model alone they are light by default.")


def add_flavours(group: Any, purpose: str) -> None:
    group.add_argument(
        "--flavours",
        type=_flavours,
        choices=_Flavours(["light", "uds", "strange", "charm", "bottom", "2", "3"]),
        metavar="QUARKS",
        help=f"{purpose} Give light, strange, charm, letters like uds, or light,strange for one loop of "
        "each. 2 means light, and 3 uds.",
    )


def make_model(options: Options, kinds: str) -> Any:
    """In a sum, each term takes the parameters that it has, and all take the mass."""
    given = {name: getattr(options, name) for name in _PARAMETERS if getattr(options, name) is not None}
    _check_parameters(given, kinds)
    mass = options.mass if options.mass_ratio is None else options.mass_ratio * M_MU
    if mass is not None and "+" in kinds and set(kinds.split("+")) not in _OF_ONE_MASS:
        raise UsageError("one mass can serve the pions of pole+scalar or pole+box, but no other sum")
    terms = [
        _term(kind, mass, {name: value for name, value in given.items() if name in _KINDS[kind].parameters})
        for kind in kinds.split("+")
    ]
    model = sum(terms[1:], terms[0])
    if options.diagram is None and options.flavours is not None:
        raise UsageError("--flavours needs --diagram")
    if options.diagram is None:
        return model
    from hlbl.lattice.analysis.shares import with_share

    return with_share(model, options.diagram, options.flavours or "light", None)


def _check_parameters(given: dict[str, Any], kinds: str) -> None:
    terms = kinds.split("+")
    takers = {name: {kind for kind in terms if name in _KINDS[kind].parameters} for name in given}
    for name in sorted(given):
        flag = f"--{name.replace('_', '-')}"
        if not takers[name]:
            raise UsageError(f"{flag} does not apply to the {kinds} model")
        # A pole's name for its form factor is no amplitude's, and so is not ambiguous.
        is_for_one = name == "width_kev" or (name == "form_factor" and ":" in given[name])
        if is_for_one and len(takers[name]) > 1 and takers[name] & _AMPLITUDES.keys():
            raise UsageError(
                f"one {flag} cannot serve {' and '.join(sorted(takers[name]))}; compute each alone, or "
                "add them in Python"
            )
    is_named = "form_factor" in given and ":" not in given["form_factor"]
    if is_named and takers["form_factor"] <= _AMPLITUDES.keys():
        raise UsageError(f"the {kinds} model takes --form-factor FILE.py:FUNCTION; the names are a pole's")


def _term(kind: str, mass: Any, given: dict[str, Any]) -> Any:
    from hlbl import models

    if mass is not None or kind == "lepton":
        given["mass"] = M_MU if mass is None else mass
    expansion = {name[2:]: given.pop(name) for name in _POLE if name.startswith("z_") and name in given}
    if expansion:
        given["form_factor"] = _z_expansion(expansion, given, kind)
    elif ":" in given.get("form_factor", ""):
        given["form_factor"] = _function(given["form_factor"])
    elif kind in _AMPLITUDES:
        given.pop("form_factor", None)  # a name, for the pole beside it
    return getattr(models, _KINDS[kind].class_name)(**given)


def refuse_parameters(options: Options, needed: str) -> None:
    for name in ("mass", "mass_ratio", "diagram", "flavours", *_PARAMETERS):
        if getattr(options, name) is not None:
            raise UsageError(f"--{name.replace('_', '-')} needs {needed}")


def _z_expansion(expansion: dict[str, Any], pole: dict[str, Any], kind: str) -> Any:
    from hlbl.lattice.files.stores import Place, open_array
    from hlbl.lattice.files.text import matrix
    from hlbl.models import PionPole, ZExpansion

    if "coefficients" not in expansion or "form_factor" in pole:
        raise UsageError("a z expansion needs --z-coefficients, and takes the place of --form-factor")
    words = expansion["coefficients"]
    try:
        values = np.array(numbers(words, "--z-coefficients"))
    except UsageError:
        if len(words) > 1:
            raise
        with ExitStack() as stack:
            is_binary = words[0].endswith(".npy")
            values = np.array(
                open_array(Place(words[0]), stack) if is_binary else matrix(Contents.of(words[0]))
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
