/* The six functions of a point-like loop of unit mass, as integrals over Feynman parameters x + y + z = 1.
 * docs/amplitudes.md has the formulas. A lane is a node of the rule.
 */
#ifndef HLBL_LOOP_AMPLITUDE_H
#define HLBL_LOOP_AMPLITUDE_H

#include "gaussians.h"

enum { VIRTUALITIES_AT_ONCE = 64 };

/* sums[n][6] += the integrands at (u1, u2, u3[n]) */
HLBL_INLINE void add_loop_nodes(const int is_fermion, const doubles *node, double u1, double u2, const double *u3,
                                size_t count, doubles (*sums)[6])
{
    const doubles x = node[0], y = node[1], z = node[2], weight = node[3];
    const doubles X = 1 - 2 * x, Y = 1 - 2 * y, Z = 1 - 2 * z;
    const doubles over_e = 1 + y * (x + z) * u1 + x * (y + z) * u2, e = 1 / over_e;
    const doubles scalars = is_fermion ? -2 * weight : weight, cube = 8 * x * y * z;
    /* The factors of the powers of d and g, which alone depend on u3. */
    const doubles of_s = 8 * y * z * Y * Z * scalars, of_b = 8 * x * y * X * Y * e * scalars;
    const doubles of_d2 = 4 * z * Z * (X * (y + z) + Y * (x + z) - 1) * weight;
    const doubles of_d3 = -4 * z * Z * Z * Z * over_e * weight;
    const doubles of_7 = -cube * Y * (Z * Z * scalars + 2 * is_fermion * weight);
    const doubles of_39 = cube * (2 * is_fermion * weight - X * Y * Z * scalars);
    const doubles of_17_d = 2 * y * x * of_s, of_17_g = 2 * y * (x + z) * of_s, of_54 = of_b * z * (y - x);
    const doubles d_start = 1 + y * z * u1 + z * x * u2, g_start = 1 + z * (x + y) * u2;
    for (size_t n = 0; n < count; n++) {
        const doubles over_d = d_start + (x * y) * u3[n], over_g = g_start + (y * (x + z)) * u3[n];
        const doubles dg = 1 / (over_d * over_g), d = dg * over_g, g = dg * over_d;
        const doubles d2 = d * d, d3 = d2 * d;
        sums[n][0] += of_s * dg;
        if (is_fermion) {
            sums[n][0] -= 16 * x * y * weight * d2;
            sums[n][1] += 4 * weight * z * (x + y) * (cube * Y * (u2 - u1 - u3[n]) * d3 - 8 * y * (x + z) * d2);
            sums[n][1] += 2 * of_b * d;
        } else {
            sums[n][1] += (2 * of_b + (of_d2 + of_d3 * d) * d) * d;
        }
        sums[n][2] += of_7 * d3;
        sums[n][3] += dg * (of_17_d * d + of_17_g * g);
        sums[n][4] += of_39 * d3;
        sums[n][5] += of_54 * (d2 + d * e);
    }
}

/* out[n][6] at (u1, u2, u3[n]). `rule` is [x, y, z or weight][node], and `nodes` a multiple of 8. */
static void loop_amplitude(int is_fermion, const double *rule, size_t nodes, double u1, double u2, const double *u3,
                           size_t count, double *out)
{
    for (size_t start = 0; start < count; start += VIRTUALITIES_AT_ONCE) {
        const size_t some = count - start < VIRTUALITIES_AT_ONCE ? count - start : VIRTUALITIES_AT_ONCE;
        doubles sums[VIRTUALITIES_AT_ONCE][6], node[4];
        memset(sums, 0, some * sizeof sums[0]);
        for (size_t k = 0; k < nodes; k += DOUBLE_LANES) {
            for (int row = 0; row < 4; row++)
                node[row] = load_doubles(rule + row * nodes + k);
            if (is_fermion)
                add_loop_nodes(1, node, u1, u2, u3 + start, some, sums);
            else
                add_loop_nodes(0, node, u1, u2, u3 + start, some, sums);
        }
        for (size_t k = 0; k < 6 * some; k++)
            out[6 * start + k] = added_lanes(sums[k / 6][k % 6]);
    }
}

#endif
