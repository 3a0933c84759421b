"""`hlbl lattice …`: a module for each command or pair of commands."""

from hlbl.cli.lattice import (
    analyse,
    combine,
    example,
    finite_volume,
    free_loop,
    kernel,
    status,
    sum,
    table,
    unit_gauge,
)
from hlbl.cli.parsing import Commands


def register(commands: Commands) -> None:
    summary = "Go from lattice correlators to a_mu, and test that road."
    group = commands.add(
        "lattice", summary, "hlbl lattice lepton-loop --size 8 --box 3 --method 2"
    ).subcommands()
    production = (sum, status, finite_volume, analyse, combine, table)
    for module in (*production, example, kernel, unit_gauge, free_loop):
        module.register(group)
