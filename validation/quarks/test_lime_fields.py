"""A correlator in a LIME file."""

import numpy as np
import pytest
from test_lime import field, record

from hlbl.cli import main

COMMON = ["--extents", "4", "4", "4", "4", "--spacing", "0.1", "--diagonal", "1"]


@pytest.mark.parametrize("has_offset", [False, True])
def test_a_field_in_lime_gives_the_sums_of_its_array(tmp_path, monkeypatch, capsys, has_offset):
    monkeypatch.chdir(tmp_path)
    start = record("scidac-record-xml", "<field>four-point function</field>")
    for conf in (1, 2):
        values = np.random.default_rng(conf).normal(size=(4, 4, 4, 4, 6, 4, 4, 4))
        np.save(f"field.{conf}.npy", values)
        (tmp_path / f"field.{conf}.lime").write_bytes(start + field(values.astype(">f8")))
    assert not main(["lattice", "sum", "plain.jsonl", "--pihat", "field.{conf}.npy", *COMMON])
    expected = capsys.readouterr().out
    raw = ["--raw", ">f8", "--raw-offset", str(len(start) + 144 if has_offset else 0)]
    assert not main(["lattice", "sum", "packed.jsonl", "--pihat", "field.{conf}.lime", *raw, *COMMON])
    assert capsys.readouterr().out == expected
