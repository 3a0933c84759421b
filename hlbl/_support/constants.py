"""Physical constants."""

M_MU = 105.6583745
"""The muon's mass in MeV. Lengths are in units of its inverse."""

M_E = 0.51099895
"""The electron's mass in MeV."""

M_TAU = 1776.86
"""The tau's mass in MeV."""

ALPHA = 1 / 137.035999
"""The fine-structure constant."""

HBAR_C = 197.3269804
"""MeV fm."""

FM = M_MU / HBAR_C
"""One fermi in units of 1/m_μ."""

GEV = 1000 / M_MU
"""One GeV in units of m_μ."""
