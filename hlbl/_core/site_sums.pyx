"""A thin binding of the lattice sums of hlbl.h."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants


class OutOfRange(ValueError):
    pass


cdef const void* start_of(values, Py_ssize_t sites, Py_ssize_t components, dtype) except? NULL:
    if values is None or not sites:
        return NULL
    if values.shape != (sites, components) or values.dtype != dtype or not values.flags.c_contiguous:
        raise ValueError(f"the sum needs contiguous {dtype} of the shape {(sites, components)}")
    return <const void*><size_t>values.__array_interface__["data"][0]


cdef c.hlbl_precision precision_of(values) except *:
    if values.dtype != np.float32 and values.dtype != np.float64:
        raise TypeError(f"the sum needs native float32 or float64, not {values.dtype}")
    return c.HLBL_FLOAT if values.dtype == np.float32 else c.HLBL_DOUBLE


cdef class SiteBlock:
    """The members of hlbl_sites, with a table and variants. Correlators are [site, component]."""

    def __init__(
        self, Evaluator evaluator not None, Variants variants not None, spacing, y, x, weights, differences,
        difference_weights,
    ):
        self.evaluator, self.variants = evaluator, variants
        self.arrays = x, weights, differences, difference_weights
        self.sites.spacing, self.sites.y, self.sites.count = spacing, y, len(x)
        self.sites.x = <const double*>start_of(x, len(x), 4, np.float64)
        self.sites.weights = <const double*>start_of(weights, len(x), 4, np.float64)
        self.sites.differences = <const double*>start_of(differences, len(x), 4, np.float64)
        self.sites.difference_weights = <const double*>start_of(difference_weights, len(x), 4, np.float64)

    cdef int check(self, c.hlbl_status status) except -1:
        """What is not finite shows in the sums, and the caller can name the site."""
        if status == c.HLBL_OUT_OF_RANGE:
            raise OutOfRange(c.hlbl_message(status).decode())
        if status == c.HLBL_BAD_ARGUMENT:
            raise ValueError(c.hlbl_message(status).decode())
        return 0

    def four_point_terms(self, moment, plain=None):
        """[site, variant]: Method 2 if there are two correlators."""
        result = np.empty((self.sites.count + 1, self.variants.count))
        cdef double[:, ::1] out = result
        cdef double* terms = &out[0, 0]
        cdef double* sums = &out[self.sites.count, 0]
        cdef c.hlbl_precision precision = precision_of(moment)
        cdef const void* first = start_of(moment, self.sites.count, 384, moment.dtype)
        cdef const void* second = start_of(plain, self.sites.count, 256, moment.dtype)
        cdef c.hlbl_status status
        with nogil:
            if second == NULL:
                status = c.hlbl_method1_sum(
                    self.evaluator.table, self.variants.count, self.variants.items, &self.sites, precision,
                    first, sums, terms,
                )
            else:
                status = c.hlbl_method2_sum(
                    self.evaluator.table, self.variants.count, self.variants.items, &self.sites, precision,
                    first, second, sums, terms,
                )
        self.check(status)
        return result[:self.sites.count]

    def two_point_sums(self, two_point):
        """[variant, sum, (pair, ν)]"""
        result = np.empty((self.variants.count, 8, 24))
        cdef double[:, :, ::1] out = result
        cdef c.hlbl_precision precision = precision_of(two_point)
        cdef const void* values = start_of(two_point, self.sites.count, 16, two_point.dtype)
        cdef c.hlbl_status status
        with nogil:
            status = c.hlbl_two_point_sums(
                self.evaluator.table, self.variants.count, self.variants.items, &self.sites, precision,
                values, &out[0, 0, 0],
            )
        self.check(status)
        return result

    def disconnected_sums(self, loop, bint from_y):
        """Rows of (pair, index): the moment, and then the sum with each variant."""
        result = np.empty((1 + self.variants.count, 24))
        cdef double[:, ::1] out = result
        cdef c.hlbl_precision precision = precision_of(loop)
        cdef const void* values = start_of(loop, self.sites.count, 16, loop.dtype)
        cdef c.hlbl_source source = c.HLBL_SOURCE_AT_Y if from_y else c.HLBL_SOURCE_AT_0
        cdef c.hlbl_status status
        with nogil:
            status = c.hlbl_disconnected_sums(
                self.evaluator.table, self.variants.count, self.variants.items, &self.sites, source,
                precision, values, &out[1, 0], &out[0, 0],
            )
        self.check(status)
        return result
