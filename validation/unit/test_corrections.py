"""Finite-volume corrections: saved, reused, checked against the model, and moved with the spacing."""

import json
from dataclasses import replace

import gvar
import numpy as np
import pytest

import hlbl
from hlbl.lattice import Ensemble, FiniteVolume, Geometry, finite_volume
from hlbl.lattice.volume import correction as computing
from hlbl.lattice.volume.record import response_of
from hlbl.models import LeptonLoop, PionPole, Resamples, ScalarLoop, in_diagram
from hlbl.models.parameters import frozen_key

VARIANT = hlbl.Lambda(0.4)
BOX = Geometry((12,) * 4, spacing_fm=0.1, wrap_weight="zero")
YS = [[2] * 4, [3] * 4]


def pole(f_pi=92.4):
    return PionPole(416, f_pi=f_pi)


def ensemble(ys=YS):
    f = 1e-10 * np.random.default_rng(0).normal(1, 0.01, (100, len(ys)))
    return Ensemble(BOX, ys, f, 2, VARIANT, flavours="light", name="A")


def correction(model):
    return finite_volume(in_diagram(model, "connected"), BOX, YS[1:], VARIANT, 2)


@pytest.fixture(scope="module")
def plain():
    return correction(pole())


@pytest.fixture(scope="module")
def uncertain():
    model = pole(gvar.gvar(92.4, 3))
    return model, correction(model)


@pytest.fixture
def computed(monkeypatch):
    """The vertices that are computed, starting from an empty memory."""
    vertices, original = [], computing.points_of

    def counting(part, setting, sources, *rest):
        vertices.extend(sources.tolist())
        return original(part, setting, sources, *rest)

    computing._known_points.cache_clear()
    monkeypatch.setattr(computing, "points_of", counting)
    return vertices


def test_a_saved_correction_is_the_same(uncertain, tmp_path):
    model, original = uncertain
    original.save(tmp_path / "box.json")
    loaded = FiniteVolume.load(tmp_path / "box.json")
    assert (loaded.geometry, loaded.terms, loaded.variant) == (BOX, original.terms, VARIANT)
    np.testing.assert_allclose(response_of(loaded), response_of(original), rtol=1e-12)
    first, second = (ensemble(YS[1:]).analyse(model, finite_volume=one) for one in (original, loaded))
    assert second.budget == pytest.approx(first.budget, rel=1e-9, abs=0)
    with pytest.raises(FileExistsError):
        original.save(tmp_path / "box.json")


def test_a_users_own_correction_is_saved_and_has_no_response(plain, tmp_path):
    own = FiniteVolume(plain.y, plain.infinite, plain.finite, plain.correction, plain.error, VARIANT, 2)
    for box in (own, replace(plain, correction=2 * plain.correction)):
        box.save(tmp_path / "box.json", overwrite=True)
        loaded = FiniteVolume.load(tmp_path / "box.json")
        np.testing.assert_allclose(loaded.correction, box.correction, rtol=1e-12)
        assert response_of(box) is None and response_of(loaded) is None


def test_a_file_of_version_2_has_no_response(plain, tmp_path):
    plain.save(tmp_path / "box.json")
    stored = json.loads((tmp_path / "box.json").read_text()) | {"version": 2}
    del stored["response_to_spacing"], stored["parameters"]
    (tmp_path / "box.json").write_text(json.dumps(stored))
    loaded = FiniteVolume.load(tmp_path / "box.json")
    assert response_of(loaded) is None
    with pytest.raises(ValueError, match="lacks the error of f_pi"):
        ensemble(YS[1:]).analyse(pole(gvar.gvar(92.4, 3)), finite_volume=loaded)


def test_cuts_share_their_corrections(computed, uncertain):
    model, fresh = uncertain
    data = ensemble()
    results = [data.analyse(model, cut=cut, unit="fm", finite_volume=True) for cut in (0.4, 0.6, 0.4)]
    assert computed == YS
    assert results[0].budget == results[2].budget
    alone = ensemble(YS[1:])
    reused, given = (alone.analyse(model, finite_volume=one) for one in (True, fresh))
    assert computed == YS
    assert reused.budget == pytest.approx(given.budget, rel=1e-6, abs=0)


def test_keys_tell_models_apart():
    number = gvar.gvar(92.4, 3)
    samples = Resamples([92.0, 92.5, 93.0], "jackknife")
    assert frozen_key(pole(number) + ScalarLoop()) == frozen_key(pole(number) + ScalarLoop())
    assert frozen_key(pole(number)) != frozen_key(pole(gvar.gvar(92.4, 3)))
    assert frozen_key(ScalarLoop(400)) != frozen_key(LeptonLoop(400))
    before = frozen_key(pole(samples))
    assert before is not None and hash(before) == hash(frozen_key(pole(samples)))
    samples.values[0] = 91
    assert frozen_key(pole(samples)) != before
    assert frozen_key(PionPole(form_factor=lambda a, b: 0.27 / (1 + a) / (1 + b))) is None


def test_a_quark_loop_gets_no_correction(plain):
    data = ensemble(YS[1:])
    quark = LeptonLoop(500, charge=1 / 3, colours=3)
    both = data.analyse(pole() + quark, finite_volume=True)
    assert both.finite_volume.value == pytest.approx(
        data.analyse(pole(), finite_volume=plain).finite_volume.value, rel=1e-9, abs=0
    )
    assert data.analyse(quark, finite_volume=True).value == data.analyse(quark).value


def test_a_missing_error_is_refused(plain):
    with pytest.raises(ValueError, match=r"lacks the error of f_pi in PionPole\(416\)"):
        ensemble(YS[1:]).analyse(pole(gvar.gvar(92.4, 3)), finite_volume=plain)


def test_a_missing_term_is_named(plain):
    with pytest.warns(UserWarning, match=r"correction lacks ScalarLoop\(416\)"):
        ensemble(YS[1:]).analyse(pole() + ScalarLoop(416), finite_volume=plain)


def test_a_gvar_that_is_typed_anew_is_tied(uncertain, tmp_path):
    model, original = uncertain
    original.save(tmp_path / "box.json")
    loaded = FiniteVolume.load(tmp_path / "box.json")
    data = ensemble(YS[1:])
    with pytest.warns(UserWarning, match="gvar for f_pi in .* is taken to be it"):
        tied = data.analyse(pole(gvar.gvar(92.4, 3)), finite_volume=loaded)
    assert tied.budget == pytest.approx(data.analyse(model, finite_volume=original).budget, rel=1e-6, abs=0)
    with pytest.raises(ValueError, match="another gvar for f_pi"):
        data.analyse(pole(gvar.gvar(92.4, 1)), finite_volume=loaded)


@pytest.mark.parametrize("model", [pole(), ScalarLoop(416)], ids=["pole", "loop"])
def test_the_response_is_that_of_two_whole_corrections(model):
    def at(stretch):
        return finite_volume(model, replace(BOX, spacing=stretch * BOX.spacing), YS[1:], VARIANT, 2)

    expected = (1.03 * at(1.03).correction - 0.97 * at(0.97).correction) / 0.06
    np.testing.assert_allclose(response_of(at(1)), expected, rtol=0.02)
