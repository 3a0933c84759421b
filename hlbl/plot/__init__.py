"""Plots of integrands, lattice results and weight functions. They need matplotlib."""

from hlbl.plot.canvas import check_target, panels, save, variant_label
from hlbl.plot.continuum import model_profile, profiles, weight_functions
from hlbl.plot.lattices import extrapolation, finite_volume, lattice_integrand, mass_average
from hlbl.plot.results import analysis, curves

__all__ = [
    "analysis", "check_target", "curves", "extrapolation", "finite_volume", "lattice_integrand",
    "model_profile", "mass_average", "panels", "profiles", "save", "variant_label", "weight_functions",
]  # fmt: skip
