"""Models as six functions Π̂₁, Π̂₄, Π̂₇, Π̂₁₇, Π̂₃₉, Π̂₅₄, straight from their formulas.

Masses are in MeV. Each model is a function of flat arrays u₁, u₂, u₃ in GeV², as `yardstick.amu` takes it.
"""

import numpy as np

POINTS_AT_ONCE = 16  # keeps the arrays [point, node] in the processor's cache


def monopole(mass):
    """The vector form factor M²/(M² + u)."""
    return lambda u: 1 / (1 + u / (mass / 1000) ** 2)


def pseudoscalar(mass, f_pi, m_v):
    """The pole, Π̂₁ = −F(u₁, u₂) F(u₃, 0)/(u₃ + m²), with vector-meson dominance."""
    vector = monopole(m_v)

    def form_factor(u, v):
        return vector(u) * vector(v) / (4 * np.pi**2 * f_pi / 1000)

    def function(u1, u2, u3):
        pole = form_factor(u3, 0) / (u3 + (mass / 1000) ** 2)
        return -form_factor(u1, u2) * pole, 0, 0, 0, 0, 0

    return function


def box(mass, form_factor, **rule):
    """The scalar loop times F(u₁)F(u₂)F(u₃). F takes GeV², and `rule` is the step and reach of `loop`."""
    point_like = loop(mass, False, **rule)

    def function(u1, u2, u3):
        return form_factor(u1) * form_factor(u2) * form_factor(u3) * point_like(u1, u2, u3)

    return function


def loop(mass, is_fermion, *, step=0.7, reach=30):
    """A point-like particle of unit charge: Π̂_i = ∫dx dy I_i/(16π²) over x + y + z = 1.

    The cost goes like (reach/step)². The defaults give about 1e-8.
    """
    x, y, z, weight = simplex_rule(step, reach)
    X, Y, Z = 1 - 2 * x, 1 - 2 * y, 1 - 2 * z
    not_x, not_y, not_z = y + z, z + x, x + y  # 1 − x would lose its digits
    b = 8 * x * y * X * Y
    s = 8 * y * z * Y * Z
    c = 8 * x * y * z

    # The three denominators are linear in (m², u₁, u₂, u₃).
    one = np.ones_like(x)
    zero = np.zeros_like(x)
    in_d = np.array([one, y * z, z * x, x * y])
    in_e = np.array([one, y * not_y, x * not_x, zero])
    in_g = np.array([one, zero, z * not_z, y * not_y])

    # Each term of I_i is a polynomial in x, y, z times a product of d, e and g.
    def integral(polynomial, propagators):
        return propagators @ (weight * polynomial) / (16 * np.pi**2)

    def some_points(scales):
        d = 1 / (scales @ in_d)
        e = 1 / (scales @ in_e)
        g = 1 / (scales @ in_g)
        dd, de, dg = d * d, d * e, d * g
        ddd = dd * d
        B = integral(b, de)

        pi1 = integral(s, dg)
        pi4 = integral(4 * z * Z * (X * not_x + Y * not_y - 1), dd) - integral(4 * z * Z * Z * Z, ddd / e)
        pi4 += 2 * B
        pi7 = -integral(c * Y * Z**2, ddd)
        pi17 = integral(2 * y * s * x, dg * d) + integral(2 * y * s * not_y, dg * g)
        pi39 = -integral(c * X * Y * Z, ddd)
        pi54 = integral(b * z * (y - x), de * (d + e))
        if not is_fermion:
            return pi1, pi4, pi7, pi17, pi39, pi54

        _, u1, u2, u3 = scales.T
        fermion4 = (u2 - u1 - u3) * integral(4 * c * Y * z * not_z, ddd)
        fermion4 -= integral(32 * y * not_y * z * not_z, dd) + 4 * B
        return (
            -2 * pi1 - integral(16 * x * y, dd),
            fermion4,
            -2 * pi7 - integral(2 * c * Y, ddd),
            -2 * pi17,
            -2 * pi39 + integral(2 * c, ddd),
            -2 * pi54,
        )

    def function(u1, u2, u3):
        scales = np.column_stack(np.broadcast_arrays((mass / 1000) ** 2, u1, u2, u3))
        starts = range(0, len(scales), POINTS_AT_ONCE)
        return np.hstack([some_points(scales[start : start + POINTS_AT_ONCE]) for start in starts])

    return function


def simplex_rule(step, reach):
    """x, y, z and dx dy: the trapezoid rule in ln(x/z) and ln(y/z), with no ratio beyond exp(reach)."""
    count = int(reach / step)
    i, j = np.mgrid[-count : count + 1, -count : count + 1]
    is_within = np.abs(i - j) <= count
    x_over_z = np.exp(step * i[is_within])
    y_over_z = np.exp(step * j[is_within])
    z = 1 / (1 + x_over_z + y_over_z)
    x = x_over_z * z
    y = y_over_z * z
    return x, y, z, step**2 * x * y * z
