"""Stored correlators, the sums made from them, and text tables."""

from hlbl.lattice.files.loading import load_sums
from hlbl.lattice.files.production import run_sums

__all__ = ["load_sums", "run_sums"]
