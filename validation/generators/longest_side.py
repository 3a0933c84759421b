"""`longest_side` of box_and_tails.json: the part of a_μ from triangles with a side beyond R.

The kernel has RBC/UKQCD's subtraction, which is formed here from `hlbl.kernel`'s L0.
"""

import itertools

import numpy as np
from comparing import compare, finish, stored
from independent.feynman import gauss

import hlbl

EDGES_IN_FM = [0, 0.03, 0.12, 0.5, 1, 2, 3, 4, 6, 8, 12, 20, 40]
MODELS = {"muon loop": hlbl.models.LeptonLoop(hlbl.M_MU), "pi0, VMD, 134.9768 MeV": hlbl.models.PionPole()}


def symmetrised(*points):
    """The mean of L(a, b) − L(b, b) − L(a − b, 0) over the six orderings; each index stays at its point."""
    total = 0
    for order in itertools.permutations(range(3)):
        a, b = (points[k] - points[order[2]] for k in order[:2])
        one = hlbl.kernel(a, b) - hlbl.kernel(b, b) - hlbl.kernel(a - b, 0 * b)
        total = total + np.moveaxis(one, (-3, -2, -1), [k - 3 for k in order])
    return total / 6


def density(model, c):
    """da_μ/dR at R = c, over the sides a = qb ≤ b ≤ c with c − b = a cos θ."""
    (root, root_weights), (theta, theta_weights) = gauss([0, 1], 16), gauss([0, np.pi / 2], 8)
    q, cos = (grid.ravel() for grid in np.meshgrid(root**3, np.cos(theta), indexing="ij"))
    b = c / (1 + q * cos)
    a = q * b
    foot = (c * c + a * a - b * b) / (2 * c)
    height = np.sqrt(a * a - foot**2)
    weights = np.outer(3 * root**2 * root_weights, theta_weights * np.sin(theta)).ravel()
    weights *= 48 * np.pi**3 * height * a**2 * b**3 * c
    x, y = np.stack([foot, height, 0 * a, 0 * a], axis=1), np.tile([c, 0, 0, 0], (len(a), 1))
    contracted = np.einsum("n,npijk,npijk", weights, symmetrised(x, y, 0 * x), model.pihat(x, y))
    return 2 * (4 * np.pi * hlbl.ALPHA) ** 3 / 3 * contracted


def comparisons():
    for name, old in stored("box_and_tails")["longest_side"].items():
        lengths, weights = gauss(hlbl.FM * np.array(EDGES_IN_FM), 6)
        terms = weights * [density(MODELS[name], c) for c in lengths]
        for cut, tail in old.items():
            new = terms[lengths > hlbl.FM * float(cut)].sum()
            yield compare(f"{name}, beyond {cut} fm", new, tail, 1e-6 * old["0"] / tail)


if __name__ == "__main__":
    finish(comparisons())
