"""`hlbl lattice sum`, and `hlbl lattice example` for data to try it on."""

import re
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from hlbl._support.progress import progress_bar
from hlbl._support.threads import chunks
from hlbl.cli.lattice.options import add_geometry, add_vertices, make_geometry, make_vertices, on_all_ranks
from hlbl.cli.parsing import Commands, Options, UsageError, columns_text, report, variant
from hlbl.qed.table import as_table

# The correlators of each method.
_ROLES: dict[Any, tuple[str, ...]] = {1: ("pihat",), 2: ("moment", "plain"), "2+2": ("from_origin", "from_y")}
_PATTERNS = """\
Each is FILE.npy or FILE:DATASET. In it, {conf} is the configuration, {k} the vertex's
number from 0, {y0} to {y3} its components, and {n} the first of those. Formats such as
{conf:04d} work. A layout's axes conf and vertex follow the same, and its axis source
is 0 at the origin and k + 1 at y."""


def register(group: Commands) -> None:
    example = (
        "hlbl lattice sum sums.jsonl --moment cfg{conf}.h5:y{n}/moment --plain cfg{conf}.h5:y{n}/plain "
        "--extents 48 24 24 24 --spacing-fm 0.085 --diagonal 1 2 3 --variant Lambda=0.4 --charge light"
    )
    parser = group.add("sum", "f(|y|) from stored correlators, for many configurations", example, _sum)
    parser.add_argument("file", help="where the sums are kept; an existing file is continued")
    data = parser.add_argument_group("the correlators", _PATTERNS)
    for method, roles in _ROLES.items():
        for role in roles:
            data.add_argument(f"--{role.replace('_', '-')}", metavar="PATTERN", help=f"for method {method}")
    data.add_argument("--layout", help="the stored axes, as for arrange(): 'conf mu nu lambda pair site ri'")
    data.add_argument("--plain-layout", help="that of --plain (default: --layout without rho)")
    data.add_argument(
        "--fix", nargs="+", default=[], metavar="AXIS=INDEX", help="for the layout's other axes"
    )
    data.add_argument(
        "--configs", nargs="+", help="names, or ranges such as 100-900:20 (default: all that exist)"
    )
    data.add_argument("--skip-site", type=int, nargs=4, action="append", help="an array index to leave out")
    data.add_argument("--skip-contact", action="store_true", help="leave out the sites x = 0 and x = y")
    data.add_argument("--allow-fill", action="store_true", help="accept storage that was never written")
    add_geometry(parser)
    add_vertices(parser)
    parser.add_argument("--variant", type=variant, nargs="+", default=["L2"], help="one or more (default L2)")
    parser.add_argument(
        "--charge", default="1", help="the charge factor, or light, strange, charm or uds (default 1)"
    )
    parser.add_argument("--z-v", type=float, default=1.0, help="of a local current (default 1)")
    parser.add_argument("--local-currents", type=int, default=4, help="how many are local (default 4)")
    parser.common("mpi", "threads", "table", "json")

    parser = group.add(
        "example", "write a small ensemble with a known a_mu", "hlbl lattice example pion.h5", _example
    )
    parser.add_argument("file", help="where to write it")
    parser.add_argument("--configurations", type=int, default=400, help="2 MB each (default %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="default %(default)s")
    parser.common("force")


def _example(options: Options) -> None:
    from hlbl.lattice import write_pion_ensemble

    made = write_pion_ensemble(options.file, options.configurations, options.seed, overwrite=options.force)
    print(f"{made.geometry}\nys = {made.ys}\n{made.pole}")


def _settings(options: Options) -> dict[str, Any]:
    """All that the sums depend on, but for the list of configurations."""
    from hlbl.lattice import charge_factor, prefactor

    given = tuple(role for roles in _ROLES.values() for role in roles if getattr(options, role))
    method = next((method for method, roles in _ROLES.items() if roles == given), None)
    if method is None:
        raise UsageError("give --pihat, or --moment and --plain, or --from-origin and --from-y")
    layouts = dict.fromkeys(given, options.layout)
    if method == 2:
        derived = options.layout and re.sub(r"\brho\b", "", options.layout)
        if options.layout and "pair" in options.layout and not options.plain_layout:
            raise UsageError("with an axis pair in --layout, --plain-layout must say where sigma is")
        layouts["plain"] = options.plain_layout or derived
    if not all(re.fullmatch(r"\w+=-?\d+", item) for item in options.fix) or (
        options.fix and not options.layout
    ):
        raise UsageError("--fix takes AXIS=INDEX, and needs --layout")
    try:
        charge = float(Fraction(options.charge))
    except (ValueError, ZeroDivisionError):
        charge = charge_factor("2+2" if method == "2+2" else "connected", options.charge)
    geometry, ys = make_geometry(options), make_vertices(options)
    factors = {"charge": charge, "z_v": options.z_v, "local_currents": options.local_currents}
    for y in ys:
        prefactor(geometry, y, **factors)
    return {
        "method": method,
        "geometry": vars(geometry),
        "ys": ys,
        "variants": [str(one) for one in options.variant],
        "factors": factors,
        "inputs": {role: getattr(options, role) for role in given},
        "layouts": layouts,
        "fixed": {name: int(index) for name, index in (item.split("=") for item in options.fix)},
        "skip_sites": options.skip_site or [],
        "skip_contact": options.skip_contact,
        "allow_fill": options.allow_fill,
        "table": as_table(options.table).identity,
    }


def _expanded(words: list[str]) -> list[str]:
    names = []
    for word in " ".join(words).replace(",", " ").split():
        found = re.fullmatch(r"(\d+)-(\d+)(?::([1-9]\d*))?", word)
        numbers = range(int(found[1]), int(found[2]) + 1, int(found[3] or 1)) if found else []
        names += [str(k).zfill(len(found[1])) for k in numbers] if found else [word]
    return list(dict.fromkeys(names))


class _Run:
    def __init__(self, options: Options) -> None:
        from hlbl.lattice.files.inputs import Pattern

        self.options, self.settings, self.geometry = options, _settings(options), make_geometry(options)
        self.table, self.ys = as_table(options.table), self.settings["ys"]
        self.patterns = [
            Pattern(text, self.settings["layouts"][role], self.settings["fixed"], role == "from_origin")
            for role, text in self.settings["inputs"].items()
        ]
        self.configurations = (
            _expanded(options.configs) if options.configs else self.patterns[0].configurations(self.ys[0])
        )
        for pattern in self.patterns:
            if len(self.configurations) > 1 and not pattern.varies_with("conf"):
                raise UsageError(f"{pattern.text!r} is the same for all configurations; put {{conf}} in it")
            by_vertex = pattern.varies_with("k", "n", "y0", "y1", "y2", "y3", "vertex", "source")
            if len(self.ys) > 1 and not (by_vertex or pattern.at_origin):
                raise UsageError(f"{pattern.text!r} is the same for all y; put {{k}} or {{n}} in it")

    def one_sum(self, conf: str, k: int, threads: int | None) -> dict[str, np.ndarray]:
        from hlbl import lattice

        y, method, skipped = self.ys[k], self.settings["method"], list(self.settings["skip_sites"])
        if self.settings["skip_contact"]:
            step = np.array(y)[np.argsort(self.geometry.axis_of_index)]
            skipped += [self.geometry.origin, (self.geometry.origin + step) % self.geometry.extents]
        shared = {
            "threads": threads,
            "table": self.table,
            "skip_sites": skipped,
            "allow_fill": self.options.allow_fill,
        }
        with ExitStack() as stack:
            data = [stack.enter_context(pattern.opened(conf, k, y)) for pattern in self.patterns]
            sums: Any = {1: lattice.method1_sum, 2: lattice.method2_sum, "2+2": lattice.disconnected_sums}[
                method
            ]
            if method == "2+2":
                return dict(sums(self.geometry, y, *data, self.options.variant, **shared)._asdict())
            result = sums(self.geometry, y, *data, self.options.variant, **shared, **self.settings["factors"])
        return {"f": result.value + 1j * result.imaginary}


def _sum(options: Options) -> int:
    from hlbl.lattice import mpi
    from hlbl.lattice.files.ensemble import Ensemble
    from hlbl.lattice.files.sums_file import SumsFile, appending

    def work(comm: Any) -> None:
        (rank, ranks), threads = mpi.rank_and_size(comm), mpi.threads_per_rank(comm, options.threads)
        with ExitStack() as stack:
            run = mpi.on_each_rank(comm, lambda: _Run(options))
            mpi.agree(comm, {**run.settings, "the configurations": run.configurations})
            writer = mpi.on_each_rank(
                comm, lambda: None if rank else stack.enter_context(appending(options.file, run.settings))
            )
            known = mpi.gather_results(comm, lambda: set(writer.stored.records) if writer else set())[0]
            jobs = [
                job
                for conf in run.configurations
                for k in range(len(run.ys))
                if (job := (conf, k)) not in known
            ]

            def attempt(batch: list[tuple[str, int]]) -> Any:
                try:
                    return run.one_sum(*batch[rank], threads) if rank < len(batch) else None
                except (ValueError, TypeError, OSError, OverflowError) as error:
                    return ValueError(
                        f"configuration {batch[rank][0]}, y = {run.ys[batch[rank][1]]}: {error}"
                    )

            def save(batch: list[tuple[str, int]], results: list[Any]) -> None:
                """What the other ranks have done is kept, even if one has failed."""
                for job, result in zip(batch, results, strict=False):
                    if writer and isinstance(result, dict):
                        writer.add(*job, result)
                for failure in (result for result in results if isinstance(result, Exception)):
                    raise failure

            with progress_bar(len(jobs), "sums", rank == 0) as done:
                for batch in (jobs[part] for part in chunks(len(jobs), ranks)):
                    mpi.on_each_rank(
                        comm, partial(save, batch, mpi.gather_results(comm, partial(attempt, batch)))
                    )
                    done(len(batch))

    def show(_: None) -> None:
        stored = SumsFile(options.file)
        ensembles = [Ensemble.of_sums(stored, k).without_gaps() for k in range(len(options.variant))]
        means, errors = zip(*(ensemble.mean_and_error() for ensemble in ensembles), strict=True)
        first, columns = ensembles[0], {"y": ensembles[0].y}
        for name, mean, error in zip(stored.settings["variants"], means, errors, strict=True):
            columns |= {name: np.full(len(first.y), np.nan) if mean is None else mean}
            columns |= {f"error({name})": np.full(len(first.y), np.nan) if error is None else error}
        comment = f"d a_mu/d|y| with |y| in 1/m_mu, from {len(first.configurations)} configurations"
        record = {"y": first.y, "f": means, "error": errors, "configurations": first.configurations}
        report(options, record | stored.settings, columns_text([comment], columns))

    return on_all_ranks(options, work, show)
