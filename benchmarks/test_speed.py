"""pytest benchmarks/ --benchmark-json FILE. One thread, except where a whole job is timed."""

import numpy as np
import pytest
from scipy.special import k0e
from workloads import POINT_SETS, lattice_job

import hlbl
from hlbl.models import LeptonLoop, PionPole, ScalarLoop, ZExpansion

MODELS = {"lepton": LeptonLoop(hlbl.M_MU), "scalar": ScalarLoop(), "pole": PionPole()}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
Z = np.array([[0.2373, -0.0606, 0.0956], [-0.0606, -0.1272, 0.0764], [0.0956, 0.0764, -0.482]])
NOISE = np.random.default_rng(0).normal(0, 0.001, (200, 3, 3))
FORM_FACTORS = {
    "LMD+V": "LMD+V",
    "z": ZExpansion(Z, m_pi=134.9768),
    "200 z": ZExpansion(Z + NOISE + NOISE.swapaxes(1, 2), m_pi=134.9768, resampled="bootstrap"),
}
RADII = np.geomspace(0.01, 40, 20_000)


def test_yardstick(measure):
    measure(lambda: k0e(RADII), len(RADII), 100)


def test_z_n(measure):
    measure(lambda: hlbl.z_n(10, RADII), len(RADII))


def test_sigma(measure):
    measure(lambda: hlbl.sigma(1.0, 0.3, RADII), len(RADII))


def test_weight_functions(measure):
    measure(lambda: hlbl.weight_functions(1.0, 0.3, 1.2))


@pytest.mark.parametrize("points", POINT_SETS)
@pytest.mark.parametrize("variant", ["L0", "L2", hlbl.Lambda(0.4)], ids=str)
def test_kernel(measure, variant, points):
    x, y = POINT_SETS[points](100 * 256).reshape(2, 100, 256, 4)
    out = np.empty((256, 6, 4, 4, 4))
    measure(lambda: [hlbl.kernel(*pair, variant, out, 1) for pair in zip(x, y, strict=True)], x.size // 4)


def test_kernel_at_one_point(measure):
    pairs = list(zip(*POINT_SETS["random"](2000), strict=True))
    measure(lambda: [hlbl.kernel(x, y).shape for x, y in pairs], len(pairs))


@every_model
def test_pihat(measure, model):
    x, y = POINT_SETS["random"](200)
    measure(lambda: model.pihat(x, y, threads=1), len(x))


@every_model
def test_amu(measure, model):
    measure(lambda: hlbl.amu(model), rounds=3)


@every_model
def test_integrand_at_50_lengths(measure, model):
    measure(lambda: hlbl.integrand(model, np.geomspace(0.01, 10, 50)), rounds=1)


@pytest.mark.parametrize("form_factor", FORM_FACTORS.values(), ids=FORM_FACTORS)
def test_amu_of_a_form_factor(measure, form_factor):
    measure(lambda: hlbl.amu(PionPole(form_factor=form_factor)), rounds=1)


def test_amu_of_the_electron_loop(measure):
    measure(lambda: hlbl.amu(LeptonLoop(hlbl.M_E)), rounds=3)


def test_finite_volume_at_one_y(measure):
    box = hlbl.lattice.Geometry((48, 24, 24, 24), spacing_fm=0.0854)
    measure(
        lambda: hlbl.lattice.finite_volume(PionPole(420, 860), box, [[4] * 4], hlbl.Lambda(0.4), 2), rounds=1
    )


def test_method2_site(measure):
    measure(lattice_job(12), 12**4, 3)


def test_lattice_lepton_loop_16(measure):
    measure(lambda: hlbl.lattice.lepton_loop(16), rounds=1)
