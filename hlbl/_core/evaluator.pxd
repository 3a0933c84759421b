from hlbl._core.native cimport hlbl_table, hlbl_variant


cdef class Evaluator:
    cdef hlbl_table* table


cdef class Variants:
    cdef hlbl_variant* items
    cdef readonly Py_ssize_t count
