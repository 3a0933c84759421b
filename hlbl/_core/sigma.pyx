"""The σ sums: the averages of J(ε, u) J(ε, x − u) over the muon's direction ε, eqs. (94) to (96).

Let U and V be the unit vectors along u and v = x − u, g = U·V, a_n = z_n(u) and b_n = z_n(v). Define

    {a, b}_k = Σ a_n b_n C_n^(k)(g) / (n + 1)         with the k-th derivative of C_n
    (Df)_n   = f_(n−1)/(2n) − f_(n+1)/(2(n + 2))      so that Σ (Df)_n C_n is an antiderivative of Σ f_n C_n

Then, without the cancellations of eqs. (192) to (196) (docs/derivations.md derives it):

    <J J>     = {a, b}_0
    <ε J J>   = U {a, Db}_1 + V {Da, b}_1
    <ε ε J J> = UU {a, DDb}_2 + VV {DDa, b}_2 + (UV + VU) {Da, Db}_2 + δ {Da, Db}_1

The derivatives of eqs. (32) to (34) are taken under the integral over u: ∂x acts on v, and ∂x + ∂y on u.
"""

import numpy as np

from libc.math cimport cos, erfc, fabs, hypot, log, sin, sqrt

from hlbl._core.zn cimport z_series

# For u > 2x the series alternate, and a smooth cut-off sums them with this many terms.
cdef enum:
    FILTERED_TERMS = 64

# The filter's slope. It balances the step left at the ends against the width of the filter's spectrum.
cdef double STEEPNESS = 1.35


def smooth_cutoff(int count):
    """Weights that fall from 1 to 0 over `count` terms, and sum a series away from its singularity."""
    return np.array([0.5 * erfc(STEEPNESS * sqrt(count) * (n / <double>count - 0.5)) for n in range(count)])


cdef double[FILTERED_TERMS] FILTER = smooth_cutoff(FILTERED_TERMS)
cdef double[MAX_TERMS + 2] INVERSE
cdef int index
for index in range(1, MAX_TERMS + 2):
    INVERSE[index] = 1.0 / index


cdef struct Geometry:
    double U[3]
    double V[3]
    double g_u[3]  # ∂g/∂u
    double g_v[3]
    double U_u[3][3]  # ∂U/∂u
    double V_v[3][3]
    double g_vu[3][3]


cdef struct Jet:
    # A bracket {a, b}_k and its derivatives by the vectors u and v.
    double value
    double u[3]
    double v[3]
    double vu[3][3]


cdef void gegenbauer(double g, int count, double* c) noexcept nogil:
    """c[4n + k] = the k-th derivative of C_n at g, for k < 4 and n < max(count, 2)."""
    cdef int n, k
    for k in range(8):
        c[k] = 0
    c[0], c[4], c[5] = 1, 2 * g, 2
    for n in range(4, 4 * count - 4, 4):
        c[n + 4] = 2 * g * c[n] - c[n - 4]
        for k in range(1, 4):
            c[n + 4 + k] = 2 * g * c[n + k] + (2 * k * c[n + k - 1] - c[n - 4 + k])


cdef int term_count(double x, double u, double v) noexcept nogil:
    """a_n b_n falls like exp(−n²/2m), or like (m/2)ⁿ/n! for small m = uv/(u + v).

    Both reach rounding at about exp(−38); the 5 and the 14 leave room for D and the derivatives.
    """
    cdef double m = u * v / (u + v)
    cdef double count = 5 + 38 / log(2 / m) if m < 0.05 else 14 + 9 * sqrt(m)
    return <int>min(count, FILTERED_TERMS if u > 2 * x else MAX_TERMS - 4)


cdef void fill_series(Series* series, double radius, int count) noexcept nogil:
    """z_n and its derivative by the radius, and D and DD of both."""
    cdef int level, kind, n
    cdef double* f
    series.radius = radius
    z_series(radius, count + 2, series.z[0][0], series.z[0][1], NULL)
    for level in range(1, 3):
        for kind in range(2):
            f = series.z[level - 1][kind]
            series.z[level][kind][0] = 0
            for n in range(1, count + 2 - level):
                series.z[level][kind][n] = 0.5 * (f[n - 1] * INVERSE[n] - f[n + 1] * INVERSE[n + 2])


cdef void prepare_radius(Series* series, double x, double u) noexcept nogil:
    """The series at |u|, long enough for every angle."""
    fill_series(series, u, min(term_count(x, u, u + x) + 1, MAX_TERMS - 4))


cdef inline void bracket(
    const Series* a, int level_a, const Series* b, int level_b, const double* c, int count,
    const Geometry* geo, bint second, Jet* jet,
) noexcept nogil:
    """The jet of Σ a_n b_n c[4n]; c[4n + 1] and c[4n + 2] are the g-derivatives."""
    cdef double f = 0, f_u = 0, f_v = 0, f_g = 0, f_uv = 0, f_ug = 0, f_vg = 0, f_gg = 0
    cdef double ab, da_b, a_db
    cdef int n, i, j
    for n in range(1, count):
        ab = a.z[level_a][0][n] * b.z[level_b][0][n]
        da_b = a.z[level_a][1][n] * b.z[level_b][0][n]
        a_db = a.z[level_a][0][n] * b.z[level_b][1][n]
        f += ab * c[4 * n]
        f_u += da_b * c[4 * n]
        f_v += a_db * c[4 * n]
        f_g += ab * c[4 * n + 1]
        if second:
            f_uv += a.z[level_a][1][n] * b.z[level_b][1][n] * c[4 * n]
            f_ug += da_b * c[4 * n + 1]
            f_vg += a_db * c[4 * n + 1]
            f_gg += ab * c[4 * n + 2]
    jet.value = f
    for i in range(3):
        jet.u[i] = geo.U[i] * f_u + geo.g_u[i] * f_g
        jet.v[i] = geo.V[i] * f_v + geo.g_v[i] * f_g
        if second:
            for j in range(3):
                jet.vu[i][j] = (
                    geo.V[i] * (geo.U[j] * f_uv + geo.g_u[j] * f_vg)
                    + geo.g_v[i] * (geo.U[j] * f_ug + geo.g_u[j] * f_gg)
                    + geo.g_vu[i][j] * f_g
                )


cdef double fill_geometry(Geometry* geo, double x, double u, double angle, double* g) noexcept nogil:
    """Returns |v|."""
    cdef double half = sin(0.5 * angle), along = (x - u) + 2 * u * half * half
    cdef double v, over_u = 1 / u, over_v
    cdef int i, j
    geo.U[0], geo.U[1], geo.U[2] = cos(angle), sin(angle), 0
    v = hypot(along, u * geo.U[1])
    over_v = 1 / v
    geo.V[0], geo.V[1], geo.V[2] = along * over_v, -u * geo.U[1] * over_v, 0
    g[0] = geo.U[0] * geo.V[0] + geo.U[1] * geo.V[1]
    for i in range(3):
        geo.g_u[i] = (geo.V[i] - g[0] * geo.U[i]) * over_u
        geo.g_v[i] = (geo.U[i] - g[0] * geo.V[i]) * over_v
    for i in range(3):
        for j in range(3):
            geo.U_u[i][j] = ((i == j) - geo.U[i] * geo.U[j]) * over_u
            geo.V_v[i][j] = ((i == j) - geo.V[i] * geo.V[j]) * over_v
            geo.g_vu[i][j] = (geo.U_u[i][j] - geo.V[i] * geo.g_u[j]) * over_v
    return v


cdef inline double dyad(
    const Geometry* geo, int i, int j, double uu, double vv, double uv, double delta
) noexcept nogil:
    return (
        geo.U[i] * (geo.U[j] * uu + geo.V[j] * uv)
        + geo.V[i] * (geo.V[j] * vv + geo.U[j] * uv)
        + (delta if i == j else 0)
    )


cdef void sources(const Series* a, double x, double angle, Sources* out) noexcept nogil:
    """Everything that is convolved with the photon propagator, at one point u."""
    cdef Geometry geo
    cdef Series b
    cdef Jet p, q, uu, vv, uv, delta
    cdef double[4 * MAX_TERMS] c
    cdef double[3] beside_u, beside_v
    cdef double g, weight, v = fill_geometry(&geo, x, a.radius, angle, &g)
    cdef int count = term_count(x, a.radius, v), n, i, j, k
    cdef bint filtered = count == FILTERED_TERMS and a.radius > 2 * x
    fill_series(&b, v, count)
    gegenbauer(g, count, c)
    out.s = 0
    for n in range(count):
        weight = INVERSE[n + 1] * (FILTER[n] if filtered else 1)
        for k in range(4):
            c[4 * n + k] *= weight
        out.s += a.z[0][0][n] * b.z[0][0][n] * c[4 * n]
    bracket(a, 0, &b, 1, c + 1, count, &geo, True, &p)
    bracket(a, 1, &b, 0, c + 1, count, &geo, True, &q)
    bracket(a, 0, &b, 2, c + 2, count, &geo, False, &uu)
    bracket(a, 2, &b, 0, c + 2, count, &geo, False, &vv)
    bracket(a, 1, &b, 1, c + 2, count, &geo, False, &uv)
    bracket(a, 1, &b, 1, c + 1, count, &geo, False, &delta)

    for i in range(2):
        out.v[i] = geo.U[i] * p.value + geo.V[i] * q.value
    out.t_mixed = dyad(&geo, 0, 1, uu.value, vv.value, uv.value, 0)
    out.t_across = dyad(&geo, 1, 1, uu.value, vv.value, uv.value, 0)
    out.t_along = 0.75 * dyad(&geo, 0, 0, uu.value, vv.value, uv.value, 0) - 0.25 * out.t_across
    for i in range(3):
        beside_u[i] = geo.U[i] * uu.value + geo.V[i] * uv.value
        beside_v[i] = geo.V[i] * vv.value + geo.U[i] * uv.value
    for i in range(3):
        for j in range(3):
            for k in range(3):
                if (i == 2) ^ (j == 2) ^ (k == 2):
                    continue  # odd in the transverse axis: zero, and never read
                out.derivative[0][i][j][k] = (
                    geo.U[k] * p.vu[i][j] + geo.U_u[j][k] * p.v[i]
                    + geo.V[k] * q.vu[i][j] + geo.V_v[i][k] * q.u[j]
                )
                out.derivative[1][i][j][k] = (
                    dyad(&geo, j, k, uu.v[i], vv.v[i], uv.v[i], delta.v[i])
                    + geo.V_v[i][j] * beside_v[k] + geo.V_v[i][k] * beside_v[j]
                )
                out.derivative[2][i][j][k] = (
                    dyad(&geo, i, k, uu.u[j], vv.u[j], uv.u[j], delta.u[j])
                    + geo.U_u[j][i] * beside_u[k] + geo.U_u[j][k] * beside_u[i]
                )


def sigma_table(const double[::1] x, const double[::1] angle, const double[::1] u):
    """σ_0 … σ_5 of eqs. (189) to (196), as [k, point]."""
    result = np.empty((6, x.shape[0]))
    cdef double[:, ::1] sigma = result
    cdef Series a
    cdef Sources at
    cdef double sine
    cdef Py_ssize_t i
    with nogil:
        for i in range(x.shape[0]):
            prepare_radius(&a, x[i], u[i])
            sources(&a, x[i], angle[i], &at)
            sine = fabs(sin(angle[i]))
            sigma[0, i] = at.s
            sigma[1, i] = x[i] * x[i] * at.t_along
            sigma[2, i] = -2 * sine * at.v[1]
            sigma[3, i] = 2 * at.v[0] / x[i]
            sigma[4, i] = -2 * x[i] * sine * at.t_mixed
            sigma[5, i] = 2 * sine * sine * at.t_across
    return result
