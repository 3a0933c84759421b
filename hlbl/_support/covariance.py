"""The covariance of many numbers that were measured on one ensemble.

The Γ method gives the error of one number, with a window of its own. Covariances that are made of those
one by one form no positive matrix, and a fit to them has no χ². So it is applied to the principal components.
"""

from contextlib import suppress

import numpy as np

from hlbl._support.arrays import Array
from hlbl._support.error_sources import Chain
from hlbl._support.linear import Linear

# A number that earlier ones explain up to this fraction of its fluctuation is a combination of them.
_DEPENDENT = 1e-7


def loadings(terms: list[Chain], are_results: np.ndarray) -> Array:
    """L as [number, unit], with the covariance L Lᵀ. The terms' shifts are [configuration, number].

    Each number keeps its own error, unless it is a combination of earlier ones; then it stays that exactly.
    The sum of two that `are_results` keeps its error too, if the matrix allows that.
    """
    numbers = Linear(np.zeros(len(are_results)), tuple(terms))
    histories = joint_history(terms)[1]
    order = np.argsort(~are_results, kind="stable")
    basis = order[_independent_columns(histories[:, order])].tolist()
    if not basis:
        return np.zeros((len(are_results), 0))
    errors = numbers[basis].errors()
    scaled = numbers[basis] * (1 / errors)
    _, _, directions = np.linalg.svd(histories[:, basis] / errors, full_matrices=False)
    root = directions.T * (scaled @ directions.T).errors()
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    # The results come first. In a triangular root they have units of their own, which can be mixed anew.
    count = int(are_results[basis].sum())
    root = np.linalg.qr(root.T)[1].T
    root *= np.where(np.diag(root) < 0, -1, 1)
    with suppress(np.linalg.LinAlgError):
        root[:count, :count] = np.linalg.cholesky(
            _with_exact_sums(root[:count] @ root[:count].T, scaled, errors)
        )
    mixture = np.linalg.lstsq(histories[:, basis] / errors, histories, rcond=None)[0]
    return np.asarray(mixture.T @ root)


def joint_history(terms: list[Chain]) -> tuple[list[tuple[str, float]], Array]:
    """All configurations of the terms, and what each adds in all."""
    labels = sorted({label for term in terms for label in term.labels})
    row = {label: k for k, label in enumerate(labels)}
    history = np.zeros((len(labels), *terms[0].shifts.shape[1:]))
    for term in terms:
        history[[row[label] for label in term.labels]] += term.shifts
    return labels, history


def _independent_columns(histories: Array) -> list[int]:
    """By Gram and Schmidt, in their order."""
    rest, chosen = histories.copy(), []
    sizes = np.linalg.norm(histories, axis=0)
    for k in range(len(sizes)):
        size = np.linalg.norm(rest[:, k])
        if size > _DEPENDENT * sizes[k]:
            direction = rest[:, k] / size
            rest -= np.outer(direction, direction @ rest)
            chosen.append(k)
    return chosen


def _with_exact_sums(correlation: Array, scaled: Linear, errors: Array) -> Array:
    """From σ²(a + b) = σ²(a) + σ²(b) + 2 Cov(a, b). With a much smaller term, that is only noise."""
    exact = correlation.copy()
    for i in range(len(exact)):
        for j in range(i):
            if 0.2 < errors[i] / errors[j] < 5:
                variance = (scaled[i] * errors[i] + scaled[j] * errors[j]).error() ** 2
                exact[i, j] = exact[j, i] = (variance - errors[i] ** 2 - errors[j] ** 2) / (
                    2 * errors[i] * errors[j]
                )
    return exact
