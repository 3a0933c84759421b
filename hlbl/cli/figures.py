"""`hlbl figures`: the paper's figures, redrawn."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hlbl import published
from hlbl._support.constants import M_MU
from hlbl._support.progress import progress_bar
from hlbl.cli.parsing import Commands, Options
from hlbl.qed.variants import Lambda, Variant

if TYPE_CHECKING:
    from hlbl.integrate import Profile
    from hlbl.lattice import Study

_VARIANTS: tuple[Variant, ...] = ("L0", "L1", "L2", "L3", Lambda(0.4))


def register(commands: Commands) -> None:
    parser = commands.add(
        "figures", "Redraw the paper's figures.", "hlbl figures pictures --only lattice signs", _run
    )
    parser.add_argument(
        "directory", metavar="DIRECTORY", help="The folder for them, which is made if need be."
    )
    parser.add_argument(
        "--only", nargs="+", choices=list(_FIGURES), default=list(_FIGURES), help="Draw only these figures."
    )
    parser.add_argument(
        "--format",
        choices=("png", "pdf", "svg"),
        default="png",
        help="Write files of this type (default: %(default)s).",
    )
    parser.common("force")


def _run(options: Options) -> None:
    from hlbl import plot

    Path(options.directory).mkdir(parents=True, exist_ok=True)
    paths = {name: Path(options.directory, f"{name}.{options.format}") for name in options.only}
    for path in paths.values():
        plot.check_target(path, options.force)
    with progress_bar(len(paths), "figures") as done:
        for name, path in paths.items():
            plot.save(_FIGURES[name](), path, options.force)
            done()
    print(*paths.values(), sep="\n")


def _profile(model: Any, end_fm: float, variant: Variant, method: int, points: int = 60) -> "Profile":
    from hlbl.integrate import integrand

    return integrand(
        model, end_fm * np.sinh(np.linspace(0, 4, points)) / np.sinh(4), variant, method, rtol=3e-3, unit="fm"
    )


def _both_methods(title: str, models: list[Any], end_fm: float, points: int) -> Any:
    from hlbl import plot

    figure, axes = plot.panels(2)
    for method, ax in enumerate(axes, start=1):
        for k, model in enumerate(models):
            plot.profiles(
                [_profile(model, end_fm, variant, method, points) for variant in _VARIANTS],
                ax=ax,
                dashed=k > 0,
            )
        ax.set_title(f"{title}, Method {method}", fontsize=10)
    return figure


def _weights() -> Any:
    from hlbl import plot

    return plot.weight_functions()


def _lepton() -> Any:
    from hlbl.models import LeptonLoop

    return _both_methods(
        r"Lepton loop, $m_l = m_\mu$ (dashed: $2m_\mu$)", [LeptonLoop(M_MU), LeptonLoop(2 * M_MU)], 5, 70
    )


def _pole() -> Any:
    from hlbl.models import PionPole

    return _both_methods("Pion pole, VMD, 135 MeV", [PionPole(135)], 7, 50)


def _scalar() -> Any:
    from hlbl import plot
    from hlbl.models import PionPole, ScalarLoop

    curves = [_profile(model, 4, "L2", 1) for model in (ScalarLoop(), PionPole(135))]
    ax = plot.profiles(curves, ["charged-pion loop", "neutral-pion pole"])
    ax.set_title("Method 1, L2")
    return ax


def extrapolations(study: "Study | None" = None) -> Any:
    """By default, from the sums that come with hlbl."""
    from hlbl import plot
    from hlbl.lattice import Study

    study = study or Study.load(published.DATA / "lattice_study.json")
    entries = published.data("paper")["lattice"]
    figure, axes = plot.panels(len(entries))
    for entry, ax in zip(entries, axes, strict=True):
        exact = published.exact_amu("lepton", "mass_ratio", entry["mass_ratio"])
        plot.extrapolation(study, entry["method"], entry["mass_ratio"], entry["variant"], exact, ax)
    return figure


def _signs() -> Any:
    from hlbl import plot
    from hlbl.lattice import Study
    from hlbl.lattice.free.study.pieces import CASES

    study = Study.load(published.DATA / "lattice_study.json")
    (figure, axes) = plot.panels(2)
    for (method, ratio), ax in zip(CASES, axes, strict=False):
        plot.mass_average(study, method, ratio, "cc", published.exact_amu("lepton", "mass_ratio", ratio), ax)
    return figure


_FIGURES: dict[str, Callable[[], Any]] = {
    "weights": _weights,
    "lepton": _lepton,
    "pole": _pole,
    "scalar": _scalar,
    "lattice": extrapolations,
    "signs": _signs,
}
