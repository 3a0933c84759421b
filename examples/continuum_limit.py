"""From four ensembles to the continuum limit, with lsqfit."""

import gvar
import lsqfit
import numpy as np

import hlbl
from hlbl.lattice import Ensemble, Geometry, for_fit
from hlbl.models import PionPole, in_diagram

SPACINGS = {"A": 0.10, "B": 0.075, "C": 0.06, "D": 0.05}  # in fm
variant = hlbl.Lambda(0.4)
pole = PionPole(400)
generator = np.random.default_rng(0)


def toy_ensemble(name, a):
    """Stands in for `load_sums`: the pole's connected share, with an artefact in a² and 10% noise."""
    size = 2 * round(3.2 / a)
    geometry = Geometry((size,) * 4, spacing_fm=a, wrap_weight="zero")
    steps = round(0.6 / a)  # up to |y| = 1.2 fm
    vertices = [(n, n, n, n) for n in range(1, steps + 1)]
    lengths = [geometry.length(y) for y in vertices]
    exact = hlbl.integrand(in_diagram(pole, "connected"), lengths, variant, method=2, rtol=1e-2)
    noise = generator.normal(1, 0.1, size=(200, steps))
    f = exact.value * (1 + 10 * a**2) * noise
    return Ensemble(geometry, vertices, f, method=2, variant=variant, flavours="light", name=name)


def line_in_a_squared(a, parameters):
    return parameters["limit"] + parameters["slope"] * a**2


scale = gvar.gvar(1, 0.005)  # one gvar, because all spacings share its error
results = {}
for name, a in SPACINGS.items():
    data = toy_ensemble(name, a)
    results[name] = data.analyse(pole, unit="fm", spacing_error=scale * a)

# One call converts all results to gvars, and so keeps their correlations.
inputs = for_fit(results, parameters={"scale": scale})
spacings = np.array(list(SPACINGS.values()))
values = [1e11 * inputs.values[name] for name in SPACINGS]
fit = lsqfit.nonlinear_fit(data=(spacings, values), fcn=line_in_a_squared, p0={"limit": 80, "slope": 0})
limit = fit.p["limit"]

print(f"a_mu at a = 0: {limit}e-11, with chi^2 = {fit.chi2:.1f} for {fit.dof} degrees of freedom")
for source, gvars in inputs.sources.items():
    print(f"  {source:<16}{limit.partialsdev(*gvars):.3f}")
