"""`hlbl lattice sum`: a shell over `run_sums`."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from hlbl.cli.lattice.options import (
    add_geometry,
    add_vertices,
    expanded,
    make_geometry,
    make_vertices,
    on_all_ranks,
)
from hlbl.cli.models import add_flavours
from hlbl.cli.parsing import FORMER, Commands, Options, UsageError, columns_text, report, variant

_CORRELATORS = {
    "pihat": "Method 1's four-point function.",
    "moment": "Method 2's contraction, weighted by z.",
    "plain": "Method 2's contraction without that weight.",
    "from_origin": "The (2+2) diagram's quark loop on the source at the origin.",
    "from_y": "Its loop on the source at y.",
    "loops": "Both loops. Every two --origins that are a wanted y apart are summed.",
    "propagators": "Quark propagators, also in LIME. Every two --origins a wanted y apart are contracted.",
    "flipped": "With a twisted mass, the propagators of its other sign.",
}
_PATTERNS = """\
Each is FILE.npy, FILE.npz:NAME, FILE:DATASET for HDF5 and netCDF, or with --raw any file.
In it, {conf} is the configuration, {origin} the source's label, and {t} {x} {y} {z} its
site. {k} is the vertex's number from 0, {y0} to {y3} are its components, and {n} is the
first of those. Formats such as {conf:04d} work. A layout's axes conf, origin and vertex
follow the same labels, and its axis source is 0 at the origin and k + 1 at y."""
_PASSED_ON = (
    *_CORRELATORS, "layout", "plain_layout", "raw", "raw_offset", "origins", "name", "z_v", "local_currents",
    "bins", "skip_contact", "allow_fill", "replace", "prune",
    "threads", "table", "convention", "check",
)  # fmt: skip


def register(group: Commands) -> None:
    example = (
        "hlbl lattice sum sums.jsonl --pihat 'c{conf}_y{n}.npy' --extents 8 4 4 4 --spacing-fm 0.1 "
        "--wrap-weight zero --diagonal 1 2 --variant Lambda=0.4 --flavours light"
    )
    parser = group.add(
        "sum", "Sum stored correlators or propagators to f(|y|), for many configurations.", example, _sum
    )
    parser.add_argument(
        "file", metavar="FILE", help="Where the sums are kept. An existing file is continued."
    )
    add = parser.add_argument_group("the correlators", _PATTERNS).add_argument
    for role, meaning in _CORRELATORS.items():
        add(f"--{role.replace('_', '-')}", metavar="PATTERN", help=meaning)
    add(
        "--convention",
        metavar="CODE",
        help="The gammas and axes of --propagators: hlbl, chroma, grid, gpt, pyquda, qlattice, openqcd, "
        "tmlqcd or cvc. LIME files need none.",
    )
    add("--no-check", dest="check", action="store_false", help="Do not look for signs of a wrong convention.")
    add("--layout", metavar="AXES", help="Name the stored axes, as in 'conf mu nu lambda pair site ri'.")
    add("--plain-layout", metavar="AXES", help="Name those of --plain (default: --layout without rho).")
    add("--fix", nargs="+", default=[], metavar="AXIS=INDEX", help="Give the index along any other axis.")
    add(
        "--raw", metavar="TYPE", help="The files are bare numbers of this type: '>f8' for big-endian doubles."
    )
    add("--raw-offset", type=int, default=0, metavar="BYTES", help="Skip this header of a raw file.")
    add("--configs", nargs="+", metavar="NAME", help="Sum these, or ranges like 100-900:20 (default: all).")
    add(
        "--origins", metavar="FILE", help="A table of the sources, with the columns conf, origin, t, x, y, z."
    )
    add(
        "--skip-site",
        type=int,
        nargs=4,
        action="append",
        metavar=tuple("TXYZ"),
        help="Leave out this array index.",
    )
    add("--skip-contact", action="store_true", help="Leave out the sites x = 0 and x = y.")
    add("--allow-fill", action="store_true", help="Accept sites that seem never to have been written.")
    add("--replace", action="store_true", help="Redo or drop the sums whose input or origin has changed.")
    add("--prune", action="store_true", help="Drop all sums that this run does not name, other jobs' too.")
    add_geometry(parser)
    add_vertices(parser)
    sums = parser.add_argument_group("the meaning of the sums")
    add = sums.add_argument
    add(
        "--variant",
        type=variant,
        nargs="+",
        default=["L2"],
        help="Sum with each of these kernels (default: L2).",
    )
    add(
        "--bins",
        type=float,
        nargs="+",
        metavar="R",
        help="Split the sums at these longest sides, in lattice units.",
    )
    add("--name", help="The ensemble's name.")
    add_flavours(
        sums,
        "Apply the charge factor of these quarks. A pair names those of --from-origin and --from-y; "
        "sum the other order into a second file.",
    )
    add("--charge-factor", dest="charge", metavar="NUMBER", help="Apply this number instead (default: 1).")
    add("--charge", help=FORMER)
    add("--z-v", type=float, default=1.0, help="Renormalise each local current by this (default: 1).")
    add("--local-currents", type=int, default=4, metavar="N", help="So many currents are local (default: 4).")
    parser.common("mpi", "threads", "table", "json")


def _arguments(options: Options) -> dict[str, Any]:
    if not all(re.fullmatch(r"\w+=-?\d+", item) for item in options.fix) or (
        options.fix and not options.layout
    ):
        raise UsageError("--fix takes AXIS=INDEX, and needs --layout")
    charges: dict[str, Any] = {"flavours": options.flavours}
    try:
        charges["charge"] = options.charge and float(Fraction(options.charge))
    except (ValueError, ZeroDivisionError):
        if options.flavours not in (None, options.charge):
            raise UsageError("give the flavours once") from None
        charges["flavours"] = options.charge
    return charges | {
        **{name: getattr(options, name) for name in _PASSED_ON},
        "fixed": {name: int(index) for name, index in (item.split("=") for item in options.fix)},
        "configurations": options.configs and expanded(options.configs),
        "skip_sites": options.skip_site,
    }


def _sum(options: Options) -> int:
    from hlbl.lattice import run_sums
    from hlbl.lattice.files.inputs import PatternError
    from hlbl.lattice.files.production import REFUSES_DOUBTS

    def work(comm: Any) -> None:
        geometry = make_geometry(options)
        ys = make_vertices(options)
        before = REFUSES_DOUBTS.set(True)
        try:
            run_sums(options.file, geometry, ys, options.variant, comm=comm, **_arguments(options))
        except PatternError as error:
            raise UsageError(str(error)) from None
        finally:
            REFUSES_DOUBTS.reset(before)

    return on_all_ranks(options, work, lambda _: _show(options))


def _plain_mean(table: Any) -> tuple[Any, Any]:
    """With the jackknife's error. One configuration has no error, and no (2+2) diagram."""
    from hlbl._support.resampling import Resampling
    from hlbl.lattice.analysis.budget import mean_of

    try:
        f, present = mean_of(table, Resampling())
    except ValueError:
        return None, None
    errors = np.where(present > 1, f.errors(), np.nan) if f.sources else None
    return np.where(present, f.value, np.nan), errors


def _show(options: Options) -> None:
    """The means of all that the file holds, with errors that leave out the autocorrelation."""
    from hlbl.lattice.files.loading import from_records, merged

    records = merged([options.file], quiet=True)
    tables = [from_records(records, one, one_order=True) for one in options.variant]
    means, errors = zip(*map(_plain_mean, tables), strict=True)
    first, names = tables[0].meaning, tables[0].names
    columns = {"y": first.y}
    for name, mean, error in zip(options.variant, means, errors, strict=True):
        for label, values in ((str(name), mean), (f"error({name})", error)):
            columns[label] = np.full(len(first.y), np.nan) if values is None else values
    comment = f"d a_mu/d|y| with |y| in 1/m_mu, from {len(names)} configurations"
    if isinstance(first.flavours, tuple):
        comment += "; one order of the flavours, to be averaged with the other"
    record = {"y": first.y, "f": means, "error": errors, "configurations": names}
    report(
        options,
        records[-1].header.settings | record | {"ys": first.ys.astype(int)},
        columns_text([comment], columns),
    )
