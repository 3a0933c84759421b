"""The loop over sites for the free lattice lepton loop. No correlator is kept beyond its site."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants
from hlbl._core.plans cimport Plan
from hlbl._core.site_sums cimport contract_site


cdef const float* start_of(const float[::1] values):
    return &values[0]


cdef class FreeSites:
    """Takes the members of hlbl_free_loop (c/free_loop.h), as flat arrays. `legs` may lack those from y."""

    cdef c.hlbl_free_loop loop
    cdef Evaluator evaluator
    cdef object arrays

    def __init__(
        self, evaluator, size, n, propagator, legs, translated, views, closing, sparse_closing, normalisation
    ):
        cdef const unsigned char[::1] view_bytes = views
        self.evaluator, self.arrays = evaluator, (propagator, legs, views, closing, sparse_closing)
        self.loop.size, self.loop.n, self.loop.with_method1 = size, n, len(legs) == 6
        self.loop.translated = translated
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
        cdef double[::1] room = np.empty(4096 + 2 * variants.count * 384 + 8)
        cdef double* aligned = <double*>((<size_t>&room[0] + 63) // 64 * 64)
        cdef c.hlbl_free_correlators* at = <c.hlbl_free_correlators*>aligned
        cdef double* kernels = aligned + 4096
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
