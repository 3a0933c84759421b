"""The (2+2) sums of many pairs of sources, as matrix products.

Seen from its own origin, every loop meets the same kernel. For a block of sites, the loops are a matrix
[pair, (site, 16)], and the kernel is [24 for each variant, (site, 16)]. c/sums/loop_rows.h multiplies them.
"""

import numpy as np

from hlbl._support.arrays import aligned_zeros

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants

from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

ctypedef fused real:
    float
    double

# Sites in one product. Its matrices then stay in the cache, and single precision adds up few numbers.
cdef enum:
    BLOCK = 32
    # A row has room for one site more. With a power of two, all rows would share the same sets of the cache.
    PADDED = BLOCK + 1
    # So many sites are looked at for a loop's level.
    SAMPLES = 7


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
        room = aligned_zeros((c.HLBL_LOOP_TILE + 2 * 24 * self.variants.count, 16 * PADDED), dtype)
        if dtype == np.float32:
            add_sites[float](self, starts, indices, places, self.spacing * x, weights, room)
        else:
            add_sites[double](self, starts, indices, places, self.spacing * x, weights, room)


cdef void add_sites(
    LoopSums sums, const size_t[::1] starts, const int[:, ::1] indices, const Py_ssize_t[:, :, ::1] places,
    const double[:, ::1] x, const double[:, ::1] weights, real[:, ::1] room,
) except *:
    """room: one tile of loops, and then the kernel as [(loop, column), (site, 16)]."""
    cdef double[:, :, ::1] kernel_sums = sums.kernel, moment_sums = sums.moments
    cdef Py_ssize_t[::1] suspect = sums.suspect
    cdef int pairs = suspect.shape[0], columns = kernel_sums.shape[2], count, loop, pair, row, n, k
    cdef double[:, ::1] one_site = aligned_zeros((2 * columns, 16)), totals = aligned_zeros((2 * columns, 16))
    # rows[loop × pairs + pair, n] are addresses. The last tile looks ahead at one that is never read.
    cdef size_t[:, ::1] rows = np.zeros((2 * pairs + c.HLBL_LOOP_TILE, BLOCK), np.uintp)
    # Σ K Π = Σ K (Π − level) + (Σ K) level. So a large mean costs no digits in single precision.
    cdef real[:, :, ::1] levels = np.zeros((2, pairs, 16), np.asarray(room).dtype)
    cdef real[BLOCK][4] weight
    cdef const c.hlbl_table* table = sums.evaluator.table
    cdef c.hlbl_destination to = c.hlbl_destination(&one_site[0, 0], 16 * columns, 384, 0)
    cdef c.hlbl_points point = c.hlbl_points(NULL, &sums.y[0], 1, 0, 0)
    cdef c.hlbl_loop_rows job = c.hlbl_loop_rows(0, NULL, NULL, &weight[0][0], NULL)
    cdef c.hlbl_loop_product product = c.hlbl_loop_product(
        0, columns, 0, 16 * PADDED, &room[0, 0], NULL, NULL
    )
    cdef c.hlbl_precision precision = c.HLBL_FLOAT if real is float else c.HLBL_DOUBLE
    cdef const c.hlbl_plan* plan = c.hlbl_plan_of(c.HLBL_LOOPS)
    cdef Py_ssize_t block, first
    with nogil:
        if real is float and x.shape[0]:
            find_levels(starts, places, indices, rows, levels)
        for block in range((x.shape[0] + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            count = min(<Py_ssize_t>BLOCK, x.shape[0] - first)
            job.count = count
            product.depth = 16 * count
            for n in range(count):
                point.x = &x[first + n, 0]
                table.path.evaluate(table, plan, sums.variants.count, sums.variants.items, &point, to)
                put_kernel(&one_site[0, 0], 2 * columns, &room[c.HLBL_LOOP_TILE, 16 * n], &totals[0, 0])
                for k in range(4):
                    weight[n][k] = <real>weights[first + n, k]
            locate(starts, 16 * sizeof(real), places, &indices[first, 0], count, rows)
            for loop in range(2):
                product.kernel = &room[c.HLBL_LOOP_TILE + loop * columns, 0]
                for pair in range(pairs):
                    row = pair % c.HLBL_LOOP_TILE
                    job.rows = <const void**>&rows[loop * pairs + pair, 0]
                    job.reference = &levels[loop, pair, 0]
                    job.out = &room[row, 0]
                    table.path.take_rows(&job, precision, &moment_sums[loop, pair, 0])
                    suspect[pair] += count_suspects(<const real**>job.rows, count)
                    if row == c.HLBL_LOOP_TILE - 1 or pair == pairs - 1:
                        product.pairs = row + 1
                        product.next_rows = job.rows + BLOCK
                        table.path.add_products(&product, precision, &kernel_sums[loop, pair - row, 0])
    sums.kernel += np.einsum("lpk,lck->lpc", levels, np.reshape(totals, (2, columns, 16)))
    sums.moments += np.einsum("lpk,r->lprk", levels, np.sum(weights, axis=0)).reshape(2, pairs, 64)


cdef inline void put_kernel(const double* values, int columns, real* out, double* totals) noexcept nogil:
    """One site's [column, 16] go to their places in the matrix. Only single precision needs the totals."""
    cdef Py_ssize_t column, k
    cdef double[16] entries
    for column in range(columns):
        for k in range(16):
            entries[k] = values[16 * column + k]
        for k in range(16):
            out[16 * PADDED * column + k] = <real>entries[k]
        if real is float:
            for k in range(16):
                totals[16 * column + k] += entries[k]


cdef void find_levels(
    const size_t[::1] starts, const Py_ssize_t[:, :, ::1] places, const int[:, ::1] indices,
    size_t[:, ::1] rows, real[:, :, ::1] levels,
) noexcept nogil:
    """Of each loop and component, the entry nearest to zero among a few sites, and so never a spike."""
    cdef Py_ssize_t pairs = levels.shape[1], sample, site, loop, pair, k
    cdef const real* row
    levels[:, :, :] = INFINITY
    for sample in range(SAMPLES):
        site = sample * indices.shape[0] // SAMPLES
        locate(starts, 16 * sizeof(real), places, &indices[site, 0], 1, rows)
        for loop in range(2):
            for pair in range(pairs):
                row = <const real*>rows[loop * pairs + pair, 0]
                for k in range(16):
                    if fabs(row[k]) < fabs(levels[loop, pair, k]):
                        levels[loop, pair, k] = row[k]


cdef void locate(
    const size_t[::1] starts, size_t row_bytes, const Py_ssize_t[:, :, ::1] places, const int* indices,
    int count, size_t[:, ::1] rows,
) noexcept nogil:
    """rows[loop × pairs + pair, n]: the address in that loop of the site with the four `indices` n."""
    cdef const int* index
    cdef Py_ssize_t pairs = places.shape[0], pair, line, start = 0, end, n
    cdef size_t offset, from_origin, from_y
    while start < count:
        # A run of sites on one line shares its first three indices.
        index, end = &indices[4 * start], start + 1
        while end < count and not memcmp(index, &indices[4 * end], 3 * sizeof(int)):
            end += 1
        for pair in range(pairs):
            line = places[pair, 0, index[0]] + places[pair, 1, index[1]] + places[pair, 2, index[2]]
            from_origin = starts[2 * pair]
            from_y = starts[2 * pair + 1]
            for n in range(start, end):
                offset = row_bytes * (line + places[pair, 3, indices[4 * n + 3]])
                rows[pair, n] = from_origin + offset
                rows[pairs + pair, n] = from_y + offset
        start = end
