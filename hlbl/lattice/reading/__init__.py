"""How a correlator is stored, and reading it piece by piece."""

from hlbl.lattice.reading.holding import held
from hlbl.lattice.reading.layout import Arranged, arrange

__all__ = ["Arranged", "arrange", "held"]
