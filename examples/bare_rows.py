"""From the bare sums of your own contraction code to a_μ and its error budget."""

import gvar
import numpy as np

import hlbl
from hlbl.lattice import Ensemble, Geometry, charge_factor, prefactor
from hlbl.models import PionPole, in_diagram

geometry = Geometry((96, 48, 48, 48), spacing_fm=0.1, wrap_weight="zero")
variant = hlbl.Lambda(0.4)


def toy_rows():
    """Stands in for your table: the connected share of a π⁰ pole of 400 MeV, with 10% noise."""
    generator = np.random.default_rng(0)
    vertices = [(n, n, n, n) for n in range(1, 7)]
    lengths = [geometry.length(y) for y in vertices]
    share = in_diagram(PionPole(400), "connected")
    exact = hlbl.integrand(share, lengths, variant, method=2, rtol=1e-2)

    rows = []
    for y, f in zip(vertices, exact.value, strict=True):
        bare = f / prefactor(geometry, y, charge=charge_factor("connected", "light"), z_v=0.73)
        for conf in range(4, 404, 4):
            rows.append((conf, *y, bare * generator.normal(1, 0.1)))
    return dict(zip(["conf", "y0", "y1", "y2", "y3", "value"], np.transpose(rows), strict=True))


rows = toy_rows()  # or pandas.read_csv("rows.csv"), with the same columns
z_v = gvar.gvar(0.73, 0.002)
data = Ensemble.from_rows(
    geometry, rows, method=2, variant=variant, flavours="light", z_v=z_v, bare=True, name="A"
)

# The model gives the tail beyond the last |y|. Real data need finite_volume=True as well.
result = data.analyse(PionPole(400), unit="fm", spacing_error=0.01)
print(result)
result.save("A.json", overwrite=True)
