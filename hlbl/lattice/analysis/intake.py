"""Makes the table of measurements from arrays, and from the sums of the (2+2) diagram."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hlbl._support.arrays import Array, real_array
from hlbl._support.errors import warn
from hlbl._support.foreign import samples_of
from hlbl._support.identities import token_of
from hlbl._support.labels import Label, labels_of_0_3, read_label, role_of, spelled
from hlbl._support.linear import Linear
from hlbl._support.uncertain import is_obs
from hlbl.integrate.profile import unit_length
from hlbl.lattice.analysis.meaning import Meaning
from hlbl.lattice.analysis.measurements import read_measurements
from hlbl.lattice.analysis.table import MeasurementTable, RowLabels, tabulate, weights_of_rows
from hlbl.lattice.analysis.two_loops import members_of
from hlbl.lattice.factors import Normalisation
from hlbl.lattice.sums import DisconnectedSums
from hlbl.models.flavours import is_pair, order_of

_FIELDS = {"conf": "configurations", "replica": "replicas", "origin": "sources", "weight": "weights"}
# What from_origin and from_y are in the two terms of (2+1+1).
_ORDERS_OF_2_1_1 = (("quark_loop", "loop_product"), ("loop_product", "quark_loop"))


def holds_sums(f: Any) -> bool:
    if isinstance(f, Mapping):
        return any(map(holds_sums, f.values()))
    while isinstance(f, list | tuple) and len(f) and not isinstance(f, DisconnectedSums):
        f = f[0]
    return isinstance(f, DisconnectedSums)


def from_arrays(meaning: Meaning, f: Any, rows: RowLabels, factors: Normalisation) -> MeasurementTable:
    if holds_sums(f):
        values = _of_all_orders(f, meaning, factors)
    elif (factors.charge, factors.z_v, factors.local_currents) != (None, 1, 4):
        raise ValueError(
            "f holds all its factors already; charge, z_v and local_currents are for (2+2) sums, and for "
            "Ensemble.from_rows with bare=True"
        )
    elif meaning.bins is None:
        values, rows = _labelled_numbers(f, meaning, rows)
    else:
        values = np.cumsum(np.ma.filled(np.ma.asarray(f, float), np.nan), axis=-1) / unit_length(meaning.unit)
    return from_grid(meaning, values, rows)


def from_grid(meaning: Meaning, values: np.ndarray, rows: RowLabels) -> MeasurementTable:
    """values: [row, [source,] vertex, edge of the bins], and for (2+2) two more axes as in `Entries`."""
    has_two_loops = values.shape[-2:] in ((2, 48), (2, 96), (3, 48)) and values.ndim > 4  # 96: two orders
    grid = values.shape[:-3] if has_two_loops else values.shape[:-1]
    if len(grid) not in (2, 3) or grid[-1] != len(meaning.y) or not values.size:
        raise ValueError(f"f has the shape {grid}, not [configuration, {len(meaning.y)} vertices]")
    edges = 0 if meaning.bins is None else len(meaning.bins)
    if values.shape[len(grid)] != edges + 1:
        raise ValueError(f"with {edges} edges the data need {edges + 1} bins, not {values.shape[len(grid)]}")
    values = values.reshape(len(values), -1, *values.shape[len(grid) - 1 :])
    places = np.indices(values.shape[:3]).reshape(3, -1)
    if rows.times is not None:
        times = real_array(rows.times, "source_times")
        if times.shape not in (values.shape[:1], values.shape[:2]):
            raise ValueError(f"source_times has the shape {times.shape}, but there are {len(values)} rows")
        rows = rows._replace(times=times[tuple(places[: times.ndim])])
    by_label = rows.weights if _is_by_label(rows.weights) else None
    if by_label is not None:
        rows = rows._replace(weights=None)
    table = tabulate(meaning, rows, len(values), list(places), values[tuple(places)])
    return table if by_label is None else table.reweighted(weights_for(table, by_label))


def _labelled_numbers(f: Any, meaning: Meaning, rows: RowLabels) -> tuple[Array, RowLabels]:
    """Where pandas or xarray label the rows, those labels count."""
    scale = unit_length(meaning.unit)
    if hasattr(f, "dims") and any(map(role_of, f.dims)):
        f, rows = _as_frame(f, rows)
    data = read_measurements(meaning.y / scale, f)
    if data.values.dtype == object:
        raise TypeError(
            "an Ensemble holds the numbers of single configurations; Obs and gvars go to estimate_amu"
        )
    axis = -1 if data.labelled_axis is None else data.labelled_axis
    if hasattr(f, "iloc") and f.ndim == 2:
        if role_of(f.columns.name) and axis == -1:
            axis = 0
        rows = _with_index(f.columns if axis == 0 else f.index, rows)
    return np.moveaxis(data.values, axis, -1)[..., None] / scale, rows


def _as_frame(f: Any, rows: RowLabels) -> tuple[Any, RowLabels]:
    """A DataFrame, or an array [configuration, source, vertex] if the user labels the rows."""
    by_role = sorted(f.dims, key=lambda name: [*_FIELDS, None].index(role_of(name)))
    if f.ndim == 3 and role_of(by_role[0]) != "conf":
        raise ValueError(
            f"f has the axes {', '.join(map(str, f.dims))}; call that of the configurations 'conf'"
        )
    f = f.transpose(*by_role)
    is_stacked = f.ndim == 2 and getattr(f.indexes.get(by_role[0]), "nlevels", 1) > 1
    if is_stacked or any(column is not None for column in rows[:3]) or rows.times is not None:
        return (f.to_pandas() if f.ndim == 2 else f), rows
    frame = f.stack(row=by_role[:-1]).T
    if rows.weights is not None and not _is_by_label(rows.weights):
        rows = rows._replace(weights=np.repeat(rows.weights, len(frame) // len(f)))
    elif "replica" in map(role_of, by_role):
        frame = frame.dropna("row", how="all")  # what pads the shorter replicas
    roles = {role_of(name): name for name in frame.coords if frame[name].dims == ("row",)}
    found = {field: frame[roles[role]].values for role, field in _FIELDS.items() if role in roles}
    if "sources" not in found and f.ndim > 2 + ("replicas" in found):
        found["sources"] = frame[by_role[-2]].values
    return frame.drop_vars([name for name in frame.coords if name != by_role[-1]]), rows._replace(**found)


def _with_index(index: Any, rows: RowLabels) -> RowLabels:
    columns = {role_of(name): index.get_level_values(k).tolist() for k, name in enumerate(index.names)}
    if None in columns and rows.configurations is None:
        if index.nlevels > 1:
            raise ValueError(
                f"f has an index with the levels {list(index.names)}; call them conf, replica and source, or "
                "pass configurations= and sources="
            )
        # Sorting a frame shuffles an index that only counts its rows.
        if index.is_unique and (index.is_monotonic_increasing or index.inferred_type == "string"):
            columns["conf"] = columns[None]
        else:
            warn("f has an index without a name or an order, so its rows count in turn; pass configurations=")
    if rows.configurations is not None and "conf" in columns:
        numbers = [
            [read_label(name)[1] for name in names] for names in (rows.configurations, columns["conf"])
        ]
        if numbers[0] != numbers[1]:
            warn("the index of f names other configurations than configurations=, which is taken to be right")
    found = {field: columns[role] for role, field in _FIELDS.items() if role in columns}
    return rows._replace(**{field: found[field] for field in found if getattr(rows, field) is None})


def _of_all_orders(f: Any, meaning: Meaning, factors: Normalisation) -> np.ndarray:
    if meaning.diagram == "2+1+1":
        return _of_three_loops(f, meaning, factors)
    if not is_pair(meaning.flavours):
        if isinstance(f, Mapping):
            raise ValueError(
                "a dict of sums is for a pair of flavours, such as flavours=('light', 'strange'), or for "
                "diagram='2+1+1'"
            )
        products = _factors_of_products(f, meaning, factors)
        return _of_four_loops(products) if meaning.diagram == "1+1+1+1" else products
    first, second = meaning.flavours
    wanted = [order_of((first, second)), order_of((second, first))]
    if not isinstance(f, Mapping) or sorted(map(order_of, f)) != wanted:
        raise ValueError(
            f"two flavours need the sums of both orders, as {{{(first, second)}: sums, {(second, first)}: "
            "sums}; each key names the quarks of from_origin and of from_y"
        )
    one, other = (_factors_of_products(f[key], meaning, factors) for key in sorted(f, key=order_of))
    if one.shape != other.shape:
        raise ValueError("the two orders of the flavours need the same configurations, sources and y")
    return mean_of_orders(one, other)


def _of_three_loops(f: Any, meaning: Meaning, factors: Normalisation) -> np.ndarray:
    """(Π, t) + (t, Π), side by side, so that each keeps its own mean loops."""
    if not isinstance(f, Mapping) or set(f) != set(_ORDERS_OF_2_1_1):
        first, second = _ORDERS_OF_2_1_1
        raise ValueError(
            f"(2+1+1) needs the sums of both orders, as {{{first}: sums, {second}: sums}}; each key says "
            "what from_origin and from_y were"
        )
    one, other = (_factors_of_products(f[key], meaning, factors) for key in _ORDERS_OF_2_1_1)
    if one.shape != other.shape:
        raise ValueError("the two orders of (2+1+1) need the same configurations, sources and y")
    return np.concatenate([one, other], axis=-1)


def _of_four_loops(products: np.ndarray) -> np.ndarray:
    """With a third row, which turns the covariance of K and M into ⟨KM⟩/3 − ⟨K⟩⟨M⟩.

    The sum of (2+2) runs over three pairings. Each gives the same ⟨ℓℓℓℓ⟩, but a vacuum term of its own.
    """
    added = -2 / 3 * products[..., :1, :] * products[..., 1:, :]
    return np.concatenate([products, added], axis=-2)


def mean_of_orders(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Side by side, so that each keeps its own mean loops, and the product is the mean of their two."""
    both = np.concatenate([one, other], axis=-1)
    both[..., 0, :] /= 2
    return both


def _factors_of_products(sums: Any, meaning: Meaning, factors: Normalisation) -> np.ndarray:
    """[row, [source,] vertex, edge, (sums with the kernel and all factors, moments), 48]"""
    diagram = meaning.diagram or "2+2"
    has_factor = factors.flavours is not None or factors.charge is not None or diagram == "1+1+1+1"
    if meaning.geometry is None or not has_factor:
        raise ValueError(f"the sums of ({diagram}) need a geometry, and flavours or charge for their factor")
    arrays = [
        np.ma.filled(one.astype(np.result_type(one, float)), np.nan) for one in members_of(sums).values()
    ]
    shapes = [array.shape for array in arrays]
    if arrays[2].ndim == 3:  # one y
        arrays = [array[:, None] for array in arrays]
    grid = arrays[2].shape[:-2]
    # Between that grid and the pair, the kernels' sums may have an axis for one variant, and one for bins.
    between = arrays[0].shape[len(grid) : -2]
    is_one_variant = between[: len(between) - (meaning.bins is not None)] in ((), (1,))
    fit = shapes[0] == shapes[1] and shapes[2] == shapes[3] and arrays[0].shape == (*grid, *between, 6, 4)
    if not (fit and is_one_variant and shapes[2][-2:] == (6, 4) and grid[-1:] == (len(meaning.y),)):
        raise ValueError(
            f"the sums have the shapes {shapes}, not [configuration, {len(meaning.y)} vertices, 6, 4] for "
            "one variant"
        )
    kernel_0, kernel_y, moment_0, moment_y = (array.reshape(*grid, -1, 24) for array in arrays)
    scale = factors.at(meaning.geometry, meaning.ys, diagram)[:, None, None]
    kernels = scale * np.cumsum(np.concatenate([kernel_0, kernel_y], axis=-1), axis=-2)
    return np.stack(np.broadcast_arrays(kernels, np.concatenate([moment_y, moment_0], axis=-1)), axis=-2)


def _is_by_label(weights: Any) -> bool:
    """A column of a DataFrame goes with the rows of f, unless its index names configurations."""
    names = getattr(weights, "dims", None) or getattr(getattr(weights, "index", None), "names", ())
    return (
        is_obs(weights)
        or isinstance(weights, Mapping)
        or hasattr(weights, "columns")
        or "conf" in map(role_of, names)
    )


def weights_for(table: MeasurementTable, given: Any) -> Array:
    """One reweighting factor for each configuration: by label, or else in the order of the chains."""
    if hasattr(given, "to_series") and _is_by_label(given):
        given = given.to_series()
    if hasattr(given, "columns"):
        given = _series_of_weights(given)
    if is_obs(given) or hasattr(given, "items"):
        by_label = _weights_of_obs(given, table.meaning) if is_obs(given) else _weights_by_label(given, table)
        given = _looked_up(by_label, table)
    elif not table.is_in_order:
        warn(
            "the weights are taken in the order of `configurations` and `replicas`, which is not the order "
            "of your rows; pass them as a dict by label, or as weights= with the rows"
        )
    return weights_of_rows(given, np.arange(len(table.labels)), table.names)


def _weights_of_obs(obs: Any, meaning: Meaning) -> dict[Label, Any]:
    name = meaning.name if meaning.name in obs.mc_names else "+".join(obs.mc_names)
    if name not in obs.mc_names or meaning.name not in (name, meaning.lattice):
        raise ValueError(f"the weights are an Obs on {obs.mc_names}, but the data are of {meaning.name!r}")
    labels, deltas = samples_of(obs, name)
    return dict(zip(labels, obs.value + deltas, strict=True))


def _series_of_weights(frame: Any) -> Any:
    labels = [name for name in frame.columns if role_of(name) in ("conf", "replica")]
    frame = frame.set_index(labels) if labels else frame
    names = [name for name in frame.columns if role_of(name) == "weight" or len(frame.columns) == 1]
    if len(names) != 1:
        raise ValueError("a DataFrame of weights needs the columns conf and weight, and perhaps replica")
    return frame[names[0]]


def _weights_by_label(given: Any, table: MeasurementTable) -> dict[Label, Any]:
    index = getattr(given, "index", None)
    if type(index).__name__ == "RangeIndex" and not given.index.name and table.is_labelled:
        warn(
            "the weights' index only counts its rows, but is taken to hold the configurations' numbers; "
            "name it 'conf'"
        )
    levels = [role_of(name) for name in getattr(index, "names", ())]
    found: dict[Label, Any] = {}
    for key, weight in given.items():
        if len(levels) > 1 and "conf" in levels:
            parts = dict(zip(levels, key, strict=True))
            key = parts.get("replica"), parts["conf"]
        label = read_label(key, None, table.meaning.name)
        if found.setdefault(label, weight) is not weight and found[label] != weight:
            raise ValueError(f"configuration {spelled(label)} has two different weights")
    return found


def _looked_up(weights: dict[Label, Any], table: MeasurementTable) -> list[Any]:
    """Where one side names no replicas, the numbers decide, if they can."""
    sides = [list(weights), list(table.labels)]
    has_bare_side = any(not any(replica for replica, _ in side) for side in sides)
    if has_bare_side and all(len({number for _, number in side}) == len(side) for side in sides):
        by_number = {number: weight for (_, number), weight in weights.items()}
        weights = {label: by_number[label[1]] for label in table.labels if label[1] in by_number}
    missing = [label for label in table.labels if label not in weights]
    if missing:
        replicas = sorted({replica for replica, _ in sides[0]})
        hint = "" if missing[0][0] in replicas else f"; the weights have the replicas {replicas}"
        raise ValueError(f"configuration {spelled(missing[0])} has no reweighting factor{hint}")
    return [weights[label] for label in table.labels]


def from_pickle_of_0_3(old: dict[str, Any]) -> MeasurementTable:
    """From the attributes of an `Ensemble` of that release."""
    names = ("method", "variant", "diagram", "flavours", "name", "lepton", "resampled", "bins")
    ys = old["y"] if old["geometry"] is None else old["ys"]
    meaning = Meaning(old["geometry"], ys, charge=old["_charge"], **{name: old[name] for name in names})
    labels, order = labels_of_0_3(old["_labels"], old["name"])
    entries = old["_entries"]
    values = np.stack([*old["_within"], entries.values], axis=1)
    entries = entries._replace(configuration=np.argsort(order)[entries.configuration], values=values)
    spellings = tuple(old["configurations"][k] for k in order)
    factor = Linear.exact(np.ones(len(meaning.y)))
    return MeasurementTable(
        meaning, labels, spellings, old["_weights"][order], entries, factor, token_of(values)
    )
