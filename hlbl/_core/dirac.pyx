"""The Dirac traces G^I, G^II, G^III, and their contraction with T^A to the kernel."""

from functools import cache

import numpy as np


cdef int trace(const int* index, int count) noexcept nogil:
    """Tr(γ…γ)/4, by pairing the first matrix with each of the others."""
    cdef int[8] rest
    cdef int total = 0, j, k
    if count == 0:
        return 1
    for j in range(1, count):
        if index[j] == index[0]:
            for k in range(1, count - 1):
                rest[k - 1] = index[k + (k >= j)]
            total += (1 if j % 2 else -1) * trace(rest, count - 2)
    return total


cdef int projected(int delta, int rho, int sigma, list tail):
    """Tr{(γ_δ [γ_ρ, γ_σ] + 2(δ_δσ γ_ρ − δ_δρ γ_σ)) tail}/8, for ρ ≠ σ."""
    cdef int[8] index
    cdef int count = len(tail), k, total
    for k in range(count):
        index[3 + k] = tail[k]
    index[0], index[1], index[2] = delta, rho, sigma
    total = trace(index, count + 3)
    if delta == rho or delta == sigma:
        index[2] = rho + sigma - delta
        total += (1 if delta == sigma else -1) * trace(index + 2, count + 1)
    return total


@cache
def traces():
    """G^A of eqs. (25) to (27), as [A, α, β, δ, pair, μ, ν, λ]."""
    result = np.zeros((3, 4, 4, 4, 6, 4, 4, 4))
    cdef double[:, ::1] g = result.reshape(3, -1)
    cdef int a, b, d, pair, mu, nu, la, rho, sigma, k
    pairs = [(rho, sigma) for rho in range(4) for sigma in range(rho + 1, 4)]
    for k, (a, b, d, pair, mu, nu, la) in enumerate(np.ndindex(4, 4, 4, 6, 4, 4, 4)):
        rho, sigma = pairs[pair]
        g[0, k] = projected(d, rho, sigma, [mu, a, nu, b, la])
        if b == la:
            g[1, k] = -2 * projected(d, rho, sigma, [mu, a, nu])
        if a == la:
            g[2, k] -= 2 * projected(d, rho, sigma, [mu, nu, b])
        if a == b:
            g[2, k] += 2 * projected(d, rho, sigma, [mu, nu, la])
        if a == nu:
            g[2, k] -= 2 * projected(d, rho, sigma, [mu, b, la])
    result.setflags(write=False)
    return result


def contract(const double[:, ::1] tensors):
    """L̄ of eq. (30) as [point, 384], from T^A_αβδ as [point, 192]."""
    cdef const double[:, ::1] g = traces().reshape(192, 384)
    result = np.zeros((tensors.shape[0], 384))
    cdef double[:, ::1] kernel = result
    cdef Py_ssize_t point, i, k
    cdef double t
    with nogil:
        for point in range(tensors.shape[0]):
            for i in range(192):
                t = tensors[point, i]
                for k in range(384):
                    kernel[point, k] += t * g[i, k]
    return result
