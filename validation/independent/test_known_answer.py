"""The whole road, on the ensemble of a free pion field.

The (2+2) diagram is ⟨K M⟩, where the kernel's sums K and the moments M are linear in the field's noise. The
moments see only 36 directions of that noise. An ensemble whose second moments are exact along those gives
the expectation value itself, with no statistical error, whatever the seed.
"""

import itertools
import json
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import fft
from support import exact_amu

import hlbl

SIZE, SPACING = 10, 0.16 * hlbl.FM


def directions_of_the_moments():
    """Orthonormal fields that span G_π^½ [ (Σ_z z_ρ ∂_ρG_V(z − u)) ∂_βG_V(source − u) ] for all ρ ≠ β."""
    k = np.ix_(*[2 * np.pi * fft.fftfreq(SIZE)] * 4)
    square = sum((15 - 16 * np.cos(q) + np.cos(2 * q)) / 6 for q in k)
    pion, vector = (1 / (square + (SPACING * mass / hlbl.M_MU) ** 2) for mass in (400, 775.49))
    slopes = [1j * (8 * np.sin(q) - np.sin(2 * q)) / 6 * vector for q in k]
    z = np.meshgrid(*[[0, 1, 2, 3, 4, 0, -4, -3, -2, -1]] * 4, indexing="ij")
    fields = []
    for source, (rho, beta) in itertools.product(range(3), itertools.permutations(range(4), 2)):
        soft, leg = (
            fft.ifftn(slopes[rho] * fft.fftn(z[rho])),
            np.roll(fft.ifftn(slopes[beta]), source, range(4)),
        )
        fields.append(fft.ifftn(np.sqrt(pion) * fft.fftn(soft * leg)).real.ravel())
    return np.linalg.qr(np.transpose(fields))[0].T


def noise_without_fluctuations(seed):
    """Random fields of mean zero. Along the 36 directions their covariance is 1, and with the rest 0."""
    generator, directions = np.random.default_rng(seed), directions_of_the_moments()
    count = len(directions) + 6
    patterns = np.linalg.qr(np.c_[np.ones(count), generator.normal(size=(count, count - 1))])[0][:, 1:]
    rest = generator.normal(size=(5, SIZE**4))
    return np.sqrt(count) * patterns @ np.vstack([directions, rest - rest @ directions.T @ directions])


@cache
def pole_in_the_box():
    """f per fm at the two lengths, on the continuum torus."""
    geometry, ys = hlbl.lattice.Geometry((SIZE,) * 4, SPACING, wrap_weight="zero"), [[1] * 4, [2] * 4]
    return (
        hlbl.FM
        * hlbl.lattice.finite_volume(hlbl.models.PionPole(400), geometry, ys, hlbl.Lambda(8), "2+2").finite
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_from_files_to_the_poles_amu(call, monkeypatch, seed):
    noise = noise_without_fluctuations(seed)
    with monkeypatch.context() as patch:
        fields = iter(noise)
        generator = SimpleNamespace(normal=lambda size: next(fields).reshape(size))
        patch.setattr(np.random, "default_rng", lambda _: generator)
        call(f"lattice example pion.h5 --configurations {len(noise)}")
    call(
        "lattice sum sums.jsonl --from-origin pion.h5:loops --from-y pion.h5:loops --charge light "
        "--layout 'conf source t x y z mu lambda' --extents 10 10 10 10 --spacing-fm 0.16 --wrap-weight zero "
        "--diagonal 1 2 --variant Lambda=8"
    )
    analyse = "lattice analyse sums.jsonl --model pole --mass 400 --diagram 2+2 --unit fm --json"
    found = json.loads(call(f"{analyse} --finite-volume --plot result.png").out)
    # At a·m_V = 0.63 the lattice falls short of the continuum by 8% and 11%.
    assert found["f"] == pytest.approx(-25 / 9 * pole_in_the_box(), rel=0.15)
    assert found["amu"] == pytest.approx(-25 / 9 * exact_amu("pole_vmd", mass=400), rel=0.04)
