"""The pole with its stars from the tables of models/gaussian_stars.py; see c/models/star_table.h."""

import numpy as np

from hlbl._core cimport native as c
from hlbl._core.pole cimport PoleFourPoint


cdef class TabulatedPole(PoleFourPoint):
    """`nodes` has the rows A, B, C and reach. The knots of splines[node] are `step` apart in ln D."""

    cdef const double[:, ::1] nodes, splines
    cdef c.hlbl_star_table table
    cdef const c.hlbl_path* path

    def __init__(self, poles, nodes, splines, double step):
        super().__init__(poles)
        if nodes.shape != (4, len(splines)) or np.log(nodes[3].max()) / step + 6 > splines.shape[1]:
            raise ValueError("the splines do not cover the nodes")
        padding = 7 - (len(splines) + 7) % 8  # nodes of reach 0
        self.nodes = np.pad(nodes, [(0, 0), (0, padding)])
        self.splines = np.pad(splines, [(0, padding), (0, 0)])
        self.table = c.hlbl_star_table(
            self.splines.shape[0], self.splines.shape[1], &self.nodes[0, 0], &self.nodes[1, 0],
            &self.nodes[2, 0], &self.nodes[3, 0], &self.splines[0, 0], 1 / step,
        )
        self.path = c.hlbl_choose_path()
        if self.path == NULL:
            raise ValueError(c.hlbl_message(c.HLBL_BAD_VECTOR_PATH).decode())

    cdef void stars(self, double xx, double yy, double dd, double* moments) noexcept nogil:
        cdef double[3] squares = [xx, yy, dd]
        self.path.star_moments(&self.table, squares, moments)

    def scatter(self, const double[:, ::1] squares, const double[:, ::1] weights):
        """[node, knot]: how Σ weights · (Ψ, p, q) over many stars depends on the splines."""
        if not len(squares) == len(weights) or not squares.shape[1] == weights.shape[1] == 3:
            raise ValueError("each star needs three sides and three weights")
        result = np.zeros((self.table.nodes, self.table.knots))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t star
        with nogil:
            for star in range(squares.shape[0]):
                self.path.scatter_star(&self.table, &squares[star, 0], &weights[star, 0], &out[0, 0])
        return result
