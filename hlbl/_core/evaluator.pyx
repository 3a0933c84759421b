"""A thin binding of the C evaluator."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from hlbl._core cimport native as c

FORMAT_VERSION = c.HLBL_FORMAT_VERSION
DEGREES = c.HLBL_DEGREES
BINS_PER_UNIT = c.HLBL_BINS_PER_UNIT

cdef object ARRAY = np.ndarray, EMPTY = np.empty, FLOAT64 = np.dtype(np.float64)


cdef inline double square(const double* v) noexcept nogil:
    return (v[0] * v[0] + v[1] * v[1]) + (v[2] * v[2] + v[3] * v[3])


cdef bint read_point(point, double* out) except -1:
    """Copies a float64 array of shape (4,), or a list or tuple of four floats or small integers."""
    cdef Py_buffer view
    cdef bint plain
    cdef int k
    if type(point) is list or type(point) is tuple:
        if len(point) != 4:
            return False
        for k, value in enumerate(point):
            if not (type(value) is float or (type(value) is int and abs(value) < 1000)):
                return False
            out[k] = value
        return True
    if type(point) is not ARRAY or point.dtype is not FLOAT64:
        return False
    PyObject_GetBuffer(point, &view, PyBUF_STRIDES)
    plain = view.ndim == 1 and view.shape[0] == 4
    for k in range(4 if plain else 0):
        memcpy(out + k, <char*>view.buf + k * view.strides[0], sizeof(double))
    PyBuffer_Release(&view)
    return plain


def vector_paths():
    """The vector paths that this CPU can run."""
    return [name for name in ("avx512", "avx2", "baseline") if c.hlbl_path_named(name.encode()) != NULL]


cdef class Variants:
    """An array of hlbl_variant, from (kind, Λ) pairs."""

    def __cinit__(self, pairs):
        self.count = len(pairs)
        self.items = <c.hlbl_variant*>calloc(self.count, sizeof(c.hlbl_variant))
        if self.items == NULL:
            raise MemoryError()
        for k, (kind, strength) in enumerate(pairs):
            self.items[k].kind, self.items[k].strength = <c.hlbl_kind><int>kind, strength

    def __dealloc__(self):
        free(self.items)


cdef class Evaluator:
    """An open table. Raises OSError with the C library's message."""

    def __cinit__(self, bytes path):
        cdef const char* name = path
        cdef c.hlbl_status status
        with nogil:
            status = c.hlbl_open(name, &self.table)
        if status != c.HLBL_OK:
            raise (MemoryError if status == c.HLBL_NO_MEMORY else OSError)(c.hlbl_message(status).decode())

    def __dealloc__(self):
        c.hlbl_close(self.table)

    @property
    def range(self):
        return c.hlbl_range(self.table)

    @property
    def accuracy(self):
        return c.hlbl_accuracy(self.table)

    @property
    def vector_path(self):
        return c.hlbl_vector_path(self.table).decode()

    def first_out_of_range(self, const double[:, :] x, const double[:, :] y):
        """The index of the first point that the table cannot serve, or −1."""
        cdef Py_ssize_t n, k, found = -1
        cdef const double* at_x
        cdef const double* at_y
        cdef double[4] d
        # A little stricter than the evaluator, so that the two cannot disagree by rounding.
        cdef double limit = (self.range * (1 + 0.99 * c.HLBL_RANGE_SLACK)) ** 2
        with nogil:
            for n in range(x.shape[0]):
                at_x, at_y = &x[n, 0], &y[n, 0]
                for k in range(4):
                    d[k] = at_x[k] - at_y[k]
                if not (square(at_x) <= limit and square(at_y) <= limit and square(d) <= limit):
                    found = n
                    break
        return found

    def kernels(
        self, int combination, Variants variants, const double[:, :] x, const double[:, :] y,
        double[:, ::1] out,
    ):
        """Fills out[point]. The four numbers of a point must be adjacent, and in range."""
        cdef Py_ssize_t n
        with nogil:
            for n in range(x.shape[0]):
                c.hlbl_kernels(
                    self.table, <c.hlbl_combination>combination, variants.count, variants.items,
                    1, &x[n, 0], &y[n, 0], &out[n, 0],
                )

    def one_kernel(self, Variants variants, x, y):
        """A short cut: the kernel if x and y are plainly one point in range, and else None."""
        # Plain buffers, because memoryviews would cost more than the kernel.
        cdef double[4] at_x, at_y
        cdef Py_buffer view
        cdef c.hlbl_status status
        if not (read_point(x, at_x) and read_point(y, at_y)):
            return None
        out = EMPTY((6, 4, 4, 4))
        PyObject_GetBuffer(out, &view, PyBUF_WRITABLE)
        status = c.hlbl_kernels(self.table, c.HLBL_PLAIN, 1, variants.items, 1, at_x, at_y, <double*>view.buf)
        PyBuffer_Release(&view)
        return out if status == c.HLBL_OK else None
