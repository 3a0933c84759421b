"""Three propagators that meet in a point, as a Feynman-parameter integral.

    K = ∫_u H(u) G(x − u) G(y − u) = 1/(64π⁴) ∫ da db φ(D),    φ = (M/√D) K₁(M√D)
    D = ab x² + ac y² + bc (x − y)²,    M² = m₀²/a + m_x²/b + m_y²/c,    a + b + c = 1

Each derivative by D raises the Bessel function's order. With z = M√D, the three moments are

    Ψ = 1/(64π⁴) ∫ da db  abc z³K₃(z)/D³,      (p, q) = −1/(64π⁴) ∫ da db  abc (ab, ac) z⁴K₄(z)/D⁴

In the code b and c stand for b/a and c/a. Then a = 1/`total`, D = `spread`/`total`², and z² is
m₀² `reach` + `others`; da db = abc d ln b d ln c, and `measure` is (abc)²/D³.

The trapezoid rule runs over a hexagonal grid in (ln b/a, ln c/a), outwards from the peak.
"""

import numpy as np

from libc.math cimport M_PI, exp, sqrt

from hlbl._core.native cimport hlbl_bessel_k

# z³K₃(z) and z⁴K₄(z) as quartics on narrow cells, up to where they underflow.
cdef enum:
    CELLS_PER_UNIT = 32
    LARGEST = 680


def fit_quartics():
    """[cell, power, function]"""
    nodes = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
    cdef double[::1] points = (np.arange(LARGEST * CELLS_PER_UNIT + 1)[:, None] + nodes).ravel()
    cdef double[:, ::1] values = np.empty((points.shape[0], 2))
    cdef double z, k0, k1, second
    cdef Py_ssize_t n
    for n in range(points.shape[0]):
        z = points[n] / CELLS_PER_UNIT
        hlbl_bessel_k(z, &k0, &k1)
        # z²K₂, z³K₃ and z⁴K₄ from K_(n+1) = K_(n−1) + 2n K_n/z.
        second = z * (z * k0 + 2 * k1)
        values[n, 0] = z * z * z * k1 + 4 * second
        values[n, 1] = z * z * second + 6 * values[n, 0]
    fit = np.linalg.inv(np.vander(nodes, increasing=True)) @ np.reshape(values, (-1, 5, 2))
    # The Taylor series at 0, so that differences between masses keep their digits there.
    taylor = np.array([[8, 48], [0, 0], [-1, -4], [0, 0], [0.125, 0.25]])
    fit[0] = taylor / float(CELLS_PER_UNIT) ** np.arange(5)[:, None]
    return fit


cdef const double[::1] quartics_owner = fit_quartics().ravel()
cdef const double* QUARTICS = &quartics_owner[0]


cdef inline void scaled_bessels(double z, double* out) noexcept nogil:
    cdef double t = z * CELLS_PER_UNIT
    cdef const double* p = QUARTICS + 10 * <int>t
    cdef int k
    t -= <int>t
    for k in range(2):
        out[k] = p[k] + t * (p[2 + k] + t * (p[4 + k] + t * (p[6 + k] + t * p[8 + k])))


cdef struct Star:
    const Propagator* centre
    double x_mass_squared, y_mass_squared, xx, yy, dd
    double cutoff  # nodes with a larger M²D are dropped
    bint undifferentiated  # whether K itself is wanted


cdef inline double exponent(const Star* s, double b, double c) noexcept nogil:
    """M²D for the lightest mass, at Feynman parameters proportional to (1, b, c)."""
    return (
        (s.centre.mass_squared[0] + s.x_mass_squared / b + s.y_mass_squared / c)
        * (b * s.xx + c * s.yy + b * c * s.dd) / (1 + b + c)
    )


cdef double add_plain_node(
    const Star* s, double reach, double others, double measure, double* sums
) noexcept nogil:
    cdef double z, k0, k1, size = 0
    cdef int k
    for k in range(s.centre.count):
        z = sqrt(s.centre.mass_squared[k] * reach + others)
        hlbl_bessel_k(z, &k0, &k1)
        sums[0] += s.centre.weight[k] * measure * z * k1
        size = max(size, measure * z * k1)
    return size


cdef inline double add_node(const Star* s, double b, double c, double* sums) noexcept nogil:
    """Adds one node; returns the size of its part in the lightest star."""
    cdef double spread = b * s.xx + c * s.yy + b * c * s.dd, total = 1 + b + c, bc = b * c
    cdef double inverse = 1 / (spread * total * bc)
    cdef double over_spread = inverse * total * bc, reach = spread * spread * bc * inverse
    cdef double others = (s.x_mass_squared * c + s.y_mass_squared * b) * spread * spread * inverse
    cdef double measure = bc * bc * over_spread * over_spread * over_spread
    cdef double third = 0, fourth = 0, size = 0, squared
    cdef double[2] bessel
    cdef int k
    if s.undifferentiated:
        return add_plain_node(s, reach, others, bc * over_spread / total, sums)
    for k in range(s.centre.count):
        squared = s.centre.mass_squared[k] * reach + others
        if not squared < s.cutoff:
            break
        scaled_bessels(sqrt(squared), bessel)
        third += s.centre.weight[k] * bessel[0]
        fourth += s.centre.weight[k] * bessel[1]
        if k == 0:
            size = measure * bessel[1]
    fourth *= measure * over_spread
    sums[0] += measure * third
    sums[1] += fourth * b
    sums[2] += fourth * c
    return size


cdef double size_at(const Star* s, double b, double c) noexcept nogil:
    cdef double[3] unused = [0, 0, 0]
    return add_node(s, b, c, unused)


cdef double find_peak(const Star* s, double* b, double* c) noexcept nogil:
    """Climbs from the massless peak, with ever smaller steps; returns the height."""
    cdef double factor = 4, best, trial, trial_b, trial_c
    cdef int direction
    cdef bint moved
    b[0], c[0] = sqrt(s.yy / s.dd), sqrt(s.xx / s.dd)
    best = size_at(s, b[0], c[0])
    while factor > 1.15:
        moved = False
        for direction in range(6):
            trial = factor if direction % 2 else 1 / factor
            trial_b = b[0] * trial if direction < 4 else b[0]
            trial_c = c[0] * trial if direction >= 2 else c[0]
            trial = size_at(s, trial_b, trial_c)
            # Where the integrand underflows, the exponent still shows the way.
            if trial > best or (
                best == 0 and exponent(s, trial_b, trial_c) < 0.999 * exponent(s, b[0], c[0])
            ):
                best, b[0], c[0], moved = trial, trial_b, trial_c, True
        if not moved:
            factor = sqrt(factor)
    return best


cdef double add_row(
    const Star* s, double* b, double c, double step, double floor, double* sums
) noexcept nogil:
    """Sums along b at fixed c, moves b to the row's peak, and returns its height."""
    cdef double start = b[0], best = add_node(s, start, c, sums), first = best, at, size, previous
    cdef int _side
    for _side in range(2):
        at, previous = start, first
        while True:
            at *= step
            size = add_node(s, at, c, sums)
            if size > best:
                best, b[0] = size, at
            if not (size > floor or size > previous):
                break
            previous = size
        step = 1 / step
    return best


cdef void integrate(Rule rule, Star* s, double* sums) noexcept nogil:
    cdef double peak_b, peak_c, b, c, floor = rule.negligible * find_peak(s, &peak_b, &peak_c)
    # The peak narrows like 1/√z, from a massless width of about 1/√7. Beyond z + 50, exp(−z) is negligible.
    cdef double z = sqrt(exponent(s, peak_b, peak_c)), h = rule.coarseness / sqrt(7 + z)
    cdef double step = exp(h), row_step = step, unit = h * h / (64 * M_PI ** 4)
    cdef int _side
    s.cutoff = min(s.cutoff, (z + 50) * (z + 50))
    sums[0] = sums[1] = sums[2] = 0
    if floor > 0:
        b = peak_b
        add_row(s, &b, peak_c, step, floor, sums)
        for _side in range(2):
            b, c = peak_b, peak_c * row_step
            while add_row(s, &b, c, step, floor, sums) > floor:
                c *= row_step
            row_step = 1 / row_step
    sums[0], sums[1], sums[2] = unit * sums[0], -unit * sums[1], -unit * sums[2]


cdef void star_moments(
    Rule rule, const Propagator* centre, double x_mass_squared, double y_mass_squared,
    double xx, double yy, double dd, double* moments,
) noexcept nogil:
    """Ψ, p and q in  ∂x ∧ ∂y K = Ψ x ∧ y  and  (∂x + ∂y) Ψ = p x + q y;  dd = (x − y)²."""
    cdef Star s = Star(centre, x_mass_squared, y_mass_squared, xx, yy, dd, LARGEST * LARGEST, False)
    integrate(rule, &s, moments)


def k_pi(rule, double meson, double vector, const double[:, ::1] squared_sides):
    """K_π of eq. (220) for these masses, from rows of x², y², (x − y)²."""
    cdef double sign = 1 if meson <= vector else -1
    cdef double[2] masses_squared = [min(meson, vector) ** 2, max(meson, vector) ** 2]
    cdef double[2] weights = [sign, -sign]
    cdef Propagator centre = Propagator(2, &masses_squared[0], &weights[0])
    cdef Star s = Star(&centre, vector * vector, vector * vector, 0, 0, 0, 0, True)
    cdef double[3] sums
    result = np.empty(squared_sides.shape[0])
    for n in range(squared_sides.shape[0]):
        s.xx, s.yy, s.dd = squared_sides[n, 0], squared_sides[n, 1], squared_sides[n, 2]
        s.cutoff = LARGEST * LARGEST
        integrate(Rule(rule[0], rule[1]), &s, sums)
        result[n] = sums[0]
    return result
