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
_SWEEPS = 40


def loadings(terms: list[Chain], are_results: np.ndarray) -> Array:
    """L as [number, unit], with the covariance L Lᵀ. The terms' shifts are [configuration, number].

    A number that is a combination of others stays that exactly. Each keeps its own error, and a combination
    comes as close to its own as the others allow.
    The sum of two that `are_results` keeps its error too, if the matrix allows that.
    """
    numbers = Linear(np.zeros(len(are_results)), tuple(terms))
    histories = joint_history(terms)[1]
    basis = _independent_columns(histories, are_results)
    if not basis:
        return np.zeros((len(are_results), 0))
    all_errors = numbers.errors()
    errors = all_errors[basis]
    mixture = np.linalg.lstsq(histories[:, basis] / errors, histories, rcond=None)[0].T
    scaled = numbers[basis] * (1 / errors)
    _, _, directions = np.linalg.svd(histories[:, basis] / errors, full_matrices=False)
    root = directions.T * (scaled @ directions.T).errors()
    if np.count_nonzero(all_errors) > len(basis):
        root = _stretched(root, mixture[all_errors > 0] / all_errors[all_errors > 0, None])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    # The results come first. In a triangular root they have units of their own, which can be mixed anew.
    count = int(are_results[basis].sum())
    root = np.linalg.qr(root.T)[1].T
    root *= np.where(np.diag(root) < 0, -1, 1)
    with suppress(np.linalg.LinAlgError):
        root[:count, :count] = np.linalg.cholesky(
            _with_exact_sums(root[:count] @ root[:count].T, scaled, errors)
        )
    return np.asarray(mixture @ root)


def joint_history(terms: list[Chain]) -> tuple[list[tuple[str, float]], Array]:
    """All configurations of the terms, and what each adds in all."""
    labels = sorted({label for term in terms for label in term.labels})
    row = {label: k for k, label in enumerate(labels)}
    history = np.zeros((len(labels), *terms[0].shifts.shape[1:]))
    for term in terms:
        history[[row[label] for label in term.labels]] += term.shifts
    return labels, history


def _independent_columns(histories: Array, are_results: np.ndarray) -> list[int]:
    """By Gram and Schmidt: the results in their order, and then always the one that is least explained.

    So what is left over is no small difference of the chosen ones, which would magnify their errors' noise.
    """
    sizes = np.linalg.norm(histories, axis=0)
    rest = histories / np.where(sizes > 0, sizes, 1)
    chosen: list[int] = []
    while True:
        unexplained = np.linalg.norm(rest, axis=0)
        is_open = unexplained > _DEPENDENT
        if not is_open.any():
            return chosen
        open_results = np.flatnonzero(is_open & are_results)
        k = int(open_results[0] if len(open_results) else unexplained.round(9).argmax())
        direction = rest[:, k] / unexplained[k]
        rest -= np.outer(direction, direction @ rest)
        chosen.append(k)


def _stretched(root: Array, combinations: Array) -> Array:
    """Brings each row of combinations @ root towards the length 1, by stretching along it, again and again.

    This is iterative proportional fitting. It keeps the covariance positive.
    """
    for combination in np.tile(combinations, (_SWEEPS, 1)):
        row = combination @ root
        length = np.linalg.norm(row)
        root = root + (1 / length - 1) * np.outer(root @ row, row) / length**2
    return root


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
