/* The QED kernel on a device, in C, C++, CUDA, HIP or OpenCL C; docs/gpu.md shows its use.
 *
 * This is also the plain statement of what the tuned evaluator does:
 *
 *   1. find the plane of the triangle x, y, 0, with two axes e_0 and e_1;
 *   2. sum a Chebyshev series for the kernel's coefficients on the 50 structures of algebra/tensor.h;
 *   3. subtract kernels on the triangle's sides, for the variant;
 *   4. turn the coefficients into components, six at a time.
 *
 * Positions are in units of 1/m_mu. What is out of range or not valid gives NaN.
 */
#ifndef HLBL_DEVICE_H
#define HLBL_DEVICE_H

#if defined(__OPENCL_VERSION__) || defined(__OPENCL_C_VERSION__)
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#define HLBL_DEVICE static inline
#define HLBL_GLOBAL __global
#define HLBL_AS_FLOAT(word) as_float(word)
#else
#include <math.h>
#include <string.h>
#if defined(__CUDACC__) || defined(__HIPCC__)
#define HLBL_DEVICE static inline __host__ __device__
#else
#define HLBL_DEVICE static inline
#endif
#define HLBL_GLOBAL
#define HLBL_AS_FLOAT(word) hlbl_as_float(word)
HLBL_DEVICE float hlbl_as_float(unsigned word)
{
    float value;
    memcpy(&value, &word, sizeof value);
    return value;
}
#endif

/* The type of the correlators. */
#ifndef HLBL_DEVICE_REAL
#define HLBL_DEVICE_REAL double
#endif

#include "hlbl_device_algebra.h"

/* ---- The table: the bytes of its file, from hlbl_read_block of hlbl.h. docs/formats.md has the layout. */

typedef struct {
    HLBL_GLOBAL const unsigned *words;
    unsigned edges[3], cells_along[3], cells, rows, lines; /* where each array starts, in words */
    double range;
} hlbl_device_table;

/* Reads the block's header. A host may read its own copy, and then point `words` at the device's. */
HLBL_DEVICE hlbl_device_table hlbl_device_view(HLBL_GLOBAL const void *block)
{
    hlbl_device_table table;
    table.words = (HLBL_GLOBAL const unsigned *)block;
    for (int axis = 0; axis < 3; axis++)
        table.edges[axis] = table.words[10 + 4 * axis] / 4, table.cells_along[axis] = table.words[12 + 4 * axis] - 1;
    table.cells = table.words[22] / 4, table.rows = table.words[26] / 4, table.lines = table.words[30] / 4;
    table.range = ((HLBL_GLOBAL const double *)block)[3];
    return table;
}

/* The cell of a coordinate along one axis, and the Chebyshev polynomials of the position within it. */
HLBL_DEVICE unsigned hlbl_device_locate(hlbl_device_table table, int axis, double coordinate, float chebyshev[16])
{
    HLBL_GLOBAL const unsigned *edges = table.words + table.edges[axis];
    const double position = fmin(fmax(64 * coordinate, 0.0), (double)edges[table.cells_along[axis]]);
    unsigned cell = 0;
    while (position > edges[cell + 1])
        cell++;
    const double u = (2 * position - edges[cell] - edges[cell + 1]) / (edges[cell + 1] - edges[cell]);
    double before = u, now = 1;
    for (int n = 0; n < 16; n++) {
        const double next = 2 * u * now - before;
        chebyshev[n] = (float)now, before = now, now = next;
    }
    return cell;
}

/* The table holds the kernel divided by this. */
HLBL_DEVICE double hlbl_device_envelope(double length)
{
    return length / (1 + length * length);
}

/* ---- Step 1. The corners x, y and 0 are numbered 0, 1 and 2, and side[k] lies opposite corner k. */

typedef struct {
    double e[2][4], x[2], y[2]; /* the axes, and x and y on them */
    double side[3];
    int p, q, z; /* the corners opposite the middle, the longest and the shortest side */
} hlbl_device_triangle;

HLBL_DEVICE double hlbl_device_dot(const double a[4], const double b[4])
{
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]);
}

/* e_0 points from p to z, along the longest side. e_1 points towards q, or is zero for collinear corners. */
HLBL_DEVICE void hlbl_device_place(const double x[4], const double y[4], hlbl_device_triangle *t)
{
    double corner[3][4], plane[3][2] = {{0, 0}, {0, 0}, {0, 0}}, across[4], along = 0;
    for (int k = 0; k < 4; k++)
        corner[0][k] = x[k], corner[1][k] = y[k], corner[2][k] = 0, across[k] = x[k] - y[k];
    t->side[0] = sqrt(hlbl_device_dot(y, y)), t->side[1] = sqrt(hlbl_device_dot(x, x));
    t->side[2] = sqrt(hlbl_device_dot(across, across));
    t->q = t->side[0] >= fmax(t->side[1], t->side[2]) ? 0 : t->side[1] >= t->side[2] ? 1 : 2;
    t->z = t->side[(t->q + 1) % 3] <= t->side[(t->q + 2) % 3] ? (t->q + 1) % 3 : (t->q + 2) % 3;
    t->p = 3 - t->q - t->z;

    const double longest = t->side[t->q], inverse = longest > 1e-140 ? 1 / longest : 0;
    for (int k = 0; k < 4; k++)
        t->e[0][k] = (corner[t->z][k] - corner[t->p][k]) * inverse, across[k] = corner[t->q][k] - corner[t->p][k];
    for (int pass = 0; pass < 2; pass++) { /* the second removes the rounding of the first */
        const double part = hlbl_device_dot(across, t->e[0]);
        for (int k = 0; k < 4; k++)
            across[k] -= part * t->e[0][k];
        along += part;
    }
    const double square = hlbl_device_dot(across, across);
    const double height = square > 1e-28 * along * along + 1e-290 ? sqrt(square) : 0;
    for (int k = 0; k < 4; k++)
        t->e[1][k] = height > 0 ? across[k] / height : 0;
    plane[t->z][0] = longest, plane[t->q][0] = along, plane[t->q][1] = height;
    for (int i = 0; i < 2; i++)
        t->x[i] = plane[0][i] - plane[2][i], t->y[i] = plane[1][i] - plane[2][i];
}

/* ---- Step 2. */

enum { HLBL_DEVICE_V_0, HLBL_DEVICE_0_V, HLBL_DEVICE_V_V };

/* c += weight times L(v, 0), L(0, v) or L(v, v), for v in the plane. These have nine numbers each. */
HLBL_DEVICE void hlbl_device_add_side(hlbl_device_table table, int which, const double v[2], double weight, float c[50])
{
    const double length = sqrt(v[0] * v[0] + v[1] * v[1]);
    if (length < 1e-140)
        return;
    float chebyshev[16], numbers[9] = {0, 0, 0, 0, 0, 0, 0, 0, 0};
    const unsigned cell = hlbl_device_locate(table, 0, log(table.range / length), chebyshev);
    HLBL_GLOBAL const unsigned *series = table.words + table.lines + 12 * 32 * cell + 16 * (which == HLBL_DEVICE_0_V);
    for (int degree = 11; degree >= 0; degree--)
        for (int k = 0; k < 9; k++)
            numbers[k] += chebyshev[degree] * HLBL_AS_FLOAT(series[32 * degree + k]);

    /* L_{mu nu lambda}(v, v) = L_{lambda nu mu}(-v, 0), from eqs. (28) and (38). All structures are odd in v. */
    const int reversed = which == HLBL_DEVICE_V_V;
    const double n[2] = {v[0] / length, v[1] / length},
                 scale = (reversed ? -weight : weight) * hlbl_device_envelope(length);
    for (int s = 0; s < 3; s++) {
        const int from = reversed ? 2 - s : s;
        for (int k = 0; k < 8; k++)
            c[HLBL_DEVICE_DEE + 8 * s + k] += (float)(scale * numbers[from] * n[k / 4] * n[k / 2 % 2] * n[k % 2]);
        for (int i = 0; i < 2; i++) {
            c[HLBL_DEVICE_DED + 2 * s + i] += (float)(scale * numbers[3 + from] * n[i]);
            c[HLBL_DEVICE_EDD + 2 * s + i] += (float)(scale * numbers[6 + from] * (reversed ? -n[i] : n[i]));
        }
    }
}

/* c = L0(x, y). For sides a <= b <= c, the table's axes are ln(range/c), ln(b/a) and sqrt((a + b - c)/a). */
HLBL_DEVICE void hlbl_device_look_up(hlbl_device_table table, const hlbl_device_triangle *t, float c[50])
{
    const double a = t->side[t->z], b = t->side[t->p], longest = t->side[t->q];
    if (a < 1e-140 || 64 * log(b / a) > table.words[table.edges[1] + table.cells_along[1]]) { /* two corners meet */
        for (int k = 0; k < 50; k++)
            c[k] = 0;
        const int which = t->z == 0 ? HLBL_DEVICE_V_0 : t->z == 1 ? HLBL_DEVICE_0_V : HLBL_DEVICE_V_V;
        hlbl_device_add_side(table, which, t->z == 1 ? t->y : t->x, 1, c);
        return;
    }
    float chebyshev[3][16], stored[28];
    unsigned index = hlbl_device_locate(table, 0, log(table.range / longest), chebyshev[0]);
    index = index * table.cells_along[1] + hlbl_device_locate(table, 1, log(b / a), chebyshev[1]);
    index = index * table.cells_along[2] +
            hlbl_device_locate(table, 2, sqrt(fmax(1 - (longest - b) / a, 0.0)), chebyshev[2]);
    /* There is a chart for each of p, q and z in the middle of the muon line, where y is. */
    HLBL_GLOBAL const unsigned *cell = table.words + table.cells + 4 * (3 * index + (t->q == 1) + 2 * (t->z == 1));
    const unsigned first = cell[0], fine = cell[1], coarse = cell[2];
    for (int k = 0; k < 28; k++)
        stored[k] = 0;
    for (unsigned r = 0; r < fine + coarse; r++) { /* a row is one term T_i T_j T_k, with two coefficients a word */
        HLBL_GLOBAL const unsigned *row = table.words + table.rows + 16 * (first + r);
        const float weight = chebyshev[0][row[14] & 15] * chebyshev[1][row[14] >> 8 & 15] *
                             chebyshev[2][row[14] >> 16 & 15] * (r < fine ? 1.0f / 65536 : 0.5f);
        for (int k = 0; k < 14; k++)
            stored[2 * k] += weight * (float)(int)(row[k] << 16), stored[2 * k + 1] += weight * (float)(int)row[k];
    }
    for (int k = 0; k < 28; k++)
        stored[k] *= (float)(HLBL_AS_FLOAT(cell[3]) * hlbl_device_envelope(longest));
    /* The line's ends may be exchanged, eq. (28). A chart has mu at whichever comes later among p, q, z. */
    if (t->z == 0 || t->p == 2)
        hlbl_device_expand(stored, c);
    else
        hlbl_device_expand_reversed(stored, c);
}

/* ---- Step 3. */

/* As hlbl_kind of hlbl.h. */
enum { HLBL_DEVICE_L0, HLBL_DEVICE_L1, HLBL_DEVICE_L2, HLBL_DEVICE_L3, HLBL_DEVICE_LAMBDA, HLBL_DEVICE_RBC };

typedef struct {
    int kind;
    double lambda; /* for HLBL_DEVICE_LAMBDA */
} hlbl_device_variant;

/* A kernel, as its axes and its 50 coefficients. */
typedef struct {
    double e[2][4];
    float c[50];
} hlbl_device_tensor;

/* c -= d_mu (x_alpha exp(-Lambda x^2/2)) L_{alpha nu lambda}(0, y) of eq. (308), or the same with x <-> y. */
HLBL_DEVICE void hlbl_device_subtract_damped(hlbl_device_table table, const hlbl_device_triangle *t, int in_y,
                                             double lambda, float c[50])
{
    const double *z = in_y ? t->y : t->x, gaussian = exp(-lambda * (z[0] * z[0] + z[1] * z[1]) / 2);
    if (gaussian == 0)
        return;
    const float scaled[2] = {(float)(sqrt(lambda) * z[0]), (float)(sqrt(lambda) * z[1])};
    float side[50];
    for (int k = 0; k < 50; k++)
        side[k] = 0;
    hlbl_device_add_side(table, in_y ? HLBL_DEVICE_V_0 : HLBL_DEVICE_0_V, in_y ? t->x : t->y, gaussian, side);
    for (int k = 0; k < 50; k++)
        c[k] -= side[k];
    if (in_y)
        hlbl_device_add_along_nu(scaled, side, c);
    else
        hlbl_device_add_along_mu(scaled, side, c);
}

HLBL_DEVICE void hlbl_device_evaluate(hlbl_device_table table, hlbl_device_variant variant, const double x[4],
                                      const double y[4], hlbl_device_tensor *out)
{
    hlbl_device_triangle t;
    hlbl_device_place(x, y, &t);
    for (int k = 0; k < 8; k++)
        out->e[k / 4][k % 4] = t.e[k / 4][k % 4];
    const int kind = variant.kind;
    const double lambda = kind == HLBL_DEVICE_LAMBDA ? variant.lambda : 0, limit = table.range * (1 + 1e-12);
    if (!(table.words && t.side[0] <= limit && t.side[1] <= limit && t.side[2] <= limit && kind >= 0 &&
          kind <= HLBL_DEVICE_RBC && lambda >= 0 && lambda < INFINITY)) {
        for (int k = 0; k < 50; k++)
            out->c[k] = NAN;
        return;
    }
    hlbl_device_look_up(table, &t, out->c);

    const double difference[2] = {t.x[0] - t.y[0], t.x[1] - t.y[1]};
    if (kind == HLBL_DEVICE_L1) { /* eq. (305) */
        hlbl_device_add_side(table, HLBL_DEVICE_V_V, t.x, -0.5, out->c);
        hlbl_device_add_side(table, HLBL_DEVICE_V_V, t.y, -0.5, out->c);
    } else if (kind == HLBL_DEVICE_L3) {
        hlbl_device_add_side(table, HLBL_DEVICE_V_V, t.x, -1, out->c);
        hlbl_device_add_side(table, HLBL_DEVICE_0_V, t.y, -1, out->c);
        hlbl_device_add_side(table, HLBL_DEVICE_0_V, t.x, 1, out->c);
    } else if (kind == HLBL_DEVICE_RBC) {
        hlbl_device_add_side(table, HLBL_DEVICE_V_V, t.y, -1, out->c);
        hlbl_device_add_side(table, HLBL_DEVICE_V_0, difference, -1, out->c);
    } else if (kind != HLBL_DEVICE_L0) { /* L2 is Lambda = 0 */
        hlbl_device_subtract_damped(table, &t, 0, lambda, out->c);
        hlbl_device_subtract_damped(table, &t, 1, lambda, out->c);
    }
}

/* ---- Step 4. */

/* Of the pairs 01, 02, 03, 12, 13, 23. */
HLBL_DEVICE int hlbl_device_rho(int pair)
{
    return (pair > 2) + (pair > 4);
}

HLBL_DEVICE int hlbl_device_sigma(int pair)
{
    return pair < 3 ? pair + 1 : pair == 3 ? 2 : 3;
}

/* sum_jk c[2j + k] a_j b_k */
HLBL_DEVICE double hlbl_device_bilinear(const float *c, const double a[2], const double b[2])
{
    return a[0] * (c[0] * b[0] + c[1] * b[1]) + a[1] * (c[2] * b[0] + c[3] * b[1]);
}

/* The components [rho sigma] mu nu lambda of the six pairs. Slot s is mu, nu or lambda; a and b follow it. */
HLBL_DEVICE void hlbl_device_components(const hlbl_device_tensor *t, int mu, int nu, int lambda, double out[6])
{
    const int index[3] = {mu, nu, lambda};
    const double e[3][2] = {{t->e[0][mu], t->e[1][mu]}, {t->e[0][nu], t->e[1][nu]}, {t->e[0][lambda], t->e[1][lambda]}};
    double of_omega =
        e[0][0] * hlbl_device_bilinear(t->c, e[1], e[2]) + e[0][1] * hlbl_device_bilinear(t->c + 4, e[1], e[2]);
    for (int pair = 0; pair < 6; pair++)
        out[pair] = 0;
    for (int s = 0; s < 3; s++) {
        const int a = (s + 1) % 3, b = (s + 2) % 3, same = index[a] == index[b];
        double of_delta[2], of_two_deltas = 0;
        for (int i = 0; i < 2; i++) {
            of_delta[i] = hlbl_device_bilinear(t->c + HLBL_DEVICE_DEE + 8 * s + 4 * i, e[a], e[b]) +
                          (same ? t->c[HLBL_DEVICE_DED + 2 * s + i] : 0);
            of_omega += same ? t->c[HLBL_DEVICE_ED + 2 * s + i] * e[s][i] : 0;
            of_two_deltas += t->c[HLBL_DEVICE_EDD + 2 * s + i] * e[s][i];
        }
        for (int pair = 0; pair < 6; pair++) {
            const int rho = hlbl_device_rho(pair), sigma = hlbl_device_sigma(pair);
            if (index[s] == rho)
                out[pair] += of_delta[0] * t->e[0][sigma] + of_delta[1] * t->e[1][sigma];
            if (index[s] == sigma)
                out[pair] -= of_delta[0] * t->e[0][rho] + of_delta[1] * t->e[1][rho];
            if (index[a] == rho && index[b] == sigma)
                out[pair] += of_two_deltas;
            if (index[a] == sigma && index[b] == rho)
                out[pair] -= of_two_deltas;
        }
    }
    for (int pair = 0; pair < 6; pair++) {
        const int rho = hlbl_device_rho(pair), sigma = hlbl_device_sigma(pair);
        out[pair] += of_omega * (t->e[0][rho] * t->e[1][sigma] - t->e[0][sigma] * t->e[1][rho]);
    }
}

/* ---- What programs call. The sums give one site's term of those in hlbl.h, and never hold a whole kernel. */

/* out[6][4][4][4] */
HLBL_DEVICE void hlbl_device_kernel(hlbl_device_table table, hlbl_device_variant variant, const double x[4],
                                    const double y[4], double *out)
{
    hlbl_device_tensor tensor;
    double six[6];
    hlbl_device_evaluate(table, variant, x, y, &tensor);
    for (int k = 0; k < 64; k++) {
        hlbl_device_components(&tensor, k / 16, k / 4 % 4, k % 4, six);
        for (int pair = 0; pair < 6; pair++)
            out[64 * pair + k] = six[pair];
    }
}

/* Method 1, eq. (29), from pihat[6][4][4][4]. */
HLBL_DEVICE double hlbl_device_method1(hlbl_device_table table, hlbl_device_variant variant, const double x[4],
                                       const double y[4], HLBL_GLOBAL const HLBL_DEVICE_REAL *pihat)
{
    hlbl_device_tensor tensor;
    double six[6], sum = 0;
    hlbl_device_evaluate(table, variant, x, y, &tensor);
    for (int k = 0; k < 64; k++) {
        hlbl_device_components(&tensor, k / 16, k / 4 % 4, k % 4, six);
        for (int pair = 0; pair < 6; pair++)
            sum += six[pair] * pihat[64 * pair + k];
    }
    return sum;
}

/* Method 2, eq. (310), from moment[6][4][4][4] and plain[mu][nu][lambda][sigma]. `difference` is x - y, which you
 * may wrap. `weight` is x as a factor, in the unit of the moment's z. */
HLBL_DEVICE double hlbl_device_method2(hlbl_device_table table, hlbl_device_variant variant, const double x[4],
                                       const double y[4], const double difference[4], const double weight[4],
                                       HLBL_GLOBAL const HLBL_DEVICE_REAL *moment,
                                       HLBL_GLOBAL const HLBL_DEVICE_REAL *plain)
{
    hlbl_device_tensor tensor;
    double six[6], sum = 0;
    /* A = L_{mu nu lambda}(x, y), A' = L_{nu mu lambda}(y, x) and B = L_{lambda nu mu}(x, x - y) */
    for (int term = 0; term < 3; term++) {
        hlbl_device_evaluate(table, variant, term == 1 ? y : x, term == 0 ? y : term == 1 ? x : difference, &tensor);
        for (int k = 0; k < 64; k++) {
            const int mu = k / 16, nu = k / 4 % 4, lambda = k % 4;
            hlbl_device_components(&tensor,
                                   term == 0   ? mu
                                   : term == 1 ? nu
                                               : lambda,
                                   term == 1 ? mu : nu, term == 2 ? mu : lambda, six);
            for (int pair = 0; pair < 6; pair++) {
                const int rho = hlbl_device_rho(pair), sigma = hlbl_device_sigma(pair);
                double partner = moment[64 * pair + k];
                if (term == 2)
                    partner = (weight[rho] * plain[4 * k + sigma] - weight[sigma] * plain[4 * k + rho]) / 2 - partner;
                sum += six[pair] * partner;
            }
        }
    }
    return sum;
}

/* The (2+2) diagram: adds to sums[pair][4] one loop[index at x][index at the source] times A + A' for the source 0,
 * or times A for the source y. */
HLBL_DEVICE void hlbl_device_disconnected(hlbl_device_table table, hlbl_device_variant variant, const double x[4],
                                          const double y[4], int source_is_y, HLBL_GLOBAL const HLBL_DEVICE_REAL *loop,
                                          double sums[24])
{
    hlbl_device_tensor tensor;
    double six[6];
    for (int crossed = 0; crossed < (source_is_y ? 1 : 2); crossed++) {
        hlbl_device_evaluate(table, variant, crossed ? y : x, crossed ? x : y, &tensor);
        for (int k = 0; k < 64; k++) {
            const int mu = k / 16, nu = k / 4 % 4, lambda = k % 4;
            hlbl_device_components(&tensor, crossed ? nu : mu, crossed ? mu : nu, lambda, six);
            for (int pair = 0; pair < 6; pair++)
                sums[4 * pair + (source_is_y ? lambda : nu)] += six[pair] * loop[4 * mu + (source_is_y ? nu : lambda)];
        }
    }
}

#endif
