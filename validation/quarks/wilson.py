"""Gauge fields and Wilson quarks on them. Sites are [t, x, y, z]; an index is 3 spin + colour."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hlbl.lattice import Propagator
from hlbl.lattice.quarks.conventions import GAMMAS

GAMMA = np.kron(GAMMAS, np.eye(3))
GAMMA_5 = GAMMA[0] @ GAMMA[1] @ GAMMA[2] @ GAMMA[3]


def dagger(matrices):
    return matrices.conj().swapaxes(-1, -2)


def random_su3(rng, shape, roughness):
    """exp(i roughness H), for Gaussian traceless H."""
    noise = rng.normal(size=(*shape, 3, 3)) + 1j * rng.normal(size=(*shape, 3, 3))
    values, vectors = np.linalg.eigh((noise + dagger(noise)) / 2)
    phases = np.exp(1j * roughness * (values - values.mean(-1, keepdims=True)))
    return vectors * phases[..., None, :] @ dagger(vectors)


def rough_links(shape, seed=0, roughness=0.35):
    return random_su3(np.random.default_rng(seed), (4, *shape), roughness)


def gauge_rotated(links, seed=1):
    g = random_su3(np.random.default_rng(seed), links.shape[1:5], 3)
    return np.array([g @ link @ dagger(np.roll(g, -1, mu)) for mu, link in enumerate(links)])


@dataclass
class Wilson:
    """D = 4 + mass + i twist γ₅ − hops, on links[μ, sites…, 3, 3], antiperiodic in time."""

    links: np.ndarray
    mass: float
    twist: float = 0.0

    def __post_init__(self):
        self.shape = self.links.shape[1:5]
        self._factors = None

    def matrix(self):
        numbers = np.arange(np.prod(self.shape)).reshape(self.shape)
        signed = self.links.astype(complex)
        signed[0, -1] *= -1
        operator = sparse.kron(
            sparse.eye(numbers.size), (4 + self.mass) * np.eye(12) + 1j * self.twist * GAMMA_5
        )
        for mu, link in enumerate(signed):
            blocks = np.kron(np.eye(4) - GAMMAS[mu], link.reshape(-1, 3, 3)) / 2
            ahead = np.roll(numbers, -1, mu).ravel()
            forward = sparse.bsr_array((blocks, ahead, np.arange(numbers.size + 1)), operator.shape)
            gamma_5 = sparse.kron(sparse.eye(numbers.size), GAMMA_5)
            operator = operator - forward - gamma_5 @ forward.conj().T @ gamma_5
        return sparse.csc_array(operator)

    def solve(self, source):
        """S(x, source) as [sites…, 12, 12]."""
        if self._factors is None:
            self._factors = splu(self.matrix())
        unit = np.zeros((*self.shape, 12, 12), complex)
        unit[tuple(source)] = np.eye(12)
        return np.ascontiguousarray(self._factors.solve(unit.reshape(-1, 12))).reshape(unit.shape)

    def propagators(self, *sources):
        other = replace(self, twist=-self.twist)
        return [
            Propagator(self.solve(site), site, "hlbl", other.solve(site) if self.twist else None)
            for site in sources
        ]
