"""`hlbl lattice unit-gauge`."""

import math

from hlbl._support.files import new_hdf5
from hlbl._support.formats import Format
from hlbl.cli.lattice.options import add_geometry, make_geometry
from hlbl.cli.parsing import Commands, Options, numbers

FORMAT = Format("hlbl unit gauge", 1)
_SITE_BYTES = 8 * (384 + 384 + 256)


def register(group: Commands) -> None:
    example = "hlbl lattice unit-gauge free.h5 --extents 8 4 4 4 --spacing 0.1 --y 1 1 1 1 --bare-mass 0.3"
    parser = group.add(
        "unit-gauge", "Write correlators on unit links, to test a contraction code.", example, _write
    )
    parser.add_argument(
        "file", metavar="FILE", help="The HDF5 file for the datasets pihat, moment and plain."
    )
    parser.add_argument(
        "--y",
        nargs="+",
        required=True,
        metavar="COMPONENT",
        help="The vertex y, as four integers in Lorentz order.",
    )
    parser.add_argument(
        "--bare-mass",
        type=float,
        required=True,
        metavar="AM0",
        help="The Wilson mass a*m0 = 1/(2 kappa) - 4.",
    )
    parser.add_argument(
        "--twisted-mass", type=float, default=0.0, metavar="AMU", help="The twisted mass a*mu (default: 0)."
    )
    parser.add_argument(
        "--currents",
        default="ll",
        help="Take local or conserved currents at x and z: ll (default), lc, cl or cc.",
    )
    add_geometry(parser)
    parser.common("reversed-mass", "centred", "force")


def _write(options: Options) -> None:
    from hlbl.lattice import unit_gauge_correlators

    geometry = make_geometry(options)
    y = numbers(options.y, "--y", 4)
    fermion = {
        name: getattr(options, name)
        for name in ("bare_mass", "twisted_mass", "currents", "reversed_mass", "centred")
    }
    with new_hdf5(options.file, _SITE_BYTES * math.prod(geometry.extents), options.force) as file:
        file.update(vars(unit_gauge_correlators(geometry, y, **fermion)))
        file.attrs.update(
            vars(geometry) | {"wrap_weight": geometry.for_weights.wrap} | fermion,
            **FORMAT.header(),
            y=[int(component) for component in y],
        )
