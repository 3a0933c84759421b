"""The loop over sites for the free lattice lepton loop. No correlator is kept beyond its site."""

import numpy as np

from hlbl._support.arrays import aligned_zeros

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan


cdef inline void times_position(const double* kernel, const double* position, double* out) noexcept nogil:
    """out[μνλ, σ] = Σ_ρ x_ρ L_[ρσ]μνλ / 2"""
    cdef double x0 = position[0] / 2, x1 = position[1] / 2, x2 = position[2] / 2, x3 = position[3] / 2
    cdef double[4][64] by_sigma
    cdef const double* at
    cdef int k, sigma
    for k in range(64):
        at = kernel + k
        by_sigma[0][k] = -(x1 * at[0] + x2 * at[64] + x3 * at[128])
        by_sigma[1][k] = x0 * at[0] - x2 * at[192] - x3 * at[256]
        by_sigma[2][k] = x0 * at[64] + x1 * at[192] - x3 * at[320]
        by_sigma[3][k] = x0 * at[128] + x1 * at[256] + x2 * at[320]
    for k in range(64):
        for sigma in range(4):
            out[4 * k + sigma] = by_sigma[sigma][k]


cdef void contract_site(
    const c.hlbl_path* path, const double* kernels, Py_ssize_t variants, Py_ssize_t fields,
    const double* moment, const double* plain, const double* position, double weight, double* sums,
) noexcept nogil:
    """Adds to sums[field, variant] kernel 0 times `moment`, and kernel 1 times x_ρ `plain` if given."""
    cdef double[256] weighted
    cdef Py_ssize_t v, field
    for v in range(variants):
        for field in range(fields):
            sums[field * variants + v] += weight * path.dot(kernels + 384 * v, moment + 384 * field, 384)
        if plain != NULL:
            times_position(kernels + 384 * (variants + v), position, weighted)
            for field in range(fields):
                sums[field * variants + v] += weight * path.dot(weighted, plain + 256 * field, 256)


cdef const float* start_of(const float[::1] values):
    return &values[0]


cdef class FreeSites:
    """The members of hlbl_free_loop (c/models/free_loop.h), as flat arrays. `legs` may lack those from y."""

    cdef c.hlbl_free_loop loop
    cdef Evaluator evaluator
    cdef object arrays

    def __init__(
        self, evaluator, size, n, propagator, legs, translated, views, closing, sparse_closing, normalisation,
        centred,
    ):
        cdef const unsigned char[::1] view_bytes = views
        self.evaluator, self.arrays = evaluator, (propagator, legs, views, closing, sparse_closing)
        self.loop.size, self.loop.n, self.loop.with_method1 = size, n, len(legs) == 6
        self.loop.translated, self.loop.centred = translated, centred
        self.loop.propagator, self.loop.views = start_of(propagator), <const c.hlbl_leg_view*>&view_bytes[0]
        self.loop.closing, self.loop.sparse_closing = start_of(closing), start_of(sparse_closing)
        for k, field in enumerate(legs):
            self.loop.leg[k // 3][k % 3] = start_of(field)
        for k in range(4):
            self.loop.normalisation[k] = normalisation[k]

    def correlators(self, const int[:, ::1] sites):
        """pihat, moment and plain as [site, currents, component], for coordinates from 0 to L − 1."""
        result = np.zeros((sites.shape[0], 4096))
        cdef double[:, ::1] out = result
        cdef const c.hlbl_path* path = self.evaluator.table.path
        cdef Py_ssize_t n
        for n in range(sites.shape[0]):
            path.free_correlators(&self.loop, &sites[n, 0], <c.hlbl_free_correlators*>&out[n, 0])
        return [part.reshape(len(result), 4, -1) for part in np.split(result, [1536, 3072], axis=1)]

    def sums(
        self,
        Plan method1,
        Plan method2,
        Variants variants,
        const int[::1] methods,
        const double[::1] spacings,
        const int[:, ::1] sites,
        const double[:, ::1] positions,
        const double[::1] weights,
    ):
        """Σ weight × kernel × correlator as [case, currents, variant]; a case is a method and a spacing."""
        result = np.zeros((methods.shape[0], 4, variants.count))
        cdef double[:, :, ::1] out = result
        cdef double[::1] room = aligned_zeros((4096 + 2 * variants.count * 384,))
        cdef c.hlbl_free_correlators* at = <c.hlbl_free_correlators*>&room[0]
        cdef double* kernels = &room[0] + 4096
        cdef const c.hlbl_path* path = self.evaluator.table.path
        cdef double[4] x, y
        cdef Py_ssize_t n, case, k
        cdef bint first
        with nogil:
            for n in range(sites.shape[0]):
                path.free_correlators(&self.loop, &sites[n, 0], at)
                for case in range(methods.shape[0]):
                    for k in range(4):
                        x[k], y[k] = spacings[case] * positions[n, k], spacings[case] * self.loop.n
                    first = methods[case] == 1
                    if first:
                        method1.evaluate(self.evaluator, variants, x, y, kernels)
                    else:
                        method2.evaluate(self.evaluator, variants, x, y, kernels)
                    contract_site(
                        path, kernels, variants.count, 4, &at.pihat[0][0] if first else &at.moment[0][0],
                        NULL if first else &at.plain[0][0], &positions[n, 0], weights[n], &out[case, 0, 0],
                    )
        return result
