"""A thin binding of the C evaluator."""

from libc.stdlib cimport calloc, free

from hlbl._core cimport native as c

FORMAT_VERSION = c.HLBL_FORMAT_VERSION
DEGREES = c.HLBL_DEGREES
BINS_PER_UNIT = c.HLBL_BINS_PER_UNIT


cdef inline double square(const double* v) noexcept nogil:
    return (v[0] * v[0] + v[1] * v[1]) + (v[2] * v[2] + v[3] * v[3])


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

    def one_kernel(self, Variants variants, const double[:] x, const double[:] y, double[:, :, :, ::1] out):
        """Fills a new array for one point; returns whether that is in range."""
        cdef double[4] at_x, at_y
        cdef int k
        for k in range(4):
            at_x[k], at_y[k] = x[k], y[k]
        return c.HLBL_OK == c.hlbl_kernels(
            self.table, c.HLBL_PLAIN, 1, variants.items, 1, at_x, at_y, &out[0, 0, 0, 0]
        )
