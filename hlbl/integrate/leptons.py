"""The lepton outside, whose g−2 is computed."""

from hlbl._support.constants import M_E, M_MU, M_TAU
from hlbl.models.base import check_mass

MASSES = {"electron": M_E, "muon": M_MU, "tau": M_TAU}
_SYMBOLS = {M_E: "a_e", M_MU: "a_mu", M_TAU: "a_tau"}


def lepton_mass(lepton: str | float) -> float:
    """In MeV."""
    if not isinstance(lepton, str):
        return check_mass(lepton, "the lepton's mass", 0.5, 2000)
    if lepton not in MASSES:
        raise ValueError(f"lepton must be 'electron', 'muon', 'tau' or a mass in MeV, not {lepton!r}")
    return MASSES[lepton]


def symbol(mass: float) -> str:
    return _SYMBOLS.get(mass, f"a_l({mass:g} MeV)")
