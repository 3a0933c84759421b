"""The paper's continuum extrapolation of the lattice lepton loop, in pieces that survive a kill."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hlbl._support.arrays import Array, real_array
from hlbl._support.files import PathLike, atomic_path, check_writable
from hlbl._support.progress import progress_bar
from hlbl._support.version import __version__
from hlbl.lattice.free_correlators import CURRENTS
from hlbl.lattice.free_loop import BOX, Case, FreeLoop, check_size, diagonal_lengths
from hlbl.lattice.trapezoid import partial_sums
from hlbl.lattice.wilson import bare_mass

FORMAT, FORMAT_VERSION = "hlbl lattice study", 1
CASES = (Case(1, 2.0), Case(2, 2.0), Case(2, 1.0))
VARIANTS = ("L0", "L2")
SIZES = (16, 24, 40, 56, 64, 80, 96)
# One of SIZES, and larger lattices at its spacing.
VOLUMES = (24, 36, 48)
WRAP = "zero"
_FITTED = 4


class Extrapolation(NamedTuple):
    """a_μ against a·m_μ. `amu` is the fit's value at a = 0 plus the finite-size correction."""

    spacings: Array
    values: Array
    coefficients: Array
    finite_size: float
    amu: float


def continuum_fit(spacings: ArrayLike, values: ArrayLike) -> Array:
    """a(0), α and β of a(0) + αa + βa², fitted to the four finest lattices."""
    a, amu = real_array(spacings, "spacings"), real_array(values, "values")
    if a.ndim != 1 or a.shape != amu.shape or len(set(a)) < 3 or not np.isfinite([a, amu]).all():
        raise ValueError("the fit needs one finite value for each of at least three different spacings")
    finest = np.argsort(a)[:_FITTED]
    return np.asarray(np.polynomial.polynomial.polyfit(a[finest], amu[finest], 2), dtype=float)


@dataclass
class Study:
    """pieces["size/base/n"] is f(|y|) as [case, currents, variant], at the spacing a·m_l = 7.2/base."""

    sizes: list[int]
    volumes: list[int]
    pieces: dict[str, Any]

    @classmethod
    def load(cls, path: PathLike) -> "Study":
        try:
            content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
            if content["format"] != FORMAT:
                raise ValueError(f"its format is {content['format']!r}")
            if content["format_version"] > FORMAT_VERSION:
                raise ValueError(f"its format version {content['format_version']} is newer than this hlbl's")
            study = cls(content["sizes"], content["volumes"], content["pieces"])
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
        header = {
            "format": FORMAT, "format_version": FORMAT_VERSION, "hlbl_version": __version__,
            "box": BOX, "wrap": WRAP, "cases": [case._asdict() for case in CASES], "currents": CURRENTS,
            "variants": VARIANTS, "sizes": self.sizes, "volumes": self.volumes,
        }  # fmt: skip
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(piece)}" for key, piece in self.pieces.items())
        with atomic_path(path, overwrite=True) as partial:
            partial.write_text(f'{json.dumps(header)[:-1]},\n"pieces": {{\n{lines}\n}}}}\n')

    def lattices(self) -> list[tuple[int, int]]:
        """(size, the size at which this spacing has L·m_l = 7.2), the cheapest first."""
        return sorted(
            {(size, size) for size in self.sizes} | {(size, self.volumes[0]) for size in self.volumes}
        )

    def missing(self, size: int, base: int) -> list[int]:
        return [n for n in range(1, size // 2) if f"{size}/{base}/{n}" not in self.pieces]

    def integrand(self, size: int, base: int) -> Array:
        """[case, currents, variant, n]"""
        if self.missing(size, base):
            raise ValueError(f"the study is unfinished: the {size}^4 lattice is not complete")
        return np.stack([self.pieces[f"{size}/{base}/{n}"] for n in range(1, size // 2)], axis=-1)

    def extrapolate(self, method: int, mass_ratio: float, variant: str, currents: str) -> Extrapolation:
        if (method, mass_ratio) not in CASES or variant not in VARIANTS or currents not in CURRENTS:
            raise ValueError(f"the study covers {CASES}, {VARIANTS} and {CURRENTS}")
        index = CASES.index(Case(method, mass_ratio)), CURRENTS.index(currents), VARIANTS.index(variant)

        def amu(size: int, base: int) -> float:
            y = diagonal_lengths(size, BOX / base / mass_ratio)
            return float(partial_sums(y, self.integrand(size, base)[index])[-1])

        spacings = BOX / np.array(self.sizes) / mass_ratio
        values = np.array([amu(size, size) for size in self.sizes])
        coefficients = continuum_fit(spacings, values)
        finite_size = amu(self.volumes[-1], self.volumes[0]) - amu(self.volumes[0], self.volumes[0])
        return Extrapolation(
            spacings, values, coefficients, finite_size, float(coefficients[0] + finite_size)
        )


def run_study(
    path: PathLike, sizes: Sequence[int] = SIZES, volumes: Sequence[int] = VOLUMES, threads: int | None = None
) -> Study:
    """Computes the pieces that the file at `path` lacks, saving it after each.

    sizes: lattices at L·m_l = 7.2.
    volumes: lattices that all have the spacing of the smallest, for the finite-size correction.
    """
    study = Study(sorted(set(map(check_size, sizes))), sorted(set(map(check_size, volumes))), {})
    if len(study.sizes) < 3 or len(study.volumes) < 2:
        raise ValueError("a study needs at least three sizes and two volumes")
    bare_mass(BOX / min(study.sizes + study.volumes))
    if Path(path).exists():
        study.pieces = Study.load(path).pieces
    work = {lattice: study.missing(*lattice) for lattice in study.lattices() if study.missing(*lattice)}
    if work:
        check_writable(path, overwrite=True)
    with progress_bar(sum(size * len(ns) for (size, _), ns in work.items()), "lattice study") as done:
        for (size, base), ns in work.items():
            loop = FreeLoop(size, BOX * size / base, WRAP, threads, None, economical=True)
            for n in ns:
                study.pieces[f"{size}/{base}/{n}"] = loop.integrands(n, CASES, VARIANTS).tolist()
                study.save(path)
                done(size)
            del loop  # before the next lattice takes its memory
    return study
