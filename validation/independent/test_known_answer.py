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
M_V, F_PI = 775.49, 92.4
SITES = (-4, -3, -2, -1)


def free_fields():
    """The pion's propagator and the four ∂G_V in momentum space, and the weights z_ρ, in lattice units."""
    k = np.ix_(*[2 * np.pi * fft.fftfreq(SIZE)] * 4)
    square = sum((15 - 16 * np.cos(q) + np.cos(2 * q)) / 6 for q in k)
    pion, vector = (1 / (square + (SPACING * mass / hlbl.M_MU) ** 2) for mass in (400, M_V))
    slopes = [1j * (8 * np.sin(q) - np.sin(2 * q)) / 6 * vector for q in k]
    z = np.meshgrid(*[[0, 1, 2, 3, 4, 0, -4, -3, -2, -1]] * 4, indexing="ij")
    return pion, np.array(slopes), np.array(z)


def directions_of_the_moments():
    """Orthonormal fields that span G_π^½ [ (Σ_z z_ρ ∂_ρG_V(z − u)) ∂_βG_V(source − u) ] for all ρ ≠ β."""
    pion, slopes, z = free_fields()
    fields = []
    for source, (rho, beta) in itertools.product(range(3), itertools.permutations(range(4), 2)):
        soft, leg = (
            fft.ifftn(slopes[rho] * fft.fftn(z[rho])),
            np.roll(fft.ifftn(slopes[beta]), source, range(4)),
        )
        fields.append(fft.ifftn(np.sqrt(pion) * fft.fftn(soft * leg)).real.ravel())
    return np.linalg.qr(np.transpose(fields))[0].T


def noise_without_fluctuations(seed):
    """Random fields of mean zero. Along the 36 directions their unbiased covariance is 1, with the rest 0."""
    generator, directions = np.random.default_rng(seed), directions_of_the_moments()
    count = len(directions) + 6
    patterns = np.linalg.qr(np.c_[np.ones(count), generator.normal(size=(count, count - 1))])[0][:, 1:]
    rest = generator.normal(size=(5, SIZE**4))
    return np.sqrt(count - 1) * patterns @ np.vstack([directions, rest - rest @ directions.T @ directions])


def convolved(propagator, field):
    return fft.ifftn(propagator * fft.fftn(field, axes=SITES), axes=SITES).real


@cache
def expectation_value(step):
    """f per fm at y = step (1, 1, 1, 1), by Wick's theorem, with no ensemble and none of hlbl's sums.

    A loop is Π_μλ(x, s) = c ε_μλαβ Σ_u ∂_αG_V(x − u) ∂_βG_V(u − s) φ(u), up to a sign that drops out. So
    each of its sums is Σ_u w(u) φ(u), and the mean of the product of two is w G_π w′.
    """
    pion, slopes, z = free_fields()
    epsilon = np.zeros((4,) * 4)
    for order in itertools.permutations(range(4)):
        epsilon[order] = np.linalg.det(np.eye(4)[list(order)])
    legs = fft.ifftn(slopes, axes=SITES).real

    def field_of(weight, source):
        """w[pair, n] for the sum of weight[pair, n, μ, λ] Π_μλ(x, source)."""
        dual = np.einsum("pnml...,mlab->pnba...", weight, epsilon, optimize=True)
        at_vertex = convolved(slopes.conj(), dual).sum(axis=3)
        return np.sum(at_vertex * np.roll(legs, source, SITES), axis=2)

    # ½ (z_ρ Π_σn − z_σ Π_ρn)
    moment = np.zeros((6, 4, 4, 4, *z.shape[1:]))
    for pair, (rho, sigma) in enumerate(itertools.combinations(range(4), 2)):
        for n in range(4):
            moment[pair, n, sigma, n] = z[rho] / 2
            moment[pair, n, rho, n] = -z[sigma] / 2
    x = SPACING * np.stack(np.meshgrid(*[fft.fftfreq(SIZE, 1 / SIZE)] * 4, indexing="ij"), axis=-1)
    y = np.full_like(x, SPACING * step)
    a = hlbl.kernel(x, y, hlbl.Lambda(8))
    a_prime = hlbl.kernel(y, x, hlbl.Lambda(8)).swapaxes(-3, -2)
    kernel_0 = field_of(np.einsum("...pmnl->pnml...", a + a_prime), 0)
    kernel_y = field_of(np.einsum("...pmnl->plmn...", a), step)
    mean = np.sum(kernel_0 * convolved(pion, field_of(moment, step)))
    mean += np.sum(kernel_y * convolved(pion, field_of(moment, 0)))
    coupling = (SPACING / hlbl.M_MU) ** 3 * M_V**4 / (4 * np.pi**2 * F_PI)
    shell = (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * 2 * np.pi**2 * (2 * step) ** 3
    return -25 / 9 * hlbl.FM * shell * coupling**2 * 2 * mean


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
    assert found["f"] == pytest.approx([expectation_value(step) for step in (1, 2)], rel=1e-6)
    # A regression check: at a·m_V = 0.63 the lattice falls short of the continuum by 8% and 11%.
    in_the_box = -25 / 9 * pole_in_the_box()
    assert found["f"] / in_the_box == pytest.approx([0.920, 0.888], abs=0.003)
    # So a_μ is the exact one but for that shortfall and the trapezoid's miss. The step is 0.32 fm.
    pole = hlbl.integrand(hlbl.models.PionPole(400), [0.32, 0.64], hlbl.Lambda(8), "2+2", 1e-4, unit="fm")
    weights = np.array([0.32, 0.16])
    shortfall = weights @ (in_the_box - found["f"])
    missed = -25 / 9 * (pole.partial_sum(0.64).value - weights @ pole.value)
    exact = -25 / 9 * exact_amu("pole_vmd", mass=400)
    assert found["amu"] == pytest.approx(exact - shortfall - missed, rel=1e-3)
    assert found["amu"] == pytest.approx(exact, rel=0.04)
