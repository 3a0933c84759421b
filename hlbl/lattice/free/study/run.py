"""Computes a study, in pieces that survive a kill."""

from collections.abc import Sequence
from pathlib import Path

from hlbl._support.files import PathLike, check_writable
from hlbl._support.progress import progress_bar
from hlbl.lattice.free.study.analysis import Study
from hlbl.lattice.free.study.loop import BOX, FreeLoop, check_size
from hlbl.lattice.free.study.pieces import CASES, SIGNED_VARIANTS, SIGNS, VARIANTS, WRAP
from hlbl.lattice.free.study.wilson import bare_mass

SIZES = (16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96)
VOLUMES = (24, 36, 48)
DOUBLED = (16, 24, 32, 48)
SIGNED = (16, 24, 32, 40, 48, 56, 64, 72, 80, 96)
SIGNED_DOUBLED = (16, 24, 32)


def run_study(
    path: PathLike,
    sizes: Sequence[int] | None = None,
    volumes: Sequence[int] | None = None,
    threads: int | None = None,
    *,
    doubled: Sequence[int] | None = None,
    signed: Sequence[int] | None = None,
    signed_doubled: Sequence[int] | None = None,
) -> Study:
    """Computes the pieces that the file at `path` lacks, and saves it after each.

    Lattices that are not named are those of the file. Without a file they are those of the study that
    comes with hlbl, which takes about two hours and 12 GB; but your own `sizes` are doubled, or run with both
    signs, only on request.

    Parameters
    ----------
    path : path-like
        The study's JSON file. It is made if it does not exist.
    sizes : sequence of int, optional
        Even sizes of lattices with L·m_l = 7.2.
    volumes : sequence of int, optional
        Lattices that all have the spacing of the smallest.
    threads : int, optional
        By default all allowed CPUs, at most ``OMP_NUM_THREADS``.
    doubled : sequence of int, optional
        Sizes whose spacing is repeated in a box twice as long, for the finite-size correction.
    signed, signed_doubled : sequence of int, optional
        Like `sizes` and `doubled`, for both signs of the Wilson mass and the centred current.

    Returns
    -------
    Study

    Raises
    ------
    ValueError
        If a size is odd or below 16, there are too few, or the file is no study.
    MemoryError
        If a lattice does not fit this machine.

    Examples
    --------
    >>> import shutil
    >>> from hlbl.lattice import run_study
    >>> from hlbl.published import DATA
    >>> run_study(shutil.copy(DATA / "lattice_study.json", "study.json")).doubled  # nothing is missing
    [16, 24, 32, 48]
    """
    if Path(path).exists():
        known = Study.load(path)
    elif sizes is None:
        known = Study([*SIZES], [*VOLUMES], {}, [*DOUBLED], [*SIGNED], [*SIGNED_DOUBLED])
    else:
        known = Study([*SIZES], [*VOLUMES], {}, [], [], [])

    def chosen(asked: Sequence[int] | None, otherwise: list[int]) -> list[int]:
        return sorted(set(map(check_size, otherwise if asked is None else asked)))

    study = Study(
        chosen(sizes, known.sizes),
        chosen(volumes, known.volumes),
        known.pieces,
        chosen(doubled, known.doubled),
        chosen(signed, known.signed),
        chosen(signed_doubled, known.signed_doubled),
    )
    if len(study.sizes) < 3 or len(study.volumes) < 2:
        raise ValueError("a study needs at least three sizes and two volumes")
    runs = [(*lattice, "") for lattice in study.lattices()]
    runs += [(*lattice, sign) for lattice in study.signed_lattices() for sign in SIGNS]
    for size, base, _ in runs:
        check_size(size)
        bare_mass(BOX / base)
    work = {run: study.missing(*run) for run in runs if study.missing(*run)}
    if work:
        check_writable(path, overwrite=True)
    with progress_bar(sum(size * len(ns) for (size, _, _), ns in work.items()), "lattice study") as done:
        for (size, base, sign), ns in work.items():
            loop = FreeLoop(
                size,
                BOX * size / base,
                WRAP,
                threads,
                None,
                True,
                reversed_mass=sign == "-",
                centred=bool(sign),
            )
            variants = SIGNED_VARIANTS if sign else VARIANTS
            for n in ns:
                study.pieces[f"{sign}{size}/{base}/{n}"] = loop.integrands(n, CASES, variants).tolist()
                study.save(path)
                done(size)
            del loop  # before the next lattice takes its memory
    return study
