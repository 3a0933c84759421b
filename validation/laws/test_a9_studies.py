"""A9: a right fit to saved results of several ensembles and diagrams has a right χ² and right pulls.

It takes a thousand studies to measure the width of the pulls to 2%, and analysing them all would take
minutes. But the mean of Gaussian data is independent of its estimated covariance. So a few studies go the
whole way and give covariances, and each of those is used with the means of many others. The means come from
a plain formula, which must agree with the whole way.
"""

import numpy as np
import pytest
from comparisons import TOLERATE_DIAGNOSTICS
from doors import saved
from scipy.signal import lfilter

from hlbl.lattice import Ensemble, LatticeAmu, for_fit

gvar = pytest.importorskip("gvar")
pytestmark = TOLERATE_DIAGNOSTICS

WHOLE_STUDIES, PLAIN_STUDIES = 8, 1000
CONFIGURATIONS = 1000
MEMORY = 0.5  # of the shared noise from one configuration to the next: τ_int = 1.5
STEPS = {"A": 2, "B": 3, "C": 4, "D": 5, "E": 6}  # up to 1 fm
SHARES = {"connected": 34 / 9, "2+2": -25 / 9}
ARTEFACTS = {"connected": 2.0, "2+2": -1.0}  # times the step squared
FACTOR_ERROR = 0.002  # all ensembles share that factor
KEYS = [(name, diagram) for name in STEPS for diagram in SHARES]


def shape(y):
    """A parabola, which the trapezoid misses by exactly a term in the step squared."""
    return 1e-10 * y * (1.5 - y)


EXACT = {"results": 1e-10 * (1.5 / 2 - 1 / 3), "curves": shape(1.0)}


def lengths(name):
    return np.arange(1, STEPS[name] + 1) / STEPS[name]


def measured(generator):
    """The factor, and f[configuration, length] for each of `KEYS`."""
    data = {}
    for name, steps in STEPS.items():
        y = lengths(name)
        white = generator.normal(size=CONFIGURATIONS + 20)
        slow = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], white)[20:, None]
        for diagram, share in SHARES.items():
            noise = 0.05 * slow + 0.05 * generator.normal(size=(CONFIGURATIONS, steps))
            data[name, diagram] = share * (shape(y) * (1 + noise) + 1e-10 * y * ARTEFACTS[diagram] / steps**2)
    return generator.normal(1, FACTOR_ERROR), data


def plain_means(factor, data):
    """The integrals, and f at 1 fm."""
    curves = [factor * data[key].mean(axis=0) for key in KEYS]
    return {"results": [(f.sum() - f[-1] / 2) / len(f) for f in curves], "curves": [f[-1] for f in curves]}


def converted(factor, data):
    """The same as gvars, from results that were saved and loaded."""
    uncertain = gvar.gvar(factor, FACTOR_ERROR)
    results = {}
    for name, diagram in KEYS:
        ensemble = Ensemble(None, lengths(name), data[name, diagram], name=name, unit="fm") * uncertain
        results[name, diagram] = LatticeAmu.load(saved(ensemble.analyse(unit="fm")))
    integrals = for_fit(results).values
    curves = for_fit({key: result.curve("f") for key, result in results.items()}).values
    return {"results": [integrals[key] for key in KEYS], "curves": [curves[key][-1] for key in KEYS]}


def fitted(means, covariance):
    """Fits a limit and a slope for each diagram to each row of means.

    Returns the mean χ²/dof, and the mean square pull of each limit and of their sum. A bias counts in that.
    """
    design = np.zeros((len(KEYS), 4))
    for row, (name, diagram) in enumerate(KEYS):
        column = list(SHARES).index(diagram)
        design[row, column] = 1
        design[row, 2 + column] = STEPS[name] ** -2
    weight = np.linalg.inv(covariance)
    spread = np.linalg.inv(design.T @ weight @ design)
    parameters = means @ weight @ design @ spread
    residuals = means - parameters @ design.T
    chi2 = np.sum(residuals @ weight * residuals, axis=1)

    limits = np.array([[1, 0], [0, 1], [1, 1]])
    misses = (parameters[:, :2] - list(SHARES.values())) @ limits.T
    variances = np.diag(limits @ spread[:2, :2] @ limits.T)
    return chi2.mean() / (len(KEYS) - 4), *np.mean(misses**2 / variances, axis=0)


def test_fits_to_results_and_to_curves():
    generator = np.random.default_rng(0)
    others = [plain_means(*measured(generator)) for _ in range(PLAIN_STUDIES)]
    outcomes = {kind: [] for kind in EXACT}
    for _ in range(WHOLE_STUDIES):
        study = measured(generator)
        for kind, values in converted(*study).items():
            np.testing.assert_allclose(gvar.mean(values), plain_means(*study)[kind], rtol=1e-9)
            means = np.array([other[kind] for other in others]) / EXACT[kind]
            outcomes[kind].append(fitted(means, gvar.evalcov(values) / EXACT[kind] ** 2))

    for kind, fits in outcomes.items():
        chi2, *squares = np.mean(fits, axis=0)
        assert 0.8 < chi2 < 1.25, kind
        assert np.sqrt(squares) == pytest.approx(1, abs=0.15), kind
