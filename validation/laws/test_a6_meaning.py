"""A6: the unit does not change the physics, and where two things differ in a field, a message names it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS, assert_same, messages, plain_value
from doors import (
    GEOMETRY,
    LENGTHS,
    MEANING,
    SEEDS,
    SPACING_FM,
    YS,
    analyse_command,
    long_columns,
    measured,
    reference,
    samples,
    table,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from hlbl.lattice import Ensemble, Geometry, TailFit, estimate_amu, finite_volume
from hlbl.models import PionPole, in_diagram

pytestmark = TOLERATE_DIAGNOSTICS
FM = SPACING_FM / GEOMETRY.spacing  # 1/m_μ in fm
SAMPLES = samples(weights=False, times=False, replicas=False)
CUTS = st.floats(LENGTHS[0], LENGTHS[-1])


def in_fm(sample):
    f = sample.f.mean(axis=1) / FM
    return Ensemble(None, FM * LENGTHS, f, name="A", configurations=sample.names(), unit="fm", **MEANING)


@settings(max_examples=20)
@given(SAMPLES, CUTS)
def test_data_and_cut_in_either_unit(sample, cut):
    expected = reference(sample).analyse(cut=cut)
    assert_same(reference(sample).analyse(cut=FM * cut, unit="fm"), expected)
    assert_same(in_fm(sample).analyse(cut=FM * cut, unit="fm"), expected)
    assert_same(in_fm(sample).analyse(cut=cut, unit="1/m_mu"), expected)
    bare = estimate_amu(FM * LENGTHS, sample.f.mean(axis=1) / FM, cut=FM * cut, unit="fm")
    assert bare.value == pytest.approx(expected.value, rel=1e-9)


@settings(max_examples=6)
@given(SAMPLES)
def test_a_table_in_fm(sample):
    columns = long_columns(sample)
    columns["y"] *= FM
    columns["f"] /= FM
    result = analyse_command(sample, table(columns), "--unit", "fm").analyse()
    assert result.value == pytest.approx(plain_value(sample), rel=1e-9)
    assert_same(result, reference(sample).analyse())


@settings(max_examples=6)
@given(SEEDS)
def test_a_fitted_tail_in_either_unit(seed):
    y = np.linspace(0.1, 2, 20)
    f = 1e-7 * y**3 * np.exp(-4 * y) * np.random.default_rng(seed).normal(1, 0.1, (30, 20))
    data = Ensemble(None, y, f, name="A")
    expected = data.analyse(cut=1.5, tail=TailFit(0.8, 1.5))
    assert_same(data.analyse(cut=FM * 1.5, tail=TailFit(FM * 0.8, FM * 1.5), unit="fm"), expected)


@settings(max_examples=10)
@given(SAMPLES, CUTS)
def test_a_cut_without_a_unit_on_data_in_fm_names_the_unit(sample, cut):
    data = in_fm(sample)
    assert "unit" in messages(lambda: data.analyse(cut=cut))
    assert "unit" not in messages(lambda: data.analyse(cut=cut, unit="1/m_mu"))
    assert_same(data.analyse(cut=cut), reference(sample).analyse(cut=cut))


def on_another_lattice(sample):
    geometry = Geometry((8, 4, 4, 4), spacing_fm=SPACING_FM, wrap_weight="zero")
    return Ensemble(geometry, YS, sample.f, name="A", configurations=sample.names(), **MEANING)


def reweighted(sample):
    return reference(replace(sample, weights=measured(sample.labels, weighted=True).weights))


DIFFERENCES = {
    "weight": reweighted,
    "lattice|geometr": on_another_lattice,
    "variant|kernel": lambda sample: reference(sample, variant="L3"),
    "lepton": lambda sample: reference(sample, lepton="electron"),
}


@pytest.mark.parametrize("field", DIFFERENCES)
@settings(max_examples=6)
@given(sample=SAMPLES)
def test_adding_results_that_differ_names_the_field(field, sample):
    result = reference(sample).analyse()
    alike = reference(sample).analyse()
    unlike = DIFFERENCES[field](sample).analyse()
    assert re.search(field, messages(lambda: result + unlike))
    assert re.search(field, messages(lambda: unlike - result))
    assert not re.search(field, messages(lambda: result + alike))


@pytest.fixture(scope="module")
def correction():
    geometry = Geometry((8,) * 4, spacing_fm=SPACING_FM, wrap_weight="zero")
    return geometry, finite_volume(in_diagram(PionPole(700), "connected"), geometry, YS, "L2", method=2)


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("variant|L3", {"variant": "L3"}),
        ("method", {"method": 1}),
        ("lepton", {"lepton": "electron"}),
        ("flavour|share", {"flavours": "uds"}),
    ],
)
def test_a_correction_for_other_data_names_the_field(field, change, correction):
    geometry, for_light_quarks = correction
    f = measured([("", number) for number in range(20)]).f
    data = Ensemble(geometry, YS, f, name="A", **MEANING | {"method": 2} | change)
    assert re.search(field, messages(lambda: data.analyse(PionPole(700), finite_volume=for_light_quarks)))
