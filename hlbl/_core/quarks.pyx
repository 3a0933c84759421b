"""A thin binding of the quark contractions in c/quarks/.

Propagators are rows [site, 288] of float32 or float64. places[3s + c, 3s′ + c′] says where an entry lies
among a row's 144 complex numbers. The gammas are ours, in the order t, x, y, z.
What is not finite shows in the result, and the caller can name the site.
"""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator
from hlbl._core.site_sums cimport SiteBlock

cdef object ALL_PLACES = np.arange(144)


cdef void* start_of(array, str name, tuple shape, dtype) except? NULL:
    if not isinstance(array, np.ndarray) or array.dtype != dtype:
        found = getattr(array, "dtype", type(array).__name__)
        raise TypeError(f"{name} must be an array of native {np.dtype(dtype)}, not {found}")
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    if not (array.flags.c_contiguous and array.flags.aligned):
        raise ValueError(f"{name} must be C-contiguous and aligned; pass a copy")
    return <void*><size_t>array.__array_interface__["data"][0]


cdef c.hlbl_current current_of(places, left, right) except *:
    cdef c.hlbl_current current
    is_single = getattr(left, "dtype", None) == np.float32
    dtype = np.float32 if is_single else np.float64
    current.precision = c.HLBL_FLOAT if is_single else c.HLBL_DOUBLE
    current.count = len(left)
    current.left = start_of(left, "the first propagator", (len(left), 288), dtype)
    current.right = start_of(right, "the second propagator", (len(left), 288), dtype)
    current.places = <const int*>start_of(places, "places", (12, 12), np.intc)
    if not (np.sort(places, axis=None) == ALL_PLACES).all():
        raise ValueError("places must hold each number from 0 to 143 once")
    return current


def current_sums(Evaluator evaluator not None, places, flipped_b, from_a, weights):
    """complex [10, 12, 12]: the sums M_p of J^ba over the sites, with weights as [site, 4]."""
    cdef c.hlbl_current current = current_of(places, flipped_b, from_a)
    cdef const double* z = <const double*>start_of(weights, "weights", (current.count, 4), np.float64)
    result = np.zeros((10, 12, 12), complex)
    cdef double* out = <double*>start_of(result, "the result", result.shape, complex)
    with nogil:
        evaluator.table.path.quarks[<int>current.precision].add_z_sums(&current, z, out)
    return result


def current_traces(Evaluator evaluator not None, places, flipped_a, from_b, closings):
    """[site, μ, k]: Re Tr[J^ab_μ closings[k]]"""
    cdef c.hlbl_current current = current_of(places, flipped_a, from_b)
    closings = np.require(closings, complex, ["C", "A"])
    cdef size_t count = len(closings)
    cdef const double* matrices = <const double*>start_of(closings, "closings", (count, 12, 12), complex)
    result = np.empty((current.count, 4, count))
    cdef double* out = <double*>start_of(result, "the result", result.shape, np.float64)
    with nogil:
        evaluator.table.path.quarks[<int>current.precision].plain_traces(&current, count, matrices, out)
    return result


def connected_terms(SiteBlock block not None, places, flipped_a, from_b, sums):
    """[site, variant]: the kernel times 2 Re Tr[J^ab_μ γ_ν M_p γ_λ], with `sums` as the M_p."""
    cdef c.hlbl_current current = current_of(places, flipped_a, from_b)
    if current.count != block.sites.count:
        raise ValueError(f"the propagators have {current.count} sites, but the block has {block.sites.count}")
    sums = np.require(sums, complex, ["C", "A"])
    cdef const double* matrices = <const double*>start_of(sums, "sums", (10, 12, 12), complex)
    cdef c.hlbl_propagators quarks
    quarks.precision = current.precision
    quarks.places = current.places
    quarks.gammas = [1, 2, 3, 4]
    quarks.from_a = current.left
    quarks.from_b = current.right
    quarks.flipped_a = quarks.flipped_b = NULL
    result = np.empty((current.count + 1, block.variants.count))  # the last row is for the totals
    cdef double[:, ::1] out = result
    cdef c.hlbl_status status
    with nogil:
        status = c.hlbl_connected_sum(
            block.evaluator.table, block.variants.count, block.variants.items, &block.sites, &quarks,
            matrices, &out[current.count, 0], &out[0, 0],
        )
    block.check(status)
    return result[:current.count]
