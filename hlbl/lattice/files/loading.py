"""Merges files of sums into an `Ensemble`."""

from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl._support.files import Contents, PathLike
from hlbl.lattice.analysis.ensemble import Ensemble, ensemble_of
from hlbl.lattice.analysis.intake import from_arrays
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels
from hlbl.lattice.factors import Normalisation, charge_factor, flavours_with
from hlbl.lattice.files.resuming import AGREEMENT, repeat_doubts
from hlbl.lattice.files.sums_file import Key, Record, Site, SumsFile, difference, vertex_keys
from hlbl.lattice.geometry import Geometry
from hlbl.lattice.sums import DisconnectedSums
from hlbl.qed.variants import Variant, check_variant, named_variant


class VariantChoice(ValueError):
    """The files do not settle which variant is meant."""


def load_sums(
    *paths: PathLike, variant: Variant | None = None, name: str | None = None, flavours: str | None = None
) -> Ensemble:
    """The sums in the files of `run_sums` or `hlbl lattice sum`, merged.

    Parameters
    ----------
    *paths : path-like
        Of one ensemble and one diagram. They may overlap, and may be gzipped or joined by `cat`.
    variant : str or Lambda, optional
        It picks one, if the files hold several.
    name : str, optional
        That of the ensemble; by default the one in the files.
    flavours : str, optional
        The quarks, if the files hold only a number as their charge factor.

    Returns
    -------
    Ensemble

    Raises
    ------
    ValueError
        If a file is damaged, the settings differ, or two records of one sum disagree.

    Examples
    --------
    >>> import numpy as np
    >>> from hlbl.lattice import Geometry, load_sums, run_sums
    >>> box = Geometry((4,) * 4, 0.1)
    >>> for conf in (10, 20):
    ...     np.save(f"c{conf}.npy", np.random.default_rng(conf).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))
    ...     added = run_sums(f"job{conf}.jsonl", box, [[1] * 4], pihat="c{conf}.npy", configurations=[conf])
    >>> load_sums("job10.jsonl", "job20.jsonl").configurations
    ['10', '20']
    """
    if not paths:
        raise TypeError("load_sums needs at least one file")
    return ensemble_of(from_records(merged([Contents.of(path) for path in paths]), variant, name, flavours))


def merged(files: list[Contents], quiet: bool = False) -> list[Record]:
    """The current records, which share their meaning. Some may be of one sum."""
    stored = SumsFile()
    for contents in files:
        before = len(stored.records)
        if len(stored.read(contents).records) == before:
            if len(files) == 1:
                raise ValueError(f"{contents.name} holds no sums yet")
            warn(f"{contents.name} holds no sums yet")
    records = stored.current()
    if not records:
        raise ValueError("the files hold no sums yet")
    firsts = list({id(record.settings): record for record in reversed(records)}.values())
    named = max(firsts, key=lambda record: bool(record.settings.get("name")))
    for record in firsts:
        if found := difference(record.settings, named.settings):
            raise ValueError(
                f"{record.place} was made with {found} like {named.place}; they cannot be merged"
            )
    _check_copies(records)
    if not quiet and stored.cut_off:
        warn(f"{stored.cut_off[0]} is cut off and left out; is its job finished?")
    if not quiet:
        repeat_doubts(records)
    return records


def from_records(
    records: list[Record], variant: Variant | None, name: str | None = None, flavours: str | None = None
) -> MeasurementTable:
    headers = list({id(record.settings): record.settings for record in records}.values())
    settings, variant = headers[0], _chosen(headers, variant)
    sums = _without_repeats(records, variant)
    vertices = _listed_vertices(records)
    rows = {row: k for k, row in enumerate(dict.fromkeys(key[:2] for key in sums))}
    columns, first = {vertex: k for k, vertex in enumerate(vertices)}, next(iter(sums.values()))
    values = np.full(
        (len(rows), len(columns), *first.shape), np.nan, np.result_type(*{v.dtype for v in sums.values()})
    )
    for key, value in sums.items():
        values[rows[key[:2]], columns[key.vertex]] = value
    geometry = _geometry(
        Geometry(**settings["geometry"]), [origin for _, origin in rows], list(vertices.values())
    )
    meaning = Meaning(
        geometry,
        list(vertices.values()),
        settings["method"],
        variant,
        flavours=_flavours(headers, flavours),
        name=name or next((header["name"] for header in headers if header.get("name")), None),
        bins=settings.get("bins"),
        charge=settings["factors"]["charge"],
    )
    labels = RowLabels([conf for conf, _ in rows], sources=[str(origin) for _, origin in rows])
    if settings["method"] != "2+2":
        return replace(from_arrays(meaning, values, labels, Normalisation()), is_in_order=True)
    if geometry.open_time:
        labels = labels._replace(times=[origin[geometry.axes.index("t")] for _, origin in rows])
    loops = DisconnectedSums(*np.moveaxis(values, 2, 0))
    if meaning.bins is not None:
        loops = loops._replace(moment_0=loops.moment_0[:, :, 0], moment_y=loops.moment_y[:, :, 0])
    table = from_arrays(meaning, loops, labels, Normalisation(**settings["factors"]))
    return replace(table, is_in_order=True)


def _chosen(headers: list[dict[str, Any]], variant: Variant | None) -> Variant:
    shared = [name for name in headers[0]["variants"] if all(name in other["variants"] for other in headers)]
    if not shared:
        raise ValueError("the files have no variant in common")
    if variant is None and len(shared) == 1:
        return named_variant(shared[0])
    if variant is None or str(check_variant(variant)) not in shared:
        raise VariantChoice(f"variant (--variant) must pick one of {', '.join(shared)}")
    return variant


def _without_repeats(records: list[Record], variant: Variant) -> dict[Key, np.ndarray]:
    def value(record: Record) -> np.ndarray:
        k = record.settings["variants"].index(str(variant))
        if "f" in record.sums:
            return np.asarray(record.sums["f"][k].real)
        own = [record.sums[n][k] if "kernel" in n else record.sums[n] for n in DisconnectedSums._fields]
        return np.array(np.broadcast_arrays(*own))  # every bin gets the moments

    values, sizes = [value(record) for record in records], dict[Site, list[np.ndarray]]()
    for record, one in zip(records, values, strict=True):
        sizes.setdefault(record.key.vertex, []).append(
            np.abs(one).max(axis=tuple(range(one.ndim > 1, one.ndim)), keepdims=True)
        )
    # A single sum may be small by accident.
    typical = {vertex: np.median(own, axis=0) for vertex, own in sizes.items()}
    firsts: dict[Key, int] = {}
    for k, record in enumerate(records):
        first = firsts.setdefault(record.key, k)
        if (np.abs(values[k] - values[first]) > AGREEMENT * typical[record.key.vertex]).any():
            raise ValueError(f"{records[first].place} and {record.place} disagree on {record.key}")
    return {key: values[k] for key, k in firsts.items()}


def _check_copies(records: list[Record]) -> None:
    """One input cannot have two origins, and two configurations should not share it."""
    firsts, copies = dict[Any, Record](), []
    for record in (record for record in records if "input" in record.content):
        twin = firsts.setdefault((*record.content["input"], record.key.vertex), record)
        if twin.key != record.key:
            copies.append(f"{twin.key} and {record.key} were made from the same numbers")
            if twin.key.conf == record.key.conf:
                raise ValueError(f"{copies[-1]}; see {twin.place} and {record.place}")
    if copies:
        warn(f"{copies[0]}, so the error is too small")


def _listed_vertices(records: list[Record]) -> dict[Site, list[int]]:
    """In the order of the headers. A y that a run has begun with and not reached is missing, not absent."""
    vertices: dict[Site, list[int]] = {}
    for settings in {id(record.settings): record.settings for record in records}.values():
        keys = vertex_keys(Geometry(**settings["geometry"]), settings["ys"])
        vertices |= {key: y for key, y in zip(keys, settings["ys"], strict=True) if key not in vertices}
    return vertices


def _geometry(geometry: Geometry, origins: list[Site], ys: list[list[int]]) -> Geometry:
    """With open time, the origin that is nearest to a boundary while every y still fits."""
    if not geometry.open_time:
        return geometry
    axis, steps = geometry.axes.index("t"), [0, *(y[geometry.lorentz.index("t")] for y in ys)]
    room = {o: min(o[axis] + min(steps), geometry.extents[axis] - 1 - o[axis] - max(steps)) for o in origins}
    fitting = [origin for origin in room if room[origin] >= 0]
    lowest = tuple(-min(steps) * (k == axis) for k in range(4))
    return replace(geometry, origin=min(fitting, key=room.__getitem__, default=lowest))


def _flavours(headers: list[dict[str, Any]], given: str | None) -> str | None:
    """Version 1 kept only the factor that the flavours stood for."""
    charge, diagram = headers[0]["factors"]["charge"], "2+2" if headers[0]["method"] == "2+2" else "connected"
    if given is not None:
        if not np.isclose(charge_factor(diagram, given), charge, rtol=1e-3, atol=0):
            raise ValueError(f"the sums have the charge factor {charge:g}, which is not that of {given!r}")
        return given
    found = (header.get("flavours", flavours_with(charge, diagram)) for header in headers)
    return next(filter(None, found), None)
