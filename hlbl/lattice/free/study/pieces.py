"""What a study stores, and its file. docs/formats.md has the format."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.files import PathLike, atomic_path
from hlbl._support.formats import Format
from hlbl.lattice.free.study.correlators import CURRENTS
from hlbl.lattice.free.study.loop import BOX, Case, check_size

FORMAT = Format("hlbl lattice study", 2)
CASES = (Case(1, 2.0), Case(2, 2.0), Case(2, 1.0))
VARIANTS = ("L0", "L2")
WRAP = "zero"
Self = TypeVar("Self", bound="Pieces")


@dataclass
class Pieces:
    """pieces["size/base/n"] is f(|y|) as [case, currents, variant], at the spacing a·m_l = 7.2/base."""

    sizes: list[int]
    volumes: list[int]
    pieces: dict[str, Any]
    doubled: list[int] = field(default_factory=list)

    @classmethod
    def load(cls: type[Self], path: PathLike) -> Self:
        """Reads a study of any format version, and raises ValueError for another or a damaged file."""
        try:
            content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
            doubled = content["doubled"] if FORMAT.version_of(content) > 1 else []
            study = cls(content["sizes"], content["volumes"], content["pieces"], doubled)
            for size in study.sizes + study.volumes + study.doubled:
                check_size(size)
            for key, piece in study.pieces.items():
                if (
                    np.shape(piece) != (len(CASES), len(CURRENTS), len(VARIANTS))
                    or not np.isfinite(piece).all()
                ):
                    raise ValueError(f"the piece {key} is damaged")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"{path} cannot be read as a lattice study: {error}") from None
        return study

    def save(self, path: PathLike) -> None:
        """Replaces the file in one step."""
        content = {
            **FORMAT.header(),
            "box": BOX, "wrap": WRAP, "cases": [case._asdict() for case in CASES], "currents": CURRENTS,
            "variants": VARIANTS, "sizes": self.sizes, "volumes": self.volumes, "doubled": self.doubled,
            "pieces": self.pieces,
        }  # fmt: skip
        with atomic_path(path, overwrite=True) as partial:
            partial.write_text(json.dumps(content).replace(']]], "', ']]],\n"') + "\n")  # a piece a line

    def lattices(self) -> list[tuple[int, int]]:
        """(size, the size at which this spacing has L·m_l = 7.2), the cheapest first."""
        return sorted(
            {(size, size) for size in self.sizes + self.doubled}
            | {(size, self.volumes[0]) for size in self.volumes}
            | {(2 * size, size) for size in self.doubled}
        )

    def missing(self, size: int, base: int) -> list[int]:
        """The n of y = n (1, 1, 1, 1) that one lattice still lacks."""
        return [n for n in range(1, size // 2) if f"{size}/{base}/{n}" not in self.pieces]

    def integrand(self, size: int, base: int) -> Array:
        """f(|y|) on one lattice, as [case, currents, variant, n − 1]."""
        if self.missing(size, base):
            raise ValueError(f"the study is unfinished: the {size}^4 lattice is not complete")
        return np.stack([self.pieces[f"{size}/{base}/{n}"] for n in range(1, size // 2)], axis=-1)
