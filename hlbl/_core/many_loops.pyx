"""The (2+2) sums of many pairs of sources, as matrix products.

Seen from its own origin, every loop meets the same kernel. For a block of sites, the loops are a matrix
[pair, (site, 16)], and the kernel is [24 for each variant, (site, 16)]. c/sums/loop_rows.h multiplies them.
"""

import numpy as np

from hlbl._support.arrays import aligned_zeros

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants

from libc.string cimport memcmp, memcpy, memset

ctypedef fused real:
    float
    double

# Sites in one product. Its matrices then stay in the cache, and single precision adds up few numbers.
cdef enum:
    BLOCK = 32
    # A row has room for one site more. With a power of two, all rows would share the same sets of the cache.
    PADDED = BLOCK + 1


cdef inline int count_suspects(const real** rows, int count) noexcept nogil:
    """The rows that may be blank: a few of their entries are equal."""
    cdef const real* row
    cdef int n, found = 0
    for n in range(count):
        row = rows[n]
        if row[0] == row[1]:
            found += row[0] == row[5] and row[1] == row[6] and row[2] == row[14]
    return found


cdef class LoopSums:
    """Adds up kernel[loop, pair, variant × 24] and moments[loop, pair, ρ × 16], for the loops from 0 and y.

    suspect[pair] counts sites that may be blank.
    """

    cdef Evaluator evaluator
    cdef Variants variants
    cdef double[4] y
    cdef double spacing
    cdef readonly object kernel, moments, suspect

    def __init__(self, Evaluator evaluator not None, Variants variants not None, spacing, y, int pairs):
        self.evaluator, self.variants, self.spacing, self.y = evaluator, variants, spacing, spacing * y
        self.kernel, self.moments = np.zeros((2, pairs, 24 * variants.count)), np.zeros((2, pairs, 64))
        self.suspect = np.zeros(pairs, np.intp)

    def add(self, list loops, const int[:, ::1] indices, const int[:, ::1] shifts, shape, x, weights):
        """loops[2 × pair + (0 or 1)] are [site, 16] on a box of that shape, all of one type.

        The site at x has the array index `indices` + shifts[pair] there, modulo the shape.
        """
        dtype, volume = loops[0].dtype, np.prod(shape)
        fitting = [a.shape == (volume, 16) and a.dtype == dtype and a.flags.c_contiguous for a in loops]
        if dtype not in (np.float32, np.float64) or not all(fitting) or len(loops) != 2 * len(self.suspect):
            raise ValueError("the loops must be contiguous floats of one type and shape")
        if not len(indices) == len(x) == len(weights) or len(shifts) != len(self.suspect):
            raise ValueError("each site needs its place and weight, and each pair its shift")
        starts = np.array([loop.__array_interface__["data"][0] for loop in loops], np.uintp)
        # places[pair, axis, index]: that axis' part of the site's number
        steps = np.cumprod([1, *shape[:0:-1]])[::-1, None]
        places = (np.arange(max(shape)) + np.asarray(shifts)[:, :, None]) % np.array(shape)[:, None] * steps
        room = aligned_zeros((c.HLBL_LOOP_TILE + 24 * self.variants.count, 16 * PADDED), dtype)
        if dtype == np.float32:
            add_sites[float](self, starts, indices, places, self.spacing * x, weights, room)
        else:
            add_sites[double](self, starts, indices, places, self.spacing * x, weights, room)


cdef void add_sites(
    LoopSums sums, const size_t[::1] starts, const int[:, ::1] indices, const Py_ssize_t[:, :, ::1] places,
    const double[:, ::1] x, const double[:, ::1] weights, real[:, ::1] room,
) except *:
    cdef double[:, :, ::1] kernel_sums = sums.kernel, moment_sums = sums.moments
    cdef Py_ssize_t[::1] suspect = sums.suspect
    cdef int pairs = suspect.shape[0], columns = kernel_sums.shape[2], count, loop, pair, row, n, k, column
    # Loops have a large mean, so the products get their differences from the first pair's loops. Those get
    # the kernels in double precision: [loop, column, site, 16].
    cdef double[:, :, :, ::1] kernels = aligned_zeros((2, columns, PADDED, 16))
    cdef double[:, ::1] one_site = np.empty((2 * columns, 16)), common = np.zeros((2, columns + 64))
    cdef Py_ssize_t[:, ::1] sites = np.empty((pairs, BLOCK), np.intp)
    cdef double[BLOCK][16] first_loop
    cdef real[BLOCK][16] reference
    cdef real[BLOCK][4] weight
    cdef const void* rows[2][BLOCK]
    cdef const c.hlbl_table* table = sums.evaluator.table
    cdef c.hlbl_destination to = c.hlbl_destination(&one_site[0, 0], 16 * columns, 384, 0)
    cdef c.hlbl_points point = c.hlbl_points(NULL, &sums.y[0], 1, 0, 0)
    cdef c.hlbl_loop_rows job = c.hlbl_loop_rows(0, NULL, NULL, &reference[0][0], &weight[0][0], NULL)
    cdef c.hlbl_loop_product product = c.hlbl_loop_product(0, columns, 0, 16 * PADDED, &room[0, 0], NULL)
    cdef c.hlbl_precision precision = c.HLBL_FLOAT if real is float else c.HLBL_DOUBLE
    cdef const c.hlbl_plan* plan = c.hlbl_plan_of(c.HLBL_LOOPS)
    cdef Py_ssize_t block, first
    with nogil:
        for block in range((x.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            job.count = count = min(<Py_ssize_t>BLOCK, x.shape[0] - first)
            for n in range(count):
                point.x = &x[first + n, 0]
                table.path.evaluate(table, plan, sums.variants.count, sums.variants.items, &point, to)
                for loop in range(2):
                    for column in range(columns):
                        memcpy(&kernels[loop, column, n, 0], &one_site[loop * columns + column, 0], 16 * 8)
                for k in range(4):
                    weight[n][k] = <real>weights[first + n, k]
            locate(places, &indices[first, 0], count, sites)
            for loop in range(2):
                point_at(<const real*>starts[loop], &sites[0, 0], count, rows[0])
                memset(first_loop, 0, sizeof(first_loop))
                for n in range(count):
                    for k in range(16):
                        first_loop[n][k] = reference[n][k] = (<const real*>rows[0][n])[k]
                    for column in range(4):
                        for k in range(16):
                            common[loop, columns + 16 * column + k] += weight[n][column] * first_loop[n][k]
                for column in range(columns):
                    common[loop, column] += table.path.dot(
                        &kernels[loop, column, 0, 0], &first_loop[0][0], 16 * BLOCK
                    )
                product.depth = 16 * count
                product.kernel = converted(
                    &kernels[loop, 0, 0, 0], columns * 16 * PADDED, &room[c.HLBL_LOOP_TILE, 0]
                )
                for pair in range(pairs):
                    k, row = min(pair + 1, pairs - 1), pair % c.HLBL_LOOP_TILE
                    job.rows, job.next_rows, job.out = rows[pair % 2], rows[1 - pair % 2], &room[row, 0]
                    point_at(<const real*>starts[2 * k + loop], &sites[k, 0], count, job.next_rows)
                    table.path.take_rows(&job, precision, &moment_sums[loop, pair, 0])
                    suspect[pair] += count_suspects(<const real**>job.rows, count)
                    if row == c.HLBL_LOOP_TILE - 1 or pair == pairs - 1:
                        product.pairs = row + 1
                        table.path.add_products(&product, precision, &kernel_sums[loop, pair - row, 0])
    sums.kernel += np.asarray(common)[:, None, :columns]
    sums.moments += np.asarray(common)[:, None, columns:]


cdef inline real* converted(double* values, int count, real* room) noexcept nogil:
    cdef int k
    if real is double:
        return values
    else:
        for k in range(count):
            room[k] = <float>values[k]
        return room


cdef void locate(
    const Py_ssize_t[:, :, ::1] places, const int* indices, int count, Py_ssize_t[:, ::1] sites
) noexcept nogil:
    """sites[pair, n]: the number in that pair's loops of the site with the four `indices` n."""
    cdef const int* index
    cdef Py_ssize_t pair, line, start = 0, end, n
    while start < count:
        # A run of sites on one line shares its first three indices.
        index, end = &indices[4 * start], start + 1
        while end < count and not memcmp(index, &indices[4 * end], 3 * sizeof(int)):
            end += 1
        for pair in range(sites.shape[0]):
            line = places[pair, 0, index[0]] + places[pair, 1, index[1]] + places[pair, 2, index[2]]
            for n in range(start, end):
                sites[pair, n] = line + places[pair, 3, indices[4 * n + 3]]
        start = end


cdef inline void point_at(
    const real* loop, const Py_ssize_t* sites, int count, const void** rows
) noexcept nogil:
    cdef int n
    for n in range(count):
        rows[n] = loop + 16 * sites[n]
