"""Hadronic light-by-light scattering in the muon's g−2, in position space.

    >>> import hlbl
    >>> from hlbl.models import LeptonLoop
    >>> round(hlbl.amu(LeptonLoop(hlbl.M_MU)).value * 1e11, 2)
    464.97

Masses are in MeV, and lengths in units of 1/m_μ.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if find_spec("hlbl._core.evaluator") is None:
    raise ImportError(
        f"hlbl's compiled modules are missing from {__path__[0]}, which is probably a source checkout. "
        "Run `pip install .` there and start Python in another directory, or build in place with "
        "`pip install -e .`"
    )

from hlbl._support.constants import ALPHA, FM, HBAR_C, M_E, M_MU, M_TAU
from hlbl._support.version import __version__
from hlbl.qed.evaluation import kernel, kernels
from hlbl.qed.muon_line import muon_line
from hlbl.qed.table import Table, TableError, default_table, use_table
from hlbl.qed.variants import Lambda

if TYPE_CHECKING:
    from hlbl import lattice, models, plot
    from hlbl.integrate import Estimate, Profile, Result, ToleranceWarning, amu, integrand
    from hlbl.models import Model, check_model
    from hlbl.qed.build import build_table
    from hlbl.qed.reference import reference_kernel
    from hlbl.qed.weights import WeightFunctions, sigma, weight_functions, z_n

# What needs scipy, h5py or matplotlib is imported at first use, to keep `import hlbl` quick.
_LAZY = {
    "hlbl.integrate": ("Estimate", "Profile", "Result", "ToleranceWarning", "amu", "integrand"),
    "hlbl.models": ("Model", "check_model"),
    "hlbl.qed.build": ("build_table",),
    "hlbl.qed.reference": ("reference_kernel",),
    "hlbl.qed.weights": ("WeightFunctions", "sigma", "weight_functions", "z_n"),
}

__all__ = [
    "ALPHA", "FM", "HBAR_C", "M_E", "M_MU", "M_TAU", "Estimate", "Lambda", "Model", "Profile", "Result",
    "Table", "TableError", "ToleranceWarning", "WeightFunctions", "__version__", "amu", "build_table",
    "check_model", "default_table", "integrand", "kernel", "kernels", "lattice", "models", "plot",
    "muon_line", "reference_kernel", "sigma", "use_table", "weight_functions", "z_n",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in ("lattice", "models", "plot"):
        return import_module(f"hlbl.{name}")
    for module, names in _LAZY.items():
        if name in names:
            globals()[name] = getattr(import_module(module), name)
            return globals()[name]
    raise AttributeError(f"module 'hlbl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
