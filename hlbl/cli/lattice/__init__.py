"""`hlbl lattice …`: one module a command."""

from hlbl.cli.lattice import analyse, finite_volume, free_loop, kernel, sum, unit_gauge
from hlbl.cli.parsing import Commands


def register(commands: Commands) -> None:
    example = "hlbl lattice lepton-loop --size 16 --method 2"
    group = commands.add("lattice", "from correlators to a_mu, and tests of that road", example).subcommands()
    for module in (sum, finite_volume, analyse, kernel, unit_gauge, free_loop):
        module.register(group)
