"""`hlbl lattice status`."""

import os
import shlex
from collections import Counter
from typing import Any

from hlbl.cli.parsing import Commands, Options, report

_STATES = ("missing", "failed", "stale")
_SHOWN = 20


def register(group: Commands) -> None:
    summary = "Say which sums are done, missing, failed or stale, and what to run next."
    parser = group.add("status", summary, "hlbl lattice status sums.jsonl", _run)
    parser.add_argument("files", nargs="+", metavar="FILE", help="Files of 'hlbl lattice sum'.")
    parser.add_argument("--all", action="store_true", help="List every sum, also those that are done.")
    parser.common("json")


def _run(options: Options) -> None:
    from hlbl._support.labels import read_label
    from hlbl.lattice.files.status import status_of

    status = status_of(*options.files)
    listed: dict[str, list[dict[str, Any]]] = {state: [] for state in ("done", *_STATES)}
    for key in sorted(status.sums, key=lambda key: (read_label(key.conf), key)):
        state, source, cause = status.sums[key]
        source = source or ",".join(map(str, key.origin))
        listed[state].append({"conf": key.conf, "source": source, "y": list(key.vertex[:4]), "cause": cause})
    commands = [_command(*run) for run in status.runs]
    lines = [", ".join(f"{len(sums)} {state}" for state, sums in listed.items()), *status.notes]
    for y, count in Counter(tuple(one["y"]) for one in listed["done"]).items():
        confs = {one["conf"] for one in listed["done"] if tuple(one["y"]) == y}
        lines.append(f"y = {list(y)}: {count} sums on {len(confs)} configurations")
    for state, sums in listed.items():
        shown = sums if options.all else [one for one in sums if state != "done" or one["cause"]]
        for one in shown[: None if options.all else _SHOWN]:
            name = f"{state}: configuration {one['conf']}, source {one['source']}, y = {one['y']}"
            lines.append(f"{name}: {one['cause']}" if one["cause"] else name)
        if not options.all and len(shown) > _SHOWN:
            lines.append(f"{state}: {len(shown) - _SHOWN} more; --all lists them")
    if listed["failed"]:
        lines.append("repair the inputs that failed, or leave their configurations out with --configs")
    lines += [f"next: {command}" for command in commands]
    record = listed | {"done": len(listed["done"]), "next": commands, "notes": status.notes}
    report(options, record, "\n".join(lines))


def _command(path: str, settings: dict[str, Any], request: dict[str, Any], replace: bool) -> str:
    """The line that repeats a run."""
    from hlbl.lattice import Geometry
    from hlbl.lattice.quarks.conventions import NAMES

    if isinstance(request.get("origins"), list) or settings.get("convention") not in (None, *NAMES):
        return f"call run_sums for {path} as before" + (", with replace=True" if replace else "")
    geometry, factors, inputs = settings["geometry"], settings["factors"], settings["inputs"]
    folder = settings.get("folder", os.getcwd())
    is_elsewhere = folder != os.getcwd() and os.path.isdir(folder)
    flags: dict[str, Any] = (
        {"loops": inputs["from_y"]}
        if len(inputs) > len(set(inputs.values())) and "from_y" in inputs
        else dict(inputs)
    )
    flags |= {
        "convention": settings.get("convention"),
        "no_check": not settings.get("check", True),
        "layout": next(iter(settings["layouts"].values())),
        "plain_layout": settings["layouts"].get("plain"),
        "fix": [f"{axis}={index}" for axis, index in settings["fixed"].items()],
        **dict(zip(("raw", "raw_offset"), settings.get("raw") or (), strict=False)),
        "origins": request.get("origins"),
        "configs": request.get("configurations"),
        "y": [component for y in request["ys"] for component in y],
        "variant": [name.replace("(", "=").rstrip(")") for name in settings["variants"]],
        "extents": geometry["extents"],
        **{
            name: value
            for name, value in geometry.items()
            if name != "extents" and value != _plain(getattr(Geometry, name))
        },
        **{name: settings.get(name) for name in ("name", "flavours", "bins", "skip_contact", "allow_fill")},
        "charge_factor": not settings.get("flavours") and factors["charge"] != 1 and factors["charge"],
        "z_v": factors["z_v"] != 1 and factors["z_v"],
        "local_currents": factors["local_currents"] != 4 and str(factors["local_currents"]),
        "table": request.get("table"),
        "replace": replace,
    }
    words = ["hlbl", "lattice", "sum", os.path.abspath(path) if is_elsewhere else path]
    for name, value in flags.items():
        if value:
            values = value if isinstance(value, list) else [value]
            words += [f"--{name.replace('_', '-')}", *(str(one) for one in values if one is not True)]
    for site in settings["skip_sites"]:
        words += ["--skip-site", *(str(int(index)) for index in site)]
    return f"cd {shlex.quote(folder)} && {shlex.join(words)}" if is_elsewhere else shlex.join(words)


def _plain(default: Any) -> Any:
    return list(default) if isinstance(default, tuple) else default
