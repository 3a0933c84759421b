"""Pulls of synthetic analyses with a known answer. As a program: python pulls.py [REPEATS [SEED]]"""

import sys
import warnings

import numpy as np
from scipy.signal import lfilter

from hlbl.lattice import DisconnectedSums, Ensemble, Geometry, TailFit, prefactor

BOX, YS = Geometry((16,) * 4, 0.05), [[n] * 4 for n in (1, 2, 3)]
# f is linear in |y|, so the trapezoid is exact.
F = 1e-10 * np.array([1.0, 2.0, 3.0])
AMU = F[-1] * 0.3 / 2


def chain(generator, count, tau=0.5):
    """Unit noise [configuration, y] with that τ_int, and correlated in y."""
    step = (2 * tau - 1) / (2 * tau + 1)
    white = 0.8 * generator.normal(size=(count + 200, 1)) + 0.6 * generator.normal(size=(count + 200, 3))
    return lfilter([np.sqrt(1 - step**2)], [1, -step], white, axis=0)[200:]


def analysed(f, **meaning):
    return Ensemble(BOX, YS, f, **{"method": 2, "name": "A"} | meaning).analyse()


def autocorrelation(generator):
    return analysed(F * (1 + chain(generator, 600, 4.5))), AMU


def gaps(generator):
    kept = np.flatnonzero(generator.random(600) < 0.7)
    return analysed(F * (1 + chain(generator, 600, 3)[kept]), configurations=4 * kept), AMU


def replicas(generator):
    counts = {"a": 300, "b": 150, "c": 80}
    noise = np.vstack([chain(generator, count, 3) for count in counts.values()])
    names = [f"r{name}n{k}" for name, count in counts.items() for k in range(count)]
    return analysed(F * (1 + noise), configurations=names), AMU


def weights(generator):
    """Weights exp(ξ/2) move the mean of a unit Gaussian ξ to ½."""
    noise = chain(generator, 800, 1.5)[:, :1]
    return analysed(F * (1 + noise), weights=np.exp(noise[:, 0] / 2)), 1.5 * AMU


def sources(generator):
    noise = chain(generator, 60)[:, None] + generator.normal(size=(60, 8, 3))
    return analysed(F * (1 + noise)), AMU


def two_loops(generator, count, common=0.0):
    """Each of the 48 products has the covariance 0.3, beside large means. It follows `common` a little."""
    first = generator.normal(size=(2, count, 3, 6, 4)) * np.sqrt(1 + np.reshape(common, (-1, 1, 1, 1)))
    second = 0.3 * first + generator.normal(size=first.shape)
    scale = -F / (48 * 0.3 * np.array([prefactor(BOX, y) for y in YS]))
    sums = DisconnectedSums(*(5 + first) * scale[:, None, None], *(7 + second[::-1]))
    return Ensemble(BOX, YS, sums, charge=1, name="A").analyse()


def two_plus_two(generator):
    return two_loops(generator, 20), AMU


def sum_of_diagrams(generator):
    common = np.tanh(chain(generator, 200, 1.5)[:, :1])
    return analysed(F * (-2 - 0.8 * common + 0.1 * chain(generator, 200))) + two_loops(
        generator, 200, common
    ), -AMU


def mixed_steps(generator):
    """Light quarks on every configuration, strange on every fourth, and a little charm on eight in all."""
    noise = chain(generator, 400, 2)
    light = analysed(F * (1 + noise))
    strange = analysed(
        F * (1 + 0.7 * noise[::4] + 0.3 * chain(generator, 100)), configurations=range(0, 400, 4)
    )
    charm = analysed(F * (1 + noise[::50]), configurations=range(0, 400, 50))
    return light + 0.5 * strange + 0.01 * charm, 1.51 * AMU


def length_with_its_own_step(generator):
    f = F * (1 + chain(generator, 480, 2))
    f[np.arange(480) % 4 != 0, -1] = np.nan
    return Ensemble(BOX, YS, f, method=2, name="A").analyse(incomplete="keep"), AMU


def replicas_with_two_steps(generator):
    """One replica is measured on every configuration, and the other on every fourth."""
    noise = np.vstack([chain(generator, 300, 3), chain(generator, 600, 3)[::4]])
    numbers = [*range(300), *range(0, 600, 4)]
    return analysed(F * (1 + noise), configurations=numbers, replicas=["r1"] * 300 + ["r2"] * 150), AMU


def term_with_its_own_bins(generator):
    noise = chain(generator, 480, 1.5)
    f = F * (1 + 0.6 * noise + 0.8 * chain(generator, 480, 1.5))
    binned = Ensemble(BOX, YS, f, method=2, name="A").analyse(bin_size=12)
    return analysed(F * (1 + noise)) + binned, 2 * AMU


def with_fitted_tail(generator, noise=1.0, start=0.8):
    """f = A|y|³ exp(−B|y|) exactly. The trapezoid misses 0.06% of its integral, 3! A/B⁴."""
    y = np.linspace(0.1, 1.5, 15)
    scatter = 0.8 * generator.normal(size=(100, 1)) + 0.6 * generator.normal(size=(100, len(y)))
    f = 1e-7 * y**3 * np.exp(-4 * y) + noise * 2e-9 * y * scatter
    return Ensemble(None, y, f, name="A").analyse(tail=TailFit(start, 1.5))


def fitted_tail(generator):
    return with_fitted_tail(generator, noise=0.1), 6 * 1e-7 / 4**4


CASES = [
    autocorrelation,
    gaps,
    replicas,
    weights,
    sources,
    two_plus_two,
    sum_of_diagrams,
    mixed_steps,
    length_with_its_own_step,
    replicas_with_two_steps,
    term_with_its_own_bins,
    fitted_tail,
]


def pulls(case, repeats, seed):
    generator = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [case(generator) for _ in range(repeats)]
    return np.array([(result.value - exact) / result.error for result, exact in results])


if __name__ == "__main__":
    repeats, seed = map(int, sys.argv[1:] + ["2000", "0"][len(sys.argv) - 1 :])
    for case in CASES:
        found = pulls(case, repeats, seed)
        print(f"{case.__name__:<26} width {found.std():.2f}  mean {found.mean():+.2f}")
