"""Programs for release 0.2, and results at their edges."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from hlbl.lattice import Ensemble, Geometry, estimate_amu

F = 1e-10 * np.random.default_rng(1).normal([1, 2, 3], 0.1, (20, 3))


@pytest.mark.parametrize(
    ("source", "share"), [("table", "1 * PionPole(900)"), ("sums", "34/9 * PionPole(900)")]
)
def test_a_pole_tail_needs_no_new_flag(call, source, share):
    if source == "table":
        Path("data").write_text("conf,y,f\n1,0.5,1e-10\n1,1.0,2.1e-10\n2,0.5,1e-10\n2,1.0,1.9e-10\n")
    else:
        np.save("c.npy", np.random.default_rng(0).normal(size=(2, 4, 4, 4, 4, 6, 4, 4, 4)))
        inputs = "--pihat c.npy --layout 'conf t x y z pair mu nu lambda' --charge 17/81"
        call(f"lattice sum data {inputs} --extents 4 4 4 4 --spacing-fm 0.1 --diagonal 1")
    printed = call("lattice analyse data --unit fm --model pole --mass 900 --variant L2 --method 1 --json")
    assert json.loads(printed.out)["share"] == share and "--flavours" in printed.err


def test_a_result_can_be_written_as_a_dictionary():
    record = dataclasses.asdict(estimate_amu([0.2, 0.4, 0.6], F, unit="fm"))
    assert json.loads(json.dumps(record, default=lambda array: array.tolist()))["unit"] == "fm"


def test_a_saved_result_with_a_missing_length_is_json():
    f = F.copy()
    f[1:, 2] = np.nan
    Ensemble(None, [0.3, 0.6, 0.9], f).analyse(cut=0.6).save("result.json")
    stored = json.loads(Path("result.json").read_text(), parse_constant=pytest.fail)
    assert stored["f"][2] is None


def test_a_cut_in_the_longest_side_below_the_first_length():
    f = F[:, :, None] * np.triu(np.ones((3, 4)), 1)
    data = Ensemble(
        Geometry((32,) * 4, spacing_fm=0.1), [[n] * 4 for n in (3, 4, 5)], f, 1, "RBC", bins=[4, 8, 10]
    )
    with pytest.raises(ValueError, match="below the first"):
        data.analyse(cut=0.4, unit="fm", distance="longest")
