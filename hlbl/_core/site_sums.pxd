from hlbl._core cimport native as c
from hlbl._core.evaluator cimport Evaluator, Variants


cdef class SiteBlock:
    cdef c.hlbl_sites sites
    cdef Evaluator evaluator
    cdef Variants variants
    cdef object arrays

    cdef int check(self, c.hlbl_status status) except -1
