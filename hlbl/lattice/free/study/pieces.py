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
from hlbl.qed.variants import Lambda

FORMAT = Format("hlbl lattice study", 3)
CASES = (Case(1, 2.0), Case(2, 2.0), Case(2, 1.0))
VARIANTS = ("L0", "L2")
# The lattices with both signs of the Wilson mass have a centred current at x, and these kernels.
SIGNS = ("+", "-")
SIGNED_VARIANTS = ("L2", Lambda(0.4))
WRAP = "zero"
Self = TypeVar("Self", bound="Pieces")


@dataclass
class Pieces:
    """pieces["size/base/n"] is f(|y|) as [case, currents, variant], at the spacing a·m_l = 7.2/base.

    A key that starts with a sign is for that sign of the Wilson mass, and the centred current.
    """

    sizes: list[int]
    volumes: list[int]
    pieces: dict[str, Any]
    doubled: list[int] = field(default_factory=list)
    signed: list[int] = field(default_factory=list)
    signed_doubled: list[int] = field(default_factory=list)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The pickle of an earlier release lacks the later fields, which then take their defaults."""
        vars(self).update(vars(Pieces([], [], {})) | state)

    @classmethod
    def load(cls: type[Self], path: PathLike) -> Self:
        """Reads a study of any format version, and raises ValueError for another or a damaged file."""
        try:
            content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
            later = {1: [], 2: ["doubled"]}.get(
                FORMAT.version_of(content), ["doubled", "signed", "signed_doubled"]
            )
            study = cls(*(content[name] for name in ["sizes", "volumes", "pieces", *later]))
            for size in study.sizes + study.volumes + study.doubled + study.signed + study.signed_doubled:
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
            "signed_variants": [*map(str, SIGNED_VARIANTS)], "signed": self.signed,
            "signed_doubled": self.signed_doubled, "pieces": self.pieces,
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

    def signed_lattices(self) -> list[tuple[int, int]]:
        """The same for those that are run with both signs of the Wilson mass."""
        plain = {(size, size) for size in self.signed + self.signed_doubled}
        return sorted(plain | {(2 * size, size) for size in self.signed_doubled})

    def missing(self, size: int, base: int, sign: str = "") -> list[int]:
        """The n of y = n (1, 1, 1, 1) that one lattice still lacks."""
        return [n for n in range(1, size // 2) if f"{sign}{size}/{base}/{n}" not in self.pieces]

    def integrand(self, size: int, base: int, sign: str = "") -> Array:
        """f(|y|) on one lattice, as [case, currents, variant, n − 1]."""
        if self.missing(size, base, sign):
            raise ValueError(f"the study is unfinished: the {size}^4 lattice is not complete")
        return np.stack([self.pieces[f"{sign}{size}/{base}/{n}"] for n in range(1, size // 2)], axis=-1)
