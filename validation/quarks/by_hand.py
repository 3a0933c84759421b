"""The contractions with whole 12 x 12 matrices, as arrays that the other sums take."""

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
