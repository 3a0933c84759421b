"""The contractions with whole 12 x 12 matrices, as arrays that the other sums take."""

import itertools
from collections import Counter

import numpy as np
from wilson import GAMMA, GAMMA_5, dagger

RHO, SIGMA = np.triu_indices(4, 1)


def current(flipped_a, from_b):
    """J[…, μ] = S(a, x) γ_μ S(x, b)"""
    to_a = GAMMA_5 @ dagger(flipped_a) @ GAMMA_5
    return to_a[..., None, :, :] @ GAMMA @ from_b[..., None, :, :]


def sums_over_z(z, field):
    """Σ (z_ρ F_σ − z_σ F_ρ)/2 for the six pairs, and then Σ F_σ."""
    field = field.reshape(-1, *field.shape[z.ndim - 1 :])
    weighted = np.tensordot(z.reshape(-1, 4), field, (0, 0))
    return np.concatenate([(weighted[RHO, SIGMA] - weighted[SIGMA, RHO]) / 2, field.sum(0)])


def moment_and_plain(currents, sums):
    """2 Re Tr[J_μ γ_ν M_p γ_λ]"""
    closings = GAMMA[:, None] @ sums[:, None, None] @ GAMMA
    both = 2 * np.einsum("...mij,pnlji->...pmnl", currents, closings, optimize=True).real
    return both[..., :6, :, :, :], np.moveaxis(both[..., 6:, :, :, :], -4, -1)


def connected(z, from_a, from_b, flipped_a, flipped_b):
    """`moment` and `plain` for one sign of a twisted mass."""
    return moment_and_plain(current(flipped_a, from_b), sums_over_z(z, current(flipped_b, from_a)))


def cycles_of(permutation):
    cycles = []
    left = list(range(len(permutation)))
    while left:
        cycle = [left.pop(0)]
        while permutation[cycle[-1]] in left:
            cycle.append(permutation[cycle[-1]])
            left.remove(cycle[-1])
        cycles.append(cycle)
    return cycles


def closed_loop(from_source, sites):
    """−Tr[γ S(first, second) γ S(second, third) … γ S(last, first)], with an axis for each γ."""
    product = np.eye(12)
    for sink, source in zip(sites, [*sites[1:], sites[0]], strict=True):
        product = product[..., None, :, :] @ GAMMA @ from_source[source][sink]
    return -np.trace(product, axis1=-2, axis2=-1)


def wick(quarks, sites):
    """⟨j j j j⟩ on one gauge field from all 24 permutations, by diagram, with an axis for each current.

    quarks: for each its charge, and for each sign of a twisted mass its propagators by source.
    """
    diagrams = Counter()
    for permutation in itertools.permutations(range(4)):
        cycles = sorted(cycles_of(permutation), key=len, reverse=True)
        operands = []
        for cycle in cycles:
            loop = 0
            for charge, signs in quarks:
                traces = [closed_loop(one, [sites[k] for k in cycle]) for one in signs]
                loop += charge ** len(cycle) * np.mean(traces, axis=0)
            operands += [loop, cycle]
        diagrams["+".join(str(len(cycle)) for cycle in cycles)] += np.einsum(*operands, range(4))
    return diagrams
