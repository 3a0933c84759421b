"""The diagrams with loops of one current, through `Ensemble` to results that add."""

import numpy as np
import pytest

import hlbl
from hlbl.lattice import DisconnectedSums, Ensemble, Geometry, LatticeAmu, charge_factor, prefactor
from hlbl.models import PionPole, ScalarLoop

GEOMETRY = Geometry((16,) * 4, 0.1, wrap_weight="zero")
YS = [[n] * 4 for n in (1, 2, 3)]
SCALE = np.array([prefactor(GEOMETRY, y, z_v=0.7) for y in YS])
ORDERS = [("quark_loop", "loop_product"), ("loop_product", "quark_loop")]
COUNT = 200


def sums(seed):
    """With means, which stand for the vacuum terms."""
    return DisconnectedSums(*np.random.default_rng(seed).normal(0.5, 1, (4, COUNT, len(YS), 6, 4)))


def products(one):
    """[the kernel's configuration, the moments' configuration, vertex]"""
    both = np.einsum("ivpn,jvpn->ijv", one.kernel_0, one.moment_y)
    return -both - np.einsum("ivpn,jvpn->ijv", one.kernel_y, one.moment_0)


def whole_and_vacuum(table):
    """⟨KM⟩, and ⟨K⟩⟨M⟩ from different configurations alone."""
    count = len(table)
    diagonal = np.trace(table)
    return diagonal / count, (table.sum(axis=(0, 1)) - diagonal) / (count * (count - 1))


@pytest.fixture(scope="module")
def data():
    common = {"name": "A", "z_v": 0.7}
    numbers = SCALE * np.random.default_rng(3).normal(1, 1, (COUNT, len(YS)))
    both_orders = {ORDERS[0]: sums(0), ORDERS[1]: sums(1)}
    return {
        "connected": Ensemble(GEOMETRY, YS, 2 * numbers, 2, flavours="light", name="A"),
        "2+2": Ensemble(GEOMETRY, YS, sums(0), flavours="light", **common),
        "3+1": Ensemble(GEOMETRY, YS, -numbers, diagram="3+1", flavours="light", name="A"),
        "2+1+1": Ensemble(GEOMETRY, YS, both_orders, diagram="2+1+1", flavours="light", **common),
        "1+1+1+1": Ensemble(GEOMETRY, YS, sums(2), diagram="1+1+1+1", **common),
    }


def test_the_charge_factors():
    diagrams = ["3+1", "2+1+1", "1+1+1+1"]
    assert [charge_factor(one, "light") for one in diagrams] == pytest.approx([7 / 27, 5 / 9, 1])
    per_difference = [81 * charge_factor(one, "light", "light") for one in diagrams]
    assert per_difference == pytest.approx([7, 5, 1])
    assert charge_factor("3+1", "strange", "light") == pytest.approx(-1 / 81)
    with pytest.raises(ValueError, match="cannot be the pair"):
        charge_factor("3+1", ("light", "strange"))


def test_three_loops_are_two_covariances(data):
    whole, vacuum = whole_and_vacuum(products(sums(0)) + products(sums(1)))
    np.testing.assert_allclose(data["2+1+1"].f.mean(axis=0), 5 / 9 * SCALE * (whole - vacuum), rtol=1e-10)


def test_four_loops_lose_all_three_pairings_and_have_the_jackknifes_error(data):
    def estimate(table):
        whole, vacuum = whole_and_vacuum(table)
        return SCALE * (whole / 3 - vacuum)

    table = products(sums(2))
    result = data["1+1+1+1"].analyse(bin_size=1)
    np.testing.assert_allclose(result.f, estimate(table), rtol=1e-10)
    samples = [estimate(np.delete(np.delete(table, k, 0), k, 1)) for k in range(COUNT)]
    # The two differ at the order 1/COUNT.
    np.testing.assert_allclose(result.f_error, np.sqrt(COUNT - 1) * np.std(samples, axis=0), rtol=4 / COUNT)


def test_all_five_add_with_their_correlations_also_from_files(data, tmp_path):
    for name, one in data.items():
        one.analyse(bin_size=1).save(tmp_path / f"{name}.json")
    total = sum(LatticeAmu.load(tmp_path / f"{name}.json") for name in data)
    together = Ensemble(GEOMETRY, YS, sum(one.f for one in data.values()), name="A").analyse(bin_size=1)
    assert total.value == pytest.approx(together.value, rel=1e-10, abs=0)
    assert total.budget["statistics"] == pytest.approx(together.budget["statistics"], rel=1e-10, abs=0)
    assert [one["diagram"] for one in total.analyses] == list(data)


@pytest.mark.parametrize("diagram", ["3+1", "2+1+1", "1+1+1+1"])
def test_no_share_is_assumed(data, diagram):
    with pytest.warns(UserWarning, match="no model's share .* none is assumed"):
        result = data[diagram].analyse(PionPole() + ScalarLoop(), finite_volume=True, subtract=True)
    assert result.value == data[diagram].analyse().value
    assert "none is assumed" in str(result)


def test_a_share_or_a_correction_needs_the_users_word(data):
    quark = hlbl.models.LeptonLoop(350)
    tail = hlbl.integrand(quark, [], method=1).tail(GEOMETRY.length(YS[-1])).value
    triangle = Ensemble(GEOMETRY, YS, data["3+1"].f, method=1, diagram="3+1")
    assert triangle.analyse(quark, share=0.5).tail.value == pytest.approx(tail / 2, rel=1e-2, abs=0)
    box = hlbl.lattice.finite_volume(PionPole(), GEOMETRY, YS[:1], method=1)
    with pytest.raises(ValueError, match="give its model and share="):
        triangle.analyse(finite_volume=box)


@pytest.mark.parametrize(("diagram", "charge"), [("3+1", 7 / 27), ("2+1+1", 5 / 9), ("1+1+1+1", 1)])
def test_bare_rows_get_their_diagrams_charge(diagram, charge):
    rows = {"conf": [1, 2], "value": [3.0, 5.0]} | {f"y{k}": [1, 1] for k in range(4)}
    found = Ensemble.from_rows(GEOMETRY, rows, diagram=diagram, flavours="light", z_v=0.7, bare=True)
    np.testing.assert_allclose(found.f[:, 0], charge * SCALE[0] * np.array([3, 5]))


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (sums(0), {"diagram": "2+1+1", "flavours": "light"}, "both orders"),
        (dict.fromkeys(ORDERS, sums(0)), {"diagram": "2+1+1"}, "flavours or charge"),
        (dict.fromkeys(ORDERS, sums(0)), {"flavours": "light"}, r"diagram='2\+1\+1'"),
        (sums(0), {"diagram": "3+1", "flavours": "light"}, r"the data are 3\+1"),
        (np.ones((5, 3)), {"diagram": "1+1+1+1", "method": 2}, r"the data are 1\+1"),
        (np.ones((5, 3)), {"diagram": "1+3"}, "diagram must be one of"),
    ],
)
def test_what_does_not_fit_is_refused(f, options, message):
    with pytest.raises(ValueError, match=message):
        Ensemble(GEOMETRY, YS, f, **options)
