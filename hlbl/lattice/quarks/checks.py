"""Notices a wrong convention, from the sites next to the sources."""

from hlbl.lattice.quarks.sites import Volume


def check_conventions(volume: Volume, a: int, b: int) -> None:
    """Collective."""
