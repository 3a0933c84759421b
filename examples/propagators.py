"""From quark propagators to the connected diagram's a_μ, on a toy ensemble of 4⁴ sites."""

import numpy as np

import hlbl
from hlbl.lattice import Convention, Ensemble, Geometry, Propagator, contract

SIZE = 4
BARE_MASS = 0.3
geometry = Geometry((SIZE,) * 4, spacing_fm=0.1, wrap_weight="zero")
variant = hlbl.Lambda(0.4)

# For the propagators of a known code, a name such as "chroma" takes the place of this.
pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
gamma_t = np.kron(pauli[0], np.eye(2))
gammas = np.array([gamma_t, *np.kron(pauli[1], pauli)])
convention = Convention(gammas, "t x y z spin colour source_spin source_colour")


def solve(conf, source):
    """Stands in for your solver: Wilson quarks on links that are one phase for each colour and direction."""
    phases = np.random.default_rng(conf).normal(0, 0.1, size=(3, 4))
    sites = np.moveaxis(np.indices(geometry.extents), 0, -1)
    momenta = 2 * np.pi * sites[..., None, :] / SIZE + phases  # [t, x, y, z, colour, μ]
    wilson = 4 + BARE_MASS - np.cos(momenta).sum(axis=-1)
    slashed = np.tensordot(np.sin(momenta), gammas, 1)
    operator = wilson[..., None, None] * np.eye(4) + 1j * slashed
    from_zero = np.fft.ifftn(np.linalg.inv(operator), axes=range(4))
    from_source = np.roll(from_zero, source, axis=(0, 1, 2, 3))
    data = np.einsum("...ast,ab->...satb", from_source, np.eye(3))
    return Propagator(data, source, convention)


# With the first source at the origin, the second one's site is y.
vertices = [(1, 0, 0, 0), (1, 1, 0, 0), (1, 1, 1, 1)]
f = np.empty((8, len(vertices)))  # [configuration, vertex]
for conf in range(len(f)):
    from_origin = solve(conf, (0, 0, 0, 0))
    for k, y in enumerate(vertices):
        from_y = solve(conf, y)
        f[conf, k] = contract(geometry, from_origin, from_y, variant, flavours="light", z_v=0.73).value

data = Ensemble(geometry, vertices, f, method=2, variant=variant, flavours="light", name="toy")
result = data.analyse(unit="fm", bin_size=1)  # these configurations are independent
print(result)
