"""`hlbl lattice lepton-loop | study | kernel`."""

import numpy as np

from hlbl._support.constants import M_MU
from hlbl.cli import published
from hlbl.cli.parsing import Commands, Options, check_plot, numbers, report

_WRAP_HELP = "what the coordinate L/2 counts as: negative, zero or positive (default %(default)s)"


def register(commands: Commands) -> None:
    example = "hlbl lattice lepton-loop --size 16 --mass-ratio 2 --method 2 --variant L2 --currents ll --json"
    group = commands.add(
        "lattice", "the free lepton loop, and kernels for whole lattices", example
    ).subcommands()

    parser = group.add("lepton-loop", "a_mu of a free Wilson fermion on one lattice", example, _lepton_loop)
    parser.add_argument("--size", type=int, default=16, help="sites along each axis (default %(default)s)")
    parser.add_argument("--mass-ratio", type=float, default=2.0, help="m_l/m_mu (default %(default)s)")
    parser.add_argument("--box", type=float, default=7.2, help="L*m_l (default %(default)s)")
    parser.add_argument(
        "--currents", default="ll", help="local or conserved at x and z: ll (default), lc, cl or cc"
    )
    parser.add_argument("--wrap", default="zero", help=_WRAP_HELP)
    parser.add_argument("--mpi", action="store_true", help="share the work between the ranks of mpiexec")
    parser.common("method", "variant", "threads", "table", "json", "plot", "force")
    parser.set_defaults(method=2)

    parser = group.add(
        "study",
        "the paper's continuum extrapolations",
        "hlbl lattice study sums.json --plot fits.png",
        _study,
    )
    parser.add_argument("file", help="where the sums are kept; an existing study is continued")
    parser.add_argument("--sizes", type=int, nargs="+", help="the lattices at L*m_l = 7.2")
    parser.add_argument(
        "--volumes", type=int, nargs="+", help="the lattices that have the spacing of the first"
    )
    parser.common("threads", "json", "plot", "force")

    example = (
        "hlbl lattice kernel k.h5 --extents 16 8 8 8 --spacing 0.04 --y 2 2 2 2 --axes tzyx --lorentz xyzt"
    )
    parser = group.add("kernel", "write the kernel of a whole lattice to HDF5", example, _export)
    parser.add_argument("file", help="where to write it")
    parser.add_argument("--extents", type=int, nargs=4, required=True, help="in the order of the array axes")
    spacing = parser.add_mutually_exclusive_group(required=True)
    spacing.add_argument("--spacing", type=float, help="a*m_mu")
    spacing.add_argument("--spacing-fm", type=float, help="a in fm")
    parser.add_argument("--y", nargs="+", required=True, help="four integers, in Lorentz order")
    parser.add_argument("--axes", default="txyz", help="the order of the array axes (default %(default)s)")
    parser.add_argument(
        "--lorentz", default="txyz", help="the order of the Lorentz index (default %(default)s)"
    )
    parser.add_argument("--wrap", default="negative", help=_WRAP_HELP)
    parser.add_argument("--wrap-difference", action="store_true", help="wrap x - y too")
    parser.add_argument("--float32", action="store_true", help="store single precision")
    parser.common("method", "variant", "threads", "table", "force")


def _lepton_loop(options: Options) -> int:
    from hlbl.lattice import lepton_loop, mpi

    comm = mpi.world() if options.mpi else None
    prints = mpi.rank_and_size(comm)[0] == 0
    settings = {
        name: getattr(options, name)
        for name in ("size", "mass_ratio", "method", "variant", "currents", "box", "wrap")
    }
    try:
        mpi.gather_results(comm, lambda: check_plot(options))
        result = lepton_loop(**settings, comm=comm, threads=options.threads, table=options.table)
    except Exception as error:
        # Every rank fails together, and one line is enough.
        if not prints:
            return 1
        raise (OSError(error) if isinstance(error, mpi.RemoteError) else error) from None
    if prints:
        report(
            options,
            {**vars(result), **settings, "variant": str(options.variant)},
            f"a_mu = {result.amu * 1e11:.4f}e-11",
        )
    if prints and options.plot is not None:
        from hlbl import plot
        from hlbl.integrate import integrand
        from hlbl.models import LeptonLoop

        y = result.y[-1] * np.linspace(0, 1, 40) ** 2
        continuum = integrand(
            LeptonLoop(options.mass_ratio * M_MU), y, options.variant, options.method, table=options.table
        )
        plot.save(plot.lattice_integrand(result, continuum), options.plot, options.force)
    return 0


def _study(options: Options) -> None:
    from hlbl.lattice import run_study

    check_plot(options)
    chosen = {name: getattr(options, name) for name in ("sizes", "volumes") if getattr(options, name)}
    study = run_study(options.file, **chosen, threads=options.threads)
    rows = published.lattice_rows(study)
    report(
        options,
        {"sizes": study.sizes, "volumes": study.volumes, "rows": [row.record() for row in rows]},
        published.format_rows(rows),
    )
    if options.plot is not None:
        from hlbl import plot
        from hlbl.cli.figures import extrapolations

        plot.save(extrapolations(study), options.plot, options.force)


def _export(options: Options) -> None:
    from hlbl.lattice import Geometry, write_kernel

    names = ("spacing", "spacing_fm", "axes", "lorentz", "wrap", "wrap_difference")
    geometry = Geometry(
        options.extents,
        **{name: getattr(options, name) for name in names if getattr(options, name) is not None},
    )
    write_kernel(
        options.file,
        geometry,
        numbers(options.y, "--y", 4),
        options.variant,
        options.method,
        dtype="float32" if options.float32 else "float64",
        overwrite=options.force,
        threads=options.threads,
        table=options.table,
    )
