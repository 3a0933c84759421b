"""Sums over sampled sites, and sums that are binned in the longest side."""

import json
import warnings

import h5py
import numpy as np
import pytest

import hlbl
from hlbl.lattice import (
    Ensemble,
    Geometry,
    arrange,
    disconnected_sums,
    load_sums,
    method1_sum,
    method2_sum,
    run_sums,
)

GEOMETRY = Geometry(
    (6, 4, 4, 8), 0.1, axes="zyxt", origin=(1, 2, 0, 3), wrap_weight="zero", wrap_difference=True
)
Y, EDGES = [1, 1, 1, 1], [2, 3, 4]
MOMENT, PLAIN = (np.random.default_rng(0).normal(size=(*GEOMETRY.extents, n, 4, 4, 4)) for n in (6, 4))
EVERY = np.indices(GEOMETRY.extents).reshape(4, -1).T
X = GEOMETRY.positions().reshape(-1, 4)
LONGEST = np.linalg.norm([X, GEOMETRY.difference(X, Y), 0 * X + Y], axis=2).max(axis=0)


def sampled(chosen, weights=None, **more):
    at = tuple(EVERY[chosen].T)
    return method2_sum(
        GEOMETRY, Y, MOMENT[at], PLAIN[at], "RBC", sites=EVERY[chosen], weights=weights, **more
    )


def test_all_sites_in_any_order_are_the_lattice():
    order = np.random.default_rng(0).permutation(len(EVERY))
    assert sampled(order).value == pytest.approx(
        method2_sum(GEOMETRY, Y, MOMENT, PLAIN, "RBC").value, rel=1e-9
    )
    found = method1_sum(
        GEOMETRY, Y, (1 + 2j) * MOMENT.reshape(-1, 6, 4, 4, 4), sites=EVERY, skip_sites=EVERY[:9]
    )
    expected = method1_sum(GEOMETRY, Y, MOMENT, skip_sites=EVERY[:9]).value
    assert (found.value, found.imaginary) == pytest.approx((expected, 2 * expected))


def test_importance_sampling_is_unbiased():
    """On the free loop, whose sum stands far above the sampling's noise."""
    geometry, generator = Geometry((6,) * 4, 0.3), np.random.default_rng(0)
    free, every = hlbl.lattice.unit_gauge_correlators(geometry, Y, 0.3), np.indices((6,) * 4).reshape(4, -1).T
    chance = np.minimum(1, 6 / (1 + np.sum((geometry.positions().reshape(-1, 4) - 0.5) ** 2, axis=1)) ** 1.5)
    draws = []
    for _ in range(400):
        chosen = generator.random(len(every)) < chance
        pihat = free.pihat[tuple(every[chosen].T)]
        draws.append(method1_sum(geometry, Y, pihat, sites=every[chosen], weights=1 / chance[chosen]).value)
    exact, error = method1_sum(geometry, Y, free.pihat).value, np.std(draws) / 20
    assert abs(np.mean(draws) - exact) < 4.5 * error < 0.03 * abs(exact)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sites": EVERY[:4]}, "has 5 sites"),
        ({"sites": EVERY[:5] + 6}, "no array index"),
        ({"weights": [1, 2]}, "one number for each"),
        ({"weights": [1, 2, 3, 4, np.nan]}, "weights"),
        ({"pihat": MOMENT}, "must have the shape"),
        ({"pihat": np.full((5, 6, 4, 4, 4), np.nan)}, r"NaN.*site \(0, 0, 0, 0\)"),
        ({"sites": None, "pihat": MOMENT, "weights": [1]}, "need sites="),
    ],
)
def test_bad_samples(changes, cause):
    with pytest.raises(ValueError, match=cause):
        method1_sum(GEOMETRY, Y, **{"pihat": MOMENT[0, 0, 0, :5], "sites": EVERY[:5]} | changes)


def test_bins_of_the_longest_side():
    binned = method2_sum(GEOMETRY, Y, MOMENT, PLAIN, "RBC", bins=EDGES, distance="longest").binned
    assert np.cumsum(binned) == pytest.approx([sampled(edge >= LONGEST).value for edge in (*EDGES, 99)])
    loops = PLAIN[..., 0, 0], PLAIN[..., 1, 1]
    found, whole = (disconnected_sums(GEOMETRY, Y, *loops, bins=bins) for bins in (EDGES, None))
    near = disconnected_sums(GEOMETRY, Y, *loops, skip_sites=EVERY[LONGEST > 3])
    assert found.kernel_y[:2].sum(axis=0) == pytest.approx(near.kernel_y)
    assert found.kernel_0.sum(axis=0) == pytest.approx(whole.kernel_0) and found.moment_y == pytest.approx(
        whole.moment_y
    )


def assert_same_up_to_rounding(found, expected):
    """For sums [configuration, vertex] over random data, whose kernels were rounded in different orders.

    A component adds 50 structures in single precision, and each step errs by at most ε/√12 in the root mean
    square. The terms t have independent signs, so a sum errs by that share of √Σt². This is the root mean
    square of f over the configurations, however much one of them happens to cancel.
    """
    steps = 2 * 50  # in both sums
    deviation = np.sqrt(steps / 12) * np.finfo(np.float32).eps * np.sqrt(np.mean(expected**2, axis=0))
    assert found.shape == expected.shape
    np.testing.assert_array_less(np.abs(found - expected) / deviation, 4)


@pytest.mark.parametrize("method", [1, "2+2"])
def test_from_files_to_partial_sums(call, method):
    box, ys = Geometry((6,) * 4, 0.1), [[1] * 4, [2] * 4]
    generator = np.random.default_rng(0)
    if method == 1:
        data = generator.normal(size=(4, 2, *box.extents, 6, 4, 4, 4))
        stored = {"pihat": "a.npy", "layout": "conf vertex t x y z pair mu nu lambda"}
    else:
        data = generator.normal(size=(4, 3, *box.extents, 4, 4))
        stored = {"loops": "a.npy", "layout": "conf source t x y z mu lambda"}
    np.save("a.npy", data)
    run_sums("s.jsonl", box, ys, "RBC", bins=[2, 3, 4, 5], flavours="light", **stored)
    run_sums("whole.jsonl", box, ys, "RBC", flavours="light", **stored)
    assert_same_up_to_rounding(load_sums("s.jsonl").f, load_sums("whole.jsonl").f)

    def f_within(k, edge):
        x = box.positions().reshape(-1, 4)
        far = np.argwhere(np.linalg.norm([x, x - ys[k]], axis=2).max(axis=0).reshape(box.extents) > edge)
        if method == 1:
            return np.mean(
                [method1_sum(box, ys[k], one[k], "RBC", skip_sites=far, charge=17 / 81).value for one in data]
            )
        near, whole = (
            [disconnected_sums(box, ys[k], one[0], one[k + 1], "RBC", skip_sites=s) for one in data]
            for s in (far, None)
        )
        sums = [
            b._replace(kernel_0=a.kernel_0, kernel_y=a.kernel_y) for a, b in zip(near, whole, strict=True)
        ]
        return Ensemble(box, ys[k], sums, flavours="light").f.mean()

    options = "--distance longest --model scalar --mass 400 --json --plot a.png"
    found = json.loads(call(f"lattice analyse s.jsonl {options}").out)
    expected = [0.1 * f_within(0, 2), 0.2 * f_within(0, 3), 0.2 * f_within(0, 4) + 0.1 * f_within(1, 4)]
    assert found["y"] == pytest.approx([0.2, 0.3, 0.4]) and found["partial_sums"] == pytest.approx(expected)
    assert found["data"] == pytest.approx({"value": expected[-1], "error": found["partial_errors"][-1]})
    model = hlbl.models.in_diagram(hlbl.models.ScalarLoop(400), "connected" if method == 1 else "2+2")
    tail = hlbl.integrand(model, [], "RBC", method, distance="longest").tail(0.4)
    assert found["tail"]["value"] == pytest.approx(tail.value)
    in_fm = load_sums("s.jsonl").analyse(distance="longest", unit="fm")
    assert in_fm.y * hlbl.FM == pytest.approx(found["y"]) and in_fm.partial_sums == pytest.approx(expected)
    assert "edge of the bins" in call("lattice analyse s.jsonl --distance longest --cut 0.35", 1).err
    assert "--bins" in call("lattice analyse whole.jsonl --distance longest", 1).err


def verdict(data, **options):
    """What a sum says about its data, from the cause on."""
    with pytest.raises((ValueError, UserWarning), match="written") as caught, warnings.catch_warnings():
        warnings.simplefilter("error")
        method1_sum(GEOMETRY, Y, data, **options)
    return str(caught.value).partition(" has ")[2].partition(": ")[0]


@pytest.mark.parametrize("storage", [{}, {"fillvalue": 7.0}, {"chunks": True}])
def test_a_sample_has_the_lattice_s_rule_for_unwritten_data(tmp_path, storage):
    half = len(EVERY) // 2
    rows = MOMENT.reshape(-1, 6, 4, 4, 4)
    if "chunks" in storage:
        storage = {"chunks": (half, 6, 4, 4, 4)}
    with h5py.File(tmp_path / "half.h5", "w") as file:
        stored = file.create_dataset("pihat", rows.shape, float, **storage)
        stored[:half] = rows[:half]
        assert verdict(stored, sites=EVERY) == verdict(arrange(stored, "site pair mu nu lambda"))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            skipped = method1_sum(GEOMETRY, Y, stored, sites=EVERY, skip_sites=EVERY[half:])
            allowed = method1_sum(GEOMETRY, Y, stored, sites=EVERY, allow_fill=True)
        assert allowed.value == pytest.approx(
            method1_sum(GEOMETRY, Y, stored[:].reshape(MOMENT.shape), allow_fill=True).value
        )
    assert skipped.value == pytest.approx(method1_sum(GEOMETRY, Y, rows[:half], sites=EVERY[:half]).value)


@pytest.mark.filterwarnings("error")
def test_blank_entries_of_a_sample_are_named_by_their_site_unless_they_have_no_weight():
    sites, rows = EVERY[[700, 30, 500]], MOMENT[0, 0, 0, :3].copy()
    rows[2] = 0
    assert str(tuple(sites[2].tolist())) in verdict(rows, sites=sites)
    padded = method1_sum(GEOMETRY, Y, rows, sites=sites, weights=[1, 1, 0])
    assert padded.value == pytest.approx(method1_sum(GEOMETRY, Y, rows[:2], sites=sites[:2]).value)


@pytest.mark.parametrize("skip_sites", [None, EVERY[:9]])
def test_a_long_sample_does_not_depend_on_the_threads(skip_sites):
    generator = np.random.default_rng(0)
    chosen = generator.integers(len(EVERY), size=5000)
    weights = generator.random(5000)
    one, three = (sampled(chosen, weights, threads=n, skip_sites=skip_sites).value for n in (1, 3))
    merged = sampled(slice(None), np.bincount(chosen, weights, len(EVERY)), skip_sites=skip_sites)
    assert one == three == pytest.approx(merged.value)
