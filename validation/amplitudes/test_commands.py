"""The built-in amplitudes on the command line."""

import json
from pathlib import Path

import pytest

import hlbl
from hlbl.cli import build_parser, main
from hlbl.cli.models import make_model
from hlbl.models import FierzPauliExchange, KaonBox, MesonBox, PionPole, ProcaExchange, ScalarExchange

pytestmark = pytest.mark.xdist_group("amplitudes")


def model_of(words):
    options = build_parser().parse_args(["amu", *words.split()])
    return make_model(options, options.model)


def record_of(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("box --mass 200 --m-v 800", MesonBox(200, m_v=800)),
        ("kaon-box", KaonBox()),
        ("scalar-exchange --width-kev 0.5", ScalarExchange(width_kev=0.5)),
        ("proca --mass 1426 --width-kev 3", ProcaExchange(1426, 3)),
        ("fierz-pauli", FierzPauliExchange()),
        ("fierz-pauli --pole-only", FierzPauliExchange(pole_only=True)),
        ("pole+box --mass 300 --form-factor LMD", PionPole(300, form_factor="LMD") + MesonBox(300)),
        ("box --diagram 2+2", 75 / 81 * MesonBox()),
    ],
)
def test_the_options_make_the_model(words, expected):
    assert model_of(words) == expected


def test_a_mu_with_a_form_factor_from_a_file(capsys):
    Path("mine.py").write_text("def monopole(u):\n    return 1 / (1 + u / 0.7**2)\n")
    found = record_of("amu box --form-factor mine.py:monopole --rtol 1e-2", capsys)
    assert found["amu"] == pytest.approx(hlbl.amu(MesonBox(m_v=700), rtol=1e-2).value, rel=1e-6, abs=0)


def test_a_profile_holds_the_whole_a_mu(capsys):
    found = record_of("integrand box --y 1 --sums --rtol 1e-2", capsys)
    whole = hlbl.amu(MesonBox(), rtol=1e-2).value
    assert found["partial_sum"][0] + found["tail"] == pytest.approx(whole, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("amu box --width-kev 1", "--width-kev does not apply to the box"),
        ("amu proca --pole-only", "--pole-only does not apply to the proca"),
        ("amu box --form-factor LMD", "takes --form-factor FILE.py:FUNCTION"),
        ("amu pole+box --form-factor mine.py:f", "one --form-factor cannot serve box and pole"),
        ("amu proca+fierz-pauli --width-kev 1", "one --width-kev cannot serve"),
        ("amu box+kaon-box --mass 300", "no other sum"),
        ("amu box --method 2", "undefined in method 2"),
        ("amu proca --diagram connected", "no known share"),
    ],
)
def test_what_has_no_meaning_is_refused(command, message, capsys):
    assert main(command.split()) != 0
    assert message in capsys.readouterr().err


def test_the_finite_volume_command_offers_no_amplitude(capsys):
    command = "lattice finite-volume pole+box --extents 8 8 8 8 --spacing-fm 0.2 --diagonal 1"
    assert main(command.split()) == 2
    assert "invalid choice: 'pole+box'" in capsys.readouterr().err


@pytest.mark.long
def test_a_box_is_the_tail_of_a_table_and_has_no_correction(capsys):
    rows = [
        f"{conf},{n},{n},{n},{n},{-1e-11 * (1 + 1e-4 * (-1) ** conf)}" for conf in range(20) for n in (1, 2)
    ]
    Path("f.csv").write_text("\n".join(["conf,y0,y1,y2,y3,value", *rows]))
    command = (
        "lattice analyse f.csv --extents 14 14 14 14 --spacing-fm 0.16 --unit fm --method 2+2 "
        "--variant Lambda=0.4 --flavours light --bin-size 1"
    )
    assert main(f"{command} --model box --finite-volume".split()) == 1
    assert "MesonBox has no finite-volume form" in capsys.readouterr().err
    with_tail = record_of(f"{command} --model box", capsys)["amu"]
    without = record_of(f"{command} --tail none", capsys)["amu"]
    profile = hlbl.integrand(75 / 81 * MesonBox(), [], hlbl.Lambda(0.4), "2+2", 1e-2, unit="fm")
    assert with_tail - without == pytest.approx(profile.tail(0.64).value, rel=1e-2, abs=0)
