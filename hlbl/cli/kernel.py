"""`hlbl kernel`."""

import numpy as np

from hlbl._support.indices import RHO, SIGMA
from hlbl.cli.parsing import Commands, Options, numbers, report
from hlbl.qed.evaluation import kernel


def register(commands: Commands) -> None:
    example = "hlbl kernel --x 0.3 -0.1 0 0.2 --y -0.5,0.4,0.1,0 --variant L2"
    parser = commands.add("kernel", "Print the QED kernel at one point.", example, _run)
    for name in ("--x", "--y"):
        parser.add_argument(
            name,
            nargs="+",
            required=True,
            metavar="COMPONENT",
            help=f"The four components of {name[2]}, in units of 1/m_mu.",
        )
    parser.add_argument("--reference", action="store_true", help="Compute it without the table.")
    parser.common("variant", "table", "json")
    parser.set_defaults(variant="L0")


def _run(options: Options) -> None:
    x = numbers(options.x, "--x", 4)
    y = numbers(options.y, "--y", 4)
    if options.reference:
        from hlbl.qed.reference import reference_kernel

        values = reference_kernel(x, y, options.variant)
    else:
        values = kernel(x, y, options.variant, table=options.table)
    lines = ["# rho sigma mu nu, and the kernel for lambda = 0, 1, 2, 3"]
    for pair, mu, nu in np.ndindex(6, 4, 4):
        lines.append(
            f"{RHO[pair]} {SIGMA[pair]} {mu} {nu} " + " ".join(f"{v:14.7e}" for v in values[pair, mu, nu])
        )
    report(options, {"x": x, "y": y, "variant": str(options.variant), "kernel": values}, "\n".join(lines))
