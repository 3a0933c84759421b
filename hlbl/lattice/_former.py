"""Keeps the module names of release 0.2 importable, for programs and pickles that use them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "hlbl.lattice."
_STUDY = ("analysis", "correlators", "dirac", "fits", "loop", "pieces", "run", "site_rule", "wilson")
# Each former module, and those that now hold its contents.
_MOVED = {
    "correlator": ["reading.correlator"],
    "corrections": ["analysis.corrections"],
    "disconnected": ["sums.disconnected", "sums.two_point", "analysis.two_loops"],
    "estimate": ["analysis.result"],
    "layout": ["reading.layout"],
    "measurements": ["analysis.measurements"],
    "pion_ensemble": ["free.pion_ensemble"],
    "resampling": ["analysis.two_loops"],
    "site_kernel": ["sums.site_kernel"],
    "study": ["free.study"],
    **{f"study.{name}": [f"free.study.{name}"] for name in _STUDY},
    "sweep": ["sums.sweep"],
    "tail_fit": ["analysis.tail_fit"],
    "torus": [],
    "torus.axis": ["volume.axis"],
    "torus.channels": ["volume.channels"],
    "torus.integrand": ["volume.pole"],
    "trapezoid": ["analysis.trapezoid"],
    "two_point": ["sums.two_point"],
    "unit_gauge": ["free.unit_gauge"],
}


class _FormerModules(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        is_former = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in _MOVED
        return ModuleSpec(name, self, is_package=True) if is_former else None

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__.removeprefix(_PACKAGE)]:
            for name, item in vars(import_module(_PACKAGE + home)).items():
                if name in ("__all__", "__doc__") or not name.startswith("__"):
                    setattr(module, name, item)


def module_named(name: str) -> ModuleType:
    if name not in _MOVED:
        raise AttributeError(f"module 'hlbl.lattice' has no attribute {name!r}")
    return import_module(_PACKAGE + name)


sys.meta_path.append(_FormerModules())
