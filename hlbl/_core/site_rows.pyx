"""Correlators as rows [site, component]: making them from any strides, and their checksums."""

import numpy as np

from libc.stdint cimport uint64_t

ctypedef fused real:
    float
    double

# So many components at a time: they fill whole cache lines of a row.
cdef enum:
    TILE = 8


cdef void transpose(
    const char* start, const Py_ssize_t[::1] sites, const Py_ssize_t[::1] components, real* out
) noexcept nogil:
    """The inner loop runs along whichever lies closer in memory: the sites, or the components."""
    cdef Py_ssize_t count = components.shape[0], n, k, j
    cdef const char* column[TILE]
    if sites.shape[0] < 2 or not 0 < sites[1] < TILE * <Py_ssize_t>sizeof(real):
        for n in range(sites.shape[0]):
            for k in range(count):
                out[n * count + k] = (<const real*>(start + sites[n] + components[k]))[0]
        return
    for k in range(count // TILE):
        for j in range(TILE):
            column[j] = start + components[TILE * k + j]
        for n in range(sites.shape[0]):
            for j in range(TILE):
                out[n * count + TILE * k + j] = (<const real*>(column[j] + sites[n]))[0]


def offsets(shape, strides):
    """Of every element, in bytes and in C order."""
    result = np.zeros(1, np.intp)
    for size, stride in zip(shape, strides):
        result = (result[:, None] + stride * np.arange(size)).ravel()
    return result


def gathered(array, int site_axes):
    """A contiguous copy of native, aligned float32 or float64 with a multiple of eight numbers a site."""
    cdef const Py_ssize_t[::1] sites = offsets(array.shape[:site_axes], array.strides[:site_axes])
    cdef const Py_ssize_t[::1] components = offsets(array.shape[site_axes:], array.strides[site_axes:])
    if array.dtype not in (np.float32, np.float64) or not array.flags.aligned or components.shape[0] % TILE:
        raise TypeError("the array must hold aligned, native floats, in eights")
    result = np.empty((sites.shape[0], components.shape[0]), array.dtype)
    cdef const char* start = <const char*><size_t>array.__array_interface__["data"][0]
    cdef void* out = <void*><size_t>result.__array_interface__["data"][0]
    cdef bint single = array.dtype == np.float32
    with nogil:
        if single:
            transpose(start, sites, components, <float*>out)
        else:
            transpose(start, sites, components, <double*>out)
    return result


cdef inline uint64_t mixed(uint64_t word) noexcept nogil:
    """The finaliser of SplitMix64: each bit changes half of all."""
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9ULL
    word = (word ^ word >> 27) * 0x94D049BB133111EBULL
    return word ^ word >> 31


def checksum(const uint64_t[:, ::1] rows, const Py_ssize_t[::1] places, uint64_t salt):
    """A sum over the rows modulo 2⁶⁴, which depends on each row's place but not on the order of adding."""
    cdef uint64_t total = 0, plain, folded, running
    cdef Py_ssize_t n, k
    if rows.shape[0] != places.shape[0]:
        raise ValueError("each row needs a place")
    with nogil:
        for n in range(rows.shape[0]):
            plain = running = 0
            for k in range(rows.shape[1]):
                folded = rows[n, k] ^ rows[n, k] >> 29  # so that signs do not cancel in pairs
                plain += folded
                running += plain  # as in Fletcher's checksum, this sees the order within a row
            total += mixed(plain ^ mixed(running + mixed(places[n] + mixed(salt))))
    return total
