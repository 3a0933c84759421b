"""`hlbl lattice lepton-loop` and `hlbl lattice study`."""

from typing import Any

import numpy as np

from hlbl import published
from hlbl._support.constants import M_MU
from hlbl.cli.lattice.options import WRAP_HELP, on_all_ranks
from hlbl.cli.parsing import Commands, Options, check_plot, report


def register(group: Commands) -> None:
    example = "hlbl lattice lepton-loop --size 16 --mass-ratio 2 --method 2 --variant L2 --currents ll --json"
    parser = group.add(
        "lepton-loop", "Compute a_mu of a free Wilson fermion on one lattice.", example, _lepton_loop
    )
    parser.add_argument(
        "--size",
        type=int,
        default=16,
        metavar="L",
        help="The number of sites along each axis (default: %(default)s).",
    )
    parser.add_argument(
        "--mass-ratio",
        type=float,
        default=2.0,
        metavar="R",
        help="The fermion's mass in units of the muon's (default: %(default)s).",
    )
    parser.add_argument(
        "--box",
        type=float,
        default=7.2,
        metavar="LM",
        help="The box's length times that mass (default: %(default)s).",
    )
    parser.add_argument(
        "--currents",
        default="ll",
        help="Take local or conserved currents at x and z: ll (default), lc, cl or cc.",
    )
    parser.add_argument("--wrap", default="zero", help=WRAP_HELP)
    parser.common(
        "reversed-mass", "centred", "method", "variant", "mpi", "threads", "table", "json", "plot", "force"
    )
    parser.set_defaults(method=2)

    parser = group.add(
        "study",
        "Extrapolate the lattice lepton loop to the continuum. From scratch, this takes hours.",
        "hlbl lattice study sums.json --plot fits.png",
        _study,
    )
    parser.add_argument(
        "file", metavar="FILE", help="Where the sums are kept. An existing study is continued."
    )
    parser.add_argument(
        "--sizes", type=int, nargs="+", metavar="L", help="Run these lattices, at L*m_l = 7.2."
    )
    parser.add_argument(
        "--volumes", type=int, nargs="+", metavar="L", help="Run these lattices at the spacing of the first."
    )
    parser.add_argument(
        "--doubled", type=int, nargs="+", metavar="L", help="Repeat these sizes in twice the box."
    )
    parser.add_argument(
        "--signed",
        type=int,
        nargs="+",
        metavar="L",
        help="Run these with both signs of the Wilson mass, and the centred current.",
    )
    parser.add_argument(
        "--signed-doubled", type=int, nargs="+", metavar="L", help="Repeat these of them in twice the box."
    )
    parser.common("threads", "json", "plot", "force")


def _lepton_loop(options: Options) -> int:
    from hlbl.lattice import lepton_loop

    names = ("size", "mass_ratio", "method", "variant", "currents", "box", "wrap", "reversed_mass", "centred")
    settings = {name: getattr(options, name) for name in names}

    def work(comm: Any) -> Any:
        return lepton_loop(**settings, comm=comm, threads=options.threads, table=options.table)

    def show(result: Any) -> None:
        record = {"value": result.value, **vars(result), **settings, "variant": str(options.variant)}
        report(options, record, f"a_mu = {result.value * 1e11:.4f}e-11")
        if options.plot is not None:
            from hlbl import models, plot
            from hlbl.integrate import integrand

            model = models.LeptonLoop(options.mass_ratio * M_MU)
            y = result.y[-1] * np.linspace(0, 1, 40) ** 2
            continuum = integrand(model, y, options.variant, options.method, table=options.table)
            plot.save(plot.lattice_integrand(result, continuum), options.plot, options.force)

    return on_all_ranks(options, work, show, implied=False)


def _study(options: Options) -> None:
    from hlbl.lattice import run_study

    check_plot(options)
    chosen = {
        name: getattr(options, name)
        for name in ("sizes", "volumes", "doubled", "signed", "signed_doubled")
        if getattr(options, name)
    }
    study = run_study(options.file, **chosen, threads=options.threads)
    rows = published.lattice_rows(study)
    report(
        options,
        {
            "sizes": study.sizes,
            "volumes": study.volumes,
            "doubled": study.doubled,
            "signed": study.signed,
            "signed_doubled": study.signed_doubled,
            "rows": [row.record() for row in rows],
        },
        published.format_rows(rows),
    )
    if options.plot is not None:
        from hlbl import plot
        from hlbl.cli.figures import extrapolations

        plot.save(extrapolations(study), options.plot, options.force)
