"""Merges files of sums into an `Ensemble`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hlbl._support.errors import warn
from hlbl._support.files import Contents, PathLike
from hlbl.lattice.analysis.ensemble import Ensemble, ensemble_of
from hlbl.lattice.analysis.intake import mean_of_orders
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels, tabulate
from hlbl.lattice.factors import Normalisation, charge_factor, flavours_with
from hlbl.lattice.files.records import NONE, Header, Records
from hlbl.lattice.files.resuming import AGREEMENT, warn_of_doubts
from hlbl.lattice.files.settings import Storage, difference
from hlbl.lattice.files.sums_file import source_of
from hlbl.lattice.geometry import Geometry
from hlbl.models.flavours import Flavours, content_of, is_pair, names_of, order_of
from hlbl.qed.variants import Variant, check_variant, named_variant


class VariantChoice(ValueError):
    """The files do not settle which variant is meant."""


def load_sums(
    *paths: PathLike,
    variant: Variant | None = None,
    name: str | None = None,
    flavours: Flavours | None = None,
) -> Ensemble:
    """The sums in the files of `run_sums` or `hlbl lattice sum`, merged.

    Parameters
    ----------
    *paths : path-like
        Of one ensemble and one diagram. They may overlap, and may be gzipped or joined by `cat`.
        For a pair of flavours, the files of both orders.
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
    >>> geometry = Geometry((4,) * 4, 0.1)
    >>> for conf in (10, 20):
    ...     np.save(f"c{conf}.npy", np.random.default_rng(conf).normal(size=(4, 4, 4, 4, 6, 4, 4, 4)))
    ...     _ = run_sums(f"job{conf}.jsonl", geometry, [[1] * 4], pihat="c{conf}.npy", configurations=[conf])
    >>> load_sums("job10.jsonl", "job20.jsonl").configurations
    ['10', '20']
    """
    if not paths:
        raise TypeError("load_sums needs at least one file")
    return ensemble_of(from_records(merged(list(map(source_of, paths))), variant, name, flavours))


def merged(sources: list[PathLike | Contents], quiet: bool = False) -> Records:
    """The records share their meaning. Some may be of one sum."""
    records = Records.of(*sources)
    if records.damaged:
        remedy = "; run its job again to mend that" if records.headers else ""
        raise ValueError(next(iter(records.damaged.values())) + remedy)
    if not len(records.rows):
        cause = "".join(f"; {place} is cut off" for place in records.cut_off.values())
        raise ValueError(f"{', '.join(records.names)} holds no sums yet{cause}")
    for name in records.empty_files():
        warn(f"{name} holds no sums yet")
    firsts = records.firsts()
    named = max(firsts, key=lambda record: bool(record.header.settings.get("name")))
    for record in firsts:
        if found := difference(_in_any_order(record.header), _in_any_order(named.header)):
            raise ValueError(
                f"{record.place} was made with {found} like {named.place}; they cannot be merged"
            )
    _check_labels(records)
    _check_copies(records)
    if not quiet and records.cut_off:
        warn(f"{next(iter(records.cut_off.values()))} is cut off and left out; is its job finished?")
    if not quiet:
        warn_of_doubts(list(records.doubts.values()), list(records.convention_doubts.values()))
    return records


def from_records(
    records: Records,
    variant: Variant | None,
    name: str | None = None,
    flavours: Flavours | None = None,
    one_order: bool = False,
) -> MeasurementTable:
    """one_order: whether a single order of two flavours may stand for their mean, to show a job's sums."""
    headers = [record.header for record in records.firsts()]
    every = [header.settings for header in headers]
    settings = every[0]
    variant = _chosen(every, variant)
    values = _values(records, headers, str(variant))
    flavours = _flavours(every, flavours)
    order = _orders(records, flavours)
    kept = np.flatnonzero(_without_repeats(records, values, order))
    if is_pair(flavours) and not one_order:
        kept, partners = _with_both_orders(records, kept, order, flavours)
        values = mean_of_orders(values[kept], values[partners])
    else:
        values = values[kept]
    # The vertices come in the order in which the runs have listed them.
    listed = list(records.ys.values())
    used = sorted(np.flatnonzero(np.bincount(records.rows["vertex"][kept])), key=lambda k: listed[k][1])
    column = np.zeros(len(listed), np.int32)
    column[used] = range(len(used))
    ys, vertex = [listed[k][0] for k in used], column[records.rows["vertex"][kept]]
    geometry, sites, times = headers[0].geometry, records.rows["site"][kept], None
    if geometry.open_time:
        times = np.unravel_index(sites, geometry.extents)[geometry.axes.index("t")]
        geometry = _nearest_to_boundary(geometry, np.unique(times).tolist(), ys)
    meaning = Meaning(
        geometry,
        ys,
        settings["method"],
        variant,
        flavours=flavours,
        name=name or next((one["name"] for one in every if one.get("name")), None),
        bins=settings.get("bins"),
        charge=settings["factors"]["charge"],
    )
    if settings["method"] == "2+2":
        values[:, :, 0] *= Normalisation(**settings["factors"]).at(geometry, meaning.ys, "2+2")[
            vertex, None, None
        ]
    names, conf = records.confs
    present, conf = np.unique(conf[kept], return_inverse=True)
    names = [names[k] for k in present]
    labels = RowLabels(names, times=times if settings["method"] == "2+2" else None)
    return replace(tabulate(meaning, labels, len(names), (conf, sites, vertex), values), is_in_order=True)


def _chosen(headers: list[dict[str, Any]], variant: Variant | None) -> Variant:
    shared = [name for name in headers[0]["variants"] if all(name in other["variants"] for other in headers)]
    if not shared:
        raise ValueError("the files have no variant in common")
    if variant is None and len(shared) == 1:
        return named_variant(shared[0])
    if variant is None or str(check_variant(variant)) not in shared:
        raise VariantChoice(f"variant (--variant) must pick one of {', '.join(shared)}")
    return variant


def _values(records: Records, headers: list[Header], variant: str) -> np.ndarray:
    """As `Entries` has them, but for the factors of (2+2)."""
    rows, values = records.rows, None
    is_complex = any(
        ((rows["header"] == one.number) & (rows["stop"] - rows["start"] > one.size)).any() for one in headers
    )
    for header in headers:
        own = rows["header"] == header.number
        k = header.settings["variants"].index(variant)
        ends = np.cumsum([math.prod(shape) for shape in header.shapes.values()])
        # Where each number of the result lies among those of a record.
        members = np.split(np.arange(header.size), ends[:-1])
        places = members[0].reshape(len(header.settings["variants"]), -1)[k]
        if len(members) > 1:
            kernels = np.concatenate(
                [one.reshape(len(header.settings["variants"]), -1, 24)[k] for one in members[:2]], axis=1
            )
            places = np.stack(np.broadcast_arrays(kernels, np.concatenate(members[:1:-1])), axis=1)
        if values is None:
            values = np.zeros((len(rows), *places.shape), complex if is_complex else float)
        values[own] = records.values[np.add.outer(rows["start"][own], places)]
        own &= rows["stop"] - rows["start"] > header.size
        if own.any():
            values[own] += 1j * records.values[np.add.outer(rows["start"][own] + header.size, places)]
    assert values is not None
    by_bin = values if values.ndim == 2 else values[:, :, 0]
    np.cumsum(by_bin, axis=1, out=by_bin)
    return values


def _pairs(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows that are equal in all those columns: each one, and the one before it."""
    order = np.lexsort(columns)
    is_same = np.ones(len(order) - 1, bool)
    for column in columns:
        is_same &= np.diff(column[order]) == 0
    return order[1:][is_same], order[:-1][is_same]


def _in_any_order(header: Header) -> dict[str, Any]:
    flavours = header.settings.get("flavours")
    if not is_pair(flavours):
        return header.settings
    return header.settings | {"flavours": ",".join(content_of(flavours))}


def _orders(records: Records, flavours: Flavours | None) -> np.ndarray:
    """For each record, 1 if its two flavours are in reverse order, else 0."""
    order = np.zeros(len(records.rows), np.int8)
    if not is_pair(flavours):
        return order
    order_of_inputs: dict[Any, tuple[str, ...]] = {}
    for record in records.firsts():
        settings = record.header.settings
        if not is_pair(settings.get("flavours")) or content_of(settings["flavours"]) != content_of(flavours):
            raise ValueError(
                f"{record.place} does not say which of its loops has which of the flavours {flavours!r}; "
                "sum each order with its pair of flavours"
            )
        own = order_of(settings["flavours"])
        storage = Storage.of_header(settings)
        if order_of_inputs.setdefault((storage.paths, str(storage.fixed)), own) != own:
            raise ValueError(
                f"{record.place} has the loops of the other order; swap from_origin and from_y as well"
            )
        if own != content_of(flavours):
            order[records.rows["header"] == record.header.number] = 1
    return order


def _with_both_orders(
    records: Records, kept: np.ndarray, order: np.ndarray, flavours: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The records of one order, and those of the other with the same configuration, origin and y."""
    kept = kept[np.argsort(order[kept], kind="stable")]
    later, earlier = _pairs(records.confs[1][kept], records.rows["site"][kept], records.rows["vertex"][kept])
    if not len(later):
        first, second = names_of(flavours)
        raise ValueError(
            f"no sum is there in both orders of the flavours; load the files of {first},{second} and of "
            f"{second},{first} together, with the same configurations, origins and y"
        )
    lone = np.delete(kept, np.concatenate([earlier, later]))
    if len(lone):
        warn(
            f"{len(lone)} sums, such as {records[lone[0]].key}, lack the other order of the flavours and are "
            "left out; is its job finished?"
        )
    return kept[earlier], kept[later]


def _without_repeats(records: Records, values: np.ndarray, order: np.ndarray) -> np.ndarray:
    vertex = records.rows["vertex"]
    later, earlier = _pairs(records.confs[1], records.rows["site"], vertex, order)
    axes = (1,) if values.ndim == 2 else (1, 3)
    for k in np.unique(vertex[later]):
        # A single sum may be small by accident.
        typical = np.median(np.abs(values[vertex == k]).max(axis=axes), axis=0)
        first, second = earlier[vertex[later] == k], later[vertex[later] == k]
        differ = np.nonzero(np.abs(values[first] - values[second]).max(axis=axes) > AGREEMENT * typical)[0]
        if len(differ):
            a, b = records[first[differ[0]]], records[second[differ[0]]]
            raise ValueError(
                f"{a.place} and {b.place} disagree on {a.key}; run the job of the wrong one with --replace"
            )
    kept = np.ones(len(vertex), bool)
    kept[later] = False
    return kept


def _check_labels(records: Records) -> None:
    """With one pattern, a source's label stands for one site."""
    rows = records.rows
    patterns = [Storage.of_header(header.settings).paths for header in records.headers.values()]
    pattern = np.array([patterns.index(one) for one in patterns], np.int32)[rows["header"]]
    later, earlier = _pairs(records.confs[1], rows["source"], pattern)
    moved = np.flatnonzero((rows["site"][later] != rows["site"][earlier]) & (rows["source"][later] != NONE))
    if len(moved):
        a, b = records[earlier[moved[0]]], records[later[moved[0]]]
        raise ValueError(
            f"{a.place} and {b.place} give the source {a.source} of configuration {a.key.conf} two origins; "
            "run the job of the wrong one again, with the right origins and --replace"
        )


def _check_copies(records: Records) -> None:
    """One input cannot have two origins or two y, and two configurations should not share it."""
    rows, conf = records.rows, records.confs[1]
    later, earlier = _pairs(rows["input"], rows["second"], rows["vertex"])
    is_other = (conf[later] != conf[earlier]) | (rows["site"][later] != rows["site"][earlier])
    copies = np.flatnonzero(is_other & (rows["input"][later] != 0))
    if len(copies):
        k = copies[np.argmax(conf[later[copies]] == conf[earlier[copies]])]
        a, b = records[earlier[k]], records[later[k]]
        if a.key.conf == b.key.conf:
            raise ValueError(
                f"{a.key} and {b.key} were made from the same numbers; see {a.place} and {b.place}"
            )
        warn(
            f"{a.key} and {b.key} were made from the same numbers, so the error is too small; --prune drops "
            "a renamed configuration"
        )
    later, earlier = _pairs(rows["input"], rows["stamp"])
    mistyped = np.flatnonzero(
        (rows["vertex"][later] != rows["vertex"][earlier]) & (rows["input"][later] != 0)
    )
    if len(mistyped):
        a, b = records[earlier[mistyped[0]]], records[later[mistyped[0]]]
        warn(
            f"{a.key} and {b.key} were made from one stored array; a run with the right y and --replace "
            "drops the other"
        )


def _nearest_to_boundary(geometry: Geometry, times: list[int], ys: list[list[int]]) -> Geometry:
    """With open time, the origin is on the slice that is nearest to a boundary while every y still fits."""
    axis = geometry.axes.index("t")
    steps = [0, *(y[geometry.lorentz.index("t")] for y in ys)]
    room = {t: min(t + min(steps), geometry.extents[axis] - 1 - t - max(steps)) for t in times}
    time = min((t for t in times if room[t] >= 0), key=room.__getitem__, default=-min(steps))
    return replace(geometry, origin=tuple(time if k == axis else 0 for k in range(4)))


def _flavours(headers: list[dict[str, Any]], given: Flavours | None) -> Flavours | None:
    """Version 1 kept only the factor that the flavours stood for."""
    charge, diagram = headers[0]["factors"]["charge"], "2+2" if headers[0]["method"] == "2+2" else "connected"
    if given is not None:
        if not np.isclose(charge_factor(diagram, given), charge, rtol=1e-3, atol=0):
            raise ValueError(f"the sums have the charge factor {charge:g}, which is not that of {given!r}")
        return given
    found = (header.get("flavours", flavours_with(charge, diagram)) for header in headers)
    return next(filter(None, found), None)
