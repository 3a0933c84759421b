"""`hlbl lattice finite-volume`."""

from typing import Any

from hlbl._support.constants import FM
from hlbl.cli.lattice.options import add_geometry, add_vertices, make_geometry, make_vertices, on_all_ranks
from hlbl.cli.models import MODELS, add_model, make_model
from hlbl.cli.parsing import Commands, Options, columns_text, report


def register(group: Commands) -> None:
    example = (
        "hlbl lattice finite-volume pole+scalar --mass 420 --extents 48 24 24 24 --spacing-fm 0.085 "
        "--diagonal 4 --method 2 --variant Lambda=0.4 --plot box.png"
    )
    parser = group.add(
        "finite-volume", "Compute a model's f(|y|) in a box and in infinite volume.", example, _run
    )
    add_model(
        parser, kinds=MODELS[1:], nargs="?", default="pole", help="The mesons in the box (default: pole)."
    )
    add_geometry(parser)
    add_vertices(parser)
    parser.common("unit", "fm", "variant", "estimator", "mpi", "threads", "table", "json", "plot", "force")


def _run(options: Options) -> int:
    from hlbl.lattice import finite_volume
    from hlbl.lattice.volume.stored import COLUMNS, correction_record

    model = make_model(options, options.model)
    geometry = make_geometry(options)
    ys = make_vertices(options)
    unit, scale = options.unit, FM if options.unit == "fm" else 1.0

    def work(comm: Any) -> Any:
        settings = {"comm": comm, "threads": options.threads, "table": options.table}
        return finite_volume(model, geometry, ys, options.variant, options.method, **settings)

    def show(result: Any) -> None:
        record = correction_record(result, unit, repr(model))
        names = ["y", *COLUMNS]
        if result.parameter_error.any():
            names.append("parameter_error")
        columns = {name: record[name] for name in names}
        if len(result.parts) > 1:
            columns |= {name: scale * part for name, part in result.parts.items()}
        comments = [f"d a_mu/d|y| with |y| in {unit}; correction = infinite - finite"]
        report(
            options,
            record,
            columns_text(comments + ["time is taken to be infinite"] * geometry.open_time, columns),
        )
        if options.plot is not None:
            from hlbl import plot

            plot.save(plot.finite_volume(result, unit), options.plot, options.force)

    return on_all_ranks(options, work, show)
