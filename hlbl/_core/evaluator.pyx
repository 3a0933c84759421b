"""A thin binding of the C evaluator."""

import numpy as np

from cpython.buffer cimport (
    PyBUF_STRIDES, PyBUF_WRITABLE, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer,
)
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
            if not (isinstance(value, float) or (type(value) is int and abs(value) < 1000)):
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


cdef const char* plain_start(array) except? NULL:
    """Where the numbers of a contiguous float64 array are, and NULL for anything else."""
    cdef Py_buffer view
    if type(array) is not ARRAY or array.dtype is not FLOAT64:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef const char* start = <const char*>view.buf
    if not PyBuffer_IsContiguous(&view, b"C") or <size_t>start % sizeof(double):
        start = NULL
    PyBuffer_Release(&view)
    return start


cdef inline bint within(const double* x, const double* y, double range) noexcept nogil:
    """A little stricter than the evaluator, so that the two cannot disagree by rounding."""
    cdef double limit = (range * (1 + 0.99 * c.HLBL_RANGE_SLACK)) ** 2
    if square(x) + square(y) < 0.4 * limit:  # a short cut: (x − y)² ≤ 2x² + 2y²
        return True
    cdef double[4] d = [x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]]
    return square(x) <= limit and square(y) <= limit and square(d) <= limit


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


cdef void fill(
    const c.hlbl_table* table, int combination, Variants variants, const c.hlbl_points* points, double* out,
    size_t point_step,
) noexcept nogil:
    """hlbl_kernels, for points at any steps."""
    cdef c.hlbl_destination to = c.hlbl_destination(out, variants.count * 384, 384, point_step)
    table.path.evaluate(table, c.hlbl_plan_of(combination), variants.count, variants.items, points, to)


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
        cdef Py_ssize_t n, found = -1
        with nogil:
            for n in range(x.shape[0]):
                if not within(&x[n, 0], &y[n, 0], c.hlbl_range(self.table)):
                    found = n
                    break
        return found

    def kernels(
        self, int combination, Variants variants, const double[:, :] x, const double[:, :] y,
        double[:, ::1] out,
    ):
        """Fills out[point]. The four numbers of a point must be adjacent, and in range."""
        if not x.shape[0]:
            return
        cdef c.hlbl_points points = c.hlbl_points(&x[0, 0], &y[0, 0], x.shape[0], x.strides[0], y.strides[0])
        with nogil:
            fill(self.table, combination, variants, &points, &out[0, 0], out.strides[0] // sizeof(double))

    def muon_lines(self, bint subtracted, const double[:, :] x, const double[:, :] y, double[:, ::1] out):
        """Fills out[point, (i, index at x, at y, at 0)], for points like those of `kernels`."""
        cdef c.hlbl_points points = c.hlbl_points(&x[0, 0], &y[0, 0], x.shape[0], x.strides[0], y.strides[0])
        cdef size_t[4] step = [64, 16, 4, 1]
        with nogil:
            c.hlbl_muon_lines(self.table, subtracted, &points, step, &out[0, 0])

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

    def few_kernels(self, int combination, Variants variants, x, y, tuple axes, out, Py_ssize_t most):
        """The same short cut for up to `most` points in plain arrays, where y may be one for all.

        Each point's result has the shape `axes`. None means that nothing was done.
        """
        cdef const double* at_x = <const double*>plain_start(x)
        cdef double[4] one_y
        cdef bint is_shared = read_point(y, one_y)
        cdef const double* at_y = &one_y[0] if is_shared else <const double*>plain_start(y)
        if at_x == NULL or at_y == NULL:
            return None
        cdef tuple shape = x.shape
        cdef Py_ssize_t n, count = x.size // 4, y_step = 0 if is_shared else 4
        if not (0 < count <= most and shape[len(shape) - 1] == 4 and (is_shared or y.shape == shape)):
            return None
        cdef double longest = c.hlbl_range(self.table)
        for n in range(count):
            if not within(at_x + 4 * n, at_y + y_step * n, longest):
                return None
        shape = shape[:len(shape) - 1] + axes
        result = EMPTY(shape) if out is None else out
        cdef double* to = <double*>plain_start(result)
        if to == NULL or (out is not None and (out.shape != shape or not out.flags.writeable)):
            return None
        cdef Py_ssize_t step = result.size // count
        if to < at_x + 4 * count and at_x < to + step * count:
            return None
        if to < at_y + max(4, y_step * count) and at_y < to + step * count:
            return None
        cdef c.hlbl_points points = c.hlbl_points(
            at_x, at_y, count, 4 * sizeof(double), y_step * sizeof(double)
        )
        with nogil:
            fill(self.table, combination, variants, &points, to, step)
        return result
