"""The lepton loop. Its algebra is in c/lepton.c, which the C library needs too."""

from hlbl._core cimport native as c
from hlbl._core.fourpoint cimport METHOD_1, Estimator, FourPoint


cdef class LeptonFourPoint(FourPoint):
    cdef double mass

    def __init__(self, double mass):
        self.mass = mass

    cdef void regular(self, const c.hlbl_frame* frame, Estimator method, double* out) noexcept nogil:
        cdef c.hlbl_lepton_legs legs
        cdef int permutation
        c.hlbl_lepton_init(&legs, frame, self.mass)
        if method == METHOD_1:
            c.hlbl_lepton_pihat(&legs, out)
            return
        for permutation in range(6):
            c.hlbl_lepton_reference(&legs, permutation, out, out + c.HLBL_STRUCTURES)
            out += 2 * c.HLBL_STRUCTURES
