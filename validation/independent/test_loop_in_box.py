"""The scalar loop on the torus: against lattices, and against infinite volume."""

import json
from dataclasses import replace

import gvar
import lattice_scalar
import numpy as np
import pytest
from support import DATA

import hlbl
from hlbl.lattice import Ensemble, Geometry, finite_volume
from hlbl.models import PionPole, Resamples, ScalarLoop, in_diagram

LOOP, KERNEL, COMPTON = ScalarLoop(135), hlbl.Lambda(0.4), hlbl.M_MU / 135
BOX, ON_AXIS = Geometry((16,) * 4, 4 * COMPTON / 16), [[0, 0, 0, 4]]


def test_method_1_against_the_stored_lattices():
    cases = json.loads((DATA / "box_and_tails.json").read_text())["scalar_torus"]
    found = finite_volume(LOOP, BOX, [[round(16 * case["y_over_L"])] * 4 for case in cases], KERNEL, 1)
    for case, finite, error in zip(cases, found.finite, found.error, strict=True):
        assert (
            abs(finite - case["finite"])
            < case["finite_error"] + error
            < 0.025 * abs(finite - case["infinite"])
        )


@pytest.mark.parametrize(
    ("method", "variant", "wrapped"), [(2, "L2", False), (2, KERNEL, True), ("2+2", KERNEL, False)]
)
def test_the_other_methods_against_a_lattice(method, variant, wrapped):
    """The finest lattice is up to 20% short of its limit."""

    def box(n):
        return Geometry((3 * n // 2, n, n, n), 3 * COMPTON / n, wrap_weight="zero", wrap_difference=wrapped)

    sizes = [8, 12, 16]
    values = [
        lattice_scalar.integrand(box(n), 135, [0, n // 4, n // 4, n // 4], variant, method) for n in sizes
    ]
    found = finite_volume(LOOP, box(4), [[0, 1, 1, 1]], variant, method)
    assert lattice_scalar.limit(sizes, values) - found.infinite == pytest.approx(-found.correction, rel=0.03)


@pytest.mark.parametrize(
    ("method", "variant", "lepton"),
    [(1, "L2", "muon"), (2, KERNEL, "muon"), ("2+2", KERNEL, "muon"), (2, "L0", "muon"), (2, "L2", "tau")],
)
def test_a_large_box_is_infinite_volume(method, variant, lepton):
    box = Geometry((96,) * 4, COMPTON / 4, open_time=method == 2, origin=(48, 0, 0, 0))
    found = finite_volume(LOOP, box, [[3, 0, 0, 0]], variant, method, lepton=lepton)
    assert abs(found.correction) < found.error < 0.01 * abs(found.infinite)


def test_the_geometrys_orders_do_not_matter():
    first = finite_volume(LOOP, Geometry((24, 16, 16, 16), BOX.spacing), [[3, 2, 0, 0]], KERNEL, 2)
    turned = Geometry((16, 16, 24, 16), BOX.spacing, axes="zytx", lorentz="xyzt")
    second = finite_volume(replace(LOOP, charge=2), turned, [[0, -2, 0, 3]], KERNEL, 2)
    assert second.finite == pytest.approx(16 * first.finite, rel=2e-3)


@pytest.mark.parametrize(
    "mass", [gvar.gvar(135, 1), Resamples([134.0, 136.0], "jackknife")], ids=("gvar", "samples")
)
def test_an_uncertain_mass_carries_through(mass):
    def integrals(loop):
        return finite_volume(loop, BOX, ON_AXIS, KERNEL, 2), hlbl.amu(loop, rtol=1e-4)

    (box, amu), below, above = (integrals(ScalarLoop(m)) for m in (mass, 134, 136))
    assert box.parameter_error == pytest.approx(abs(above[0].correction - below[0].correction) / 2, rel=0.03)
    assert amu.parameter_error == pytest.approx(abs(above[1].value - below[1].value) / 2, rel=0.01)


@pytest.mark.long
def test_pole_and_loop_together(call):
    pole, loop, box = PionPole(400, m_v=500), ScalarLoop(400), Geometry((8,) * 4, spacing_fm=0.2)
    f = 1e-10 * np.random.default_rng(0).normal(1, 0.1, (10, 1))
    result = Ensemble(box, [[2] * 4], f, 2, KERNEL, flavours="light").analyse(pole + loop, finite_volume=True)
    alone = finite_volume(in_diagram(loop, "connected"), box, [[2] * 4], KERNEL, 2)
    parts = result.parts["finite volume"]
    assert parts["ScalarLoop(400)"].value == pytest.approx(alone.correction[0] * alone.y[0] / 2)
    assert sum(part.value for part in parts.values()) == pytest.approx(result.finite_volume.value)
    for conf, field in enumerate(np.random.default_rng(0).normal(size=(2, 4, 4, 4, 4, 6, 4, 4, 4))):
        np.save(f"c{conf}.npy", field)
    call(
        "lattice sum s.jsonl --pihat c{conf}.npy --extents 4 4 4 4 --spacing-fm 0.4 --diagonal 1 "
        "--flavours light"
    )
    shown = call("lattice analyse s.jsonl --model pole+scalar --mass 400 --m-v 500 --finite-volume").out
    assert "34/9 * PionPole(400) + 34/81 * ScalarLoop(400)" in shown and shown.count("  ScalarLoop(400)") == 2
