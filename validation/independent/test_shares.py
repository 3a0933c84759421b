"""The mesons' shares against a count of quark lines, and the light-strange (2+2) against direct sums."""

import itertools
from collections import Counter

import numpy as np
import pytest

from hlbl.cli import main
from hlbl.lattice import Ensemble, Geometry, disconnected_sums, load_sums, prefactor, run_sums
from hlbl.models import Eta, EtaPrime, KaonLoop, LeptonLoop, PionPole, QuarkLoop, ScalarLoop, in_diagram

Q = {"u": 2 / 3, "d": -1 / 3, "s": -1 / 3}
NAME = {"u": "light", "d": "light", "s": "strange"}
PAIR = ("light", "strange")
CELLS = [("connected", "light"), ("connected", "strange")]
CELLS += itertools.product(("2+2", "3+1"), ("light", "strange", PAIR))


def cell(diagram, *quarks):
    names = {NAME[quark] for quark in quarks}
    return diagram, PAIR if len(names) == 2 else names.pop()


def shares(model):
    return np.array([in_diagram(model, *one).terms[0][0] for one in CELLS])


def counted_loop(strange_quarks):
    """Puts each photon on the quark or on the antiquark, in every meson with so many strange quarks."""
    weights = Counter()
    for a, b in itertools.product(Q, Q):
        for lines in itertools.product((0, 1), repeat=4):
            on_b = sum(lines)
            diagram = ("connected", "3+1", "2+2", "3+1", "connected")[on_b]
            if (a + b).count("s") == strange_quarks:
                loops = [(a, b)[line] for line in lines]
                weights[cell(diagram, *loops)] += Q[a] ** (4 - on_b) * (-Q[b]) ** on_b / 2
    return np.array([weights[one] for one in CELLS])


def counted_pole(state, running_through=""):
    """The residue of the whole propagator, of which the lines that run through are connected."""
    weights = Counter()
    content = dict(zip("uds", state, strict=True))
    for f, g in itertools.product(Q, Q):
        weights[cell("2+2", f, g)] += content[f] * content[g] * (Q[f] * Q[g]) ** 2
    for f in running_through:
        weights[cell("connected", f)] += Q[f] ** 4
        weights[cell("2+2", f)] -= Q[f] ** 4
    return np.array([weights[one] for one in CELLS])


PION = counted_pole(np.array([1, -1, 0]) / 2**0.5, "ud")


@pytest.mark.parametrize("angle", [30, 40, 54.7356])
def test_each_share_is_the_counted_one_and_they_sum_to_one(angle):
    cos = np.cos(np.radians(angle))
    sin = np.sin(np.radians(angle))
    for model, weights in [
        (PionPole(), PION),
        (Eta(mixing_angle=angle), counted_pole([cos / 2**0.5, cos / 2**0.5, -sin])),
        (EtaPrime(mixing_angle=angle), counted_pole([sin / 2**0.5, sin / 2**0.5, cos])),
        (ScalarLoop(493.677), counted_loop(0)),
        (KaonLoop(), counted_loop(1)),
    ]:
        assert shares(model) == pytest.approx(weights / weights.sum(), abs=1e-13)
        assert shares(model).sum() == pytest.approx(1)


def test_the_limits_of_three_and_of_two_flavours():
    def by_diagram(weights):
        return np.add.reduceat(weights, [0, 2, 5])

    octet = Eta(mixing_angle=np.degrees(np.arctan(2**0.5)))
    poles = shares(PionPole()) + shares(octet) / 3 + counted_pole([0, 0, 0], "s") / PION.sum()
    loops = shares(ScalarLoop()) + shares(KaonLoop()) + counted_loop(2)
    assert by_diagram(poles) * 3 / 4 == pytest.approx([3, -2, 0])
    assert by_diagram(loops) / 2 == pytest.approx([1 / 3, 2 / 3, 0])
    assert by_diagram(PION / PION.sum()) == pytest.approx([34 / 9, -25 / 9, 0])
    assert by_diagram(counted_loop(0)) == pytest.approx([34 / 81, 75 / 81, -28 / 81])
    assert in_diagram(EtaPrime(), "2+2").terms[0][0] == 1


def test_a_quark_lies_in_its_own_connected_diagram():
    assert shares(QuarkLoop(500, "strange")) == pytest.approx([0, 1, 0, 0, 0, 0, 0, 0])
    assert shares(QuarkLoop(400, "uds")) == pytest.approx([17 / 18, 1 / 18, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("model", "diagram", "flavours", "words"),
    [
        (EtaPrime(), "2+2", PAIR, "mixing_angle"),
        (Eta(mixing_angle=40) + EtaPrime(), "2+2", "light", "both"),
        (KaonLoop(), "connected", PAIR, "one quark loop"),
        (KaonLoop(), "2+2", ("light", "charm"), "no known share"),
        (KaonLoop(), "2+2", ("light", "uds"), "twice"),
        (KaonLoop() + LeptonLoop(300), "connected", "strange", "QuarkLoop"),
    ],
)
def test_no_share_is_assumed(model, diagram, flavours, words):
    with pytest.raises(ValueError, match=words):
        in_diagram(model, diagram, flavours)


@pytest.mark.parametrize(("method", "flavours"), [(2, "strange"), ("2+2", PAIR)])
def test_an_analysis_takes_the_physical_model(method, flavours):
    model = PionPole() + ScalarLoop() + KaonLoop() + QuarkLoop(300, "light")
    f = 1e-12 * np.random.default_rng(0).normal(1, 0.1, (50, 3))
    data = Ensemble(None, [0.1, 0.2, 0.3], f, method, "L2", flavours=flavours)
    share = 2 / 81 if method == 2 else 30 / 81
    assert data.analyse(model).value == pytest.approx(data.analyse(KaonLoop(), share=share).value, 1e-6, 0)


BOX = Geometry((4,) * 4, 0.1)
Y = [1, 1, 1, 1]
CONFS = range(5)
ORDERS = (PAIR, PAIR[::-1])


@pytest.fixture
def sums(tmp_path, monkeypatch):
    """Of both orders, from loops on disk whose means differ by flavour."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    for flavour, end in itertools.product(PAIR, "0y"):
        mean = 3 * random.normal(size=(4,) * 6)
        for conf in CONFS:
            np.save(f"{flavour}{end}_{conf}.npy", mean + random.normal(size=mean.shape))
    found = {}
    for a, b in ORDERS:
        from_origin = [np.load(f"{a}0_{conf}.npy") for conf in CONFS]
        from_y = [np.load(f"{b}y_{conf}.npy") for conf in CONFS]
        # In one batch, which rounds as a production does.
        found[a, b] = disconnected_sums(BOX, Y, from_origin, from_y, origins=[[0] * 4] * len(CONFS))
    return found


def direct(one_order):
    kernel_0, kernel_y, moment_0, moment_y = (member - member.mean(axis=0) for member in one_order)
    return -np.sum(kernel_0 * moment_y + kernel_y * moment_0) / (len(CONFS) - 1)


def produce(path, order, flavours=None, **more):
    loops = {"from_origin": order[0] + "0_{conf}.npy", "from_y": order[1] + "y_{conf}.npy"}
    run_sums(path, BOX, [Y], flavours=flavours or order, **loops, **more)


def test_both_orders_count_once(sums):
    bare = sum(map(direct, sums.values()))
    expected = pytest.approx(prefactor(BOX, Y, 5 / 81) * bare, rel=1e-9, abs=0)
    assert Ensemble(BOX, [Y], sums, flavours=PAIR).f.mean() == expected
    produce("ls", ORDERS[0])
    produce("sl", ORDERS[1])
    loaded = load_sums("sl", "ls", "sl")
    assert loaded.flavours == PAIR
    assert loaded.f.mean() == expected
    rows = {"conf": [1], "value": [bare / 2]} | {f"y{k}": [1] for k in range(4)}
    assert Ensemble.from_rows(BOX, rows, "2+2", "L2", flavours=PAIR, bare=True).f.mean() == expected


def test_no_order_is_lost(sums):
    with pytest.raises(ValueError, match="both orders"):
        Ensemble(BOX, [Y], sums[PAIR], flavours=PAIR)
    with pytest.raises(ValueError, match="one quark loop"):
        Ensemble(BOX, [Y], np.ones((5, 1)), method=2, flavours=PAIR)
    produce("ls", PAIR)
    with pytest.raises(ValueError, match="both orders"):
        load_sums("ls")
    produce("not_swapped", PAIR, ORDERS[1])
    with pytest.raises(ValueError, match="swap"):
        load_sums("ls", "not_swapped")
    produce("sl", ORDERS[1], configurations=[1, 2, 4])
    with pytest.warns(UserWarning, match="2 sums"):
        assert load_sums("ls", "sl").configurations == ["1", "2", "4"]


def test_the_command_line_takes_a_pair(sums, capsys):
    for a, b in ORDERS:
        command = f"lattice sum {a}.jsonl --from-origin {a}0_{{conf}}.npy --from-y {b}y_{{conf}}.npy"
        command += f" --extents 4 4 4 4 --spacing 0.1 --y 1 1 1 1 --flavours {a},{b}"
        assert main(command.split()) == 0
    assert "one order" in capsys.readouterr().out
    expected = Ensemble(BOX, [Y], sums, flavours=PAIR).f
    assert load_sums("light.jsonl", "strange.jsonl").f == pytest.approx(expected, rel=1e-9, abs=0)
    command = "lattice analyse light.jsonl strange.jsonl --flavours light,strange --model kaon+eta"
    assert main([*command.split(), "--mixing-angle", "40"]) == 0
