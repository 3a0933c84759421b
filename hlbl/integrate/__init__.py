"""a_μ and its integrand in |y|."""

from hlbl.integrate.profile import Profile, integrand
from hlbl.integrate.results import Estimate, Result, ToleranceWarning
from hlbl.integrate.total import amu

__all__ = ["Estimate", "Profile", "Result", "ToleranceWarning", "amu", "integrand"]
