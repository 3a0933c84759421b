/* A four-point function's products with the 50 structures of tensor.h, for a group of sites.
 *
 * Single precision is as good as the kernel, and twice as fast.
 */
#ifndef HLBL_PROJECTION_H
#define HLBL_PROJECTION_H

#include "site_group.h"

/* The distance between neighbours along slot s in t[mu][nu][lambda]. Slots count cyclically. */
#define STRIDE(s) (16 >> 2 * ((s) % 3))

enum { WITH_OMEGA = 3 }; /* after the three slots */

/* The number of the pair (rho, sigma), in either order. */
static const int pair_number[4][4] = {{0, 0, 1, 2}, {0, 0, 3, 4}, {1, 3, 0, 5}, {2, 4, 5, 0}};

HLBL_INLINE floats dot_floats(const floats *u, const floats *v, const int stride)
{
    return u[0] * v[0] + u[1] * v[stride] + u[2] * v[2 * stride] + u[3] * v[3 * stride];
}

/* t[pair][mu][nu][lambda], reduced to three indices. WITH_OMEGA contracts the pair. A slot is contracted
 * with rho, which leaves sigma and the two slots that follow. */
HLBL_INLINE floats reduced(const site_group *g, const floats *t, const int how, const int i, const int j, const int k)
{
    floats total = -(floats){0}; /* the compiler may drop an addition to minus zero */
    if (how == WITH_OMEGA) {
        HLBL_UNROLL
        for (int pair = 0; pair < 6; pair++)
            total += g->omega[pair] * t[64 * pair + 16 * i + 4 * j + k];
        return total;
    }
    HLBL_UNROLL
    for (int step = 0; step < 3; step++) {
        const int rho = (i + 3 - step) % 4; /* first those that are added */
        const floats value =
            t[64 * pair_number[rho][i] + rho * STRIDE(how) + j * STRIDE(how + 1) + k * STRIDE(how + 2)];
        total = rho < i ? total + value : total - value;
    }
    return total;
}

/* The reduced tensor on the axes: all three indices, as in_plane[4i + 2j + k], or only index n with the
 * two others traced, as traced[n][i]. */
HLBL_INLINE void onto_axes(site_group *g, const floats *t, const int how, floats *restrict in_plane,
                           floats traced[restrict 3][2])
{
    floats two_done[4][2][2], trace[3][4];
    HLBL_UNROLL
    for (int n = 0; n < 12; n++)
        trace[n / 4][n % 4] = -(floats){0};
    HLBL_UNROLL
    for (int i = 0; i < 4; i++) {
        floats one_done[2][4];
        fetch_ahead(g, GROUP);
        HLBL_UNROLL
        for (int j = 0; j < 4; j++) {
            floats row[4];
            HLBL_UNROLL
            for (int k = 0; k < 4; k++)
                row[k] = reduced(g, t, how, i, j, k);
            one_done[0][j] = dot_floats(g->e[0], row, 1), one_done[1][j] = dot_floats(g->e[1], row, 1);
            trace[0][i] += row[j], trace[1][j] += row[i];
            HLBL_UNROLL
            for (int k = 0; k < 4; k++)
                trace[2][k] += i == j ? row[k] : -(floats){0};
        }
        HLBL_UNROLL
        for (int n = 0; n < 4; n++)
            two_done[i][n / 2][n % 2] = dot_floats(g->e[n / 2], one_done[n % 2], 1);
    }
    HLBL_UNROLL
    for (int n = 0; n < 8; n++)
        in_plane[n] = dot_floats(g->e[n / 4], &two_done[0][0][0] + n % 4, 4);
    HLBL_UNROLL
    for (int n = 0; n < 6; n++)
        traced[n / 2][n % 2] = dot_floats(g->e[n % 2], trace[n / 2], 1);
}

/* The structures with a delta between rho and slot s. */
HLBL_INLINE void onto_slot(site_group *g, const floats *t, const int s, floats *restrict out)
{
    floats traced[3][2];
    onto_axes(g, t, s, out + HLBL_DEE + 8 * s, traced);
    HLBL_UNROLL
    for (int i = 0; i < 2; i++)
        out[HLBL_DED + 2 * s + i] = traced[0][i], out[HLBL_EDD + 2 * ((s + 2) % 3) + i] = traced[2][i];
}

/* These stay apart, or the compiler would share their loads and run out of registers. */
HLBL_APART void onto_mu(site_group *g, const floats *t, floats *restrict out)
{
    onto_slot(g, t, 0, out);
}
HLBL_APART void onto_nu(site_group *g, const floats *t, floats *restrict out)
{
    onto_slot(g, t, 1, out);
}
HLBL_APART void onto_lambda(site_group *g, const floats *t, floats *restrict out)
{
    onto_slot(g, t, 2, out);
}
HLBL_APART void onto_omega(site_group *g, const floats *t, floats *restrict out)
{
    onto_axes(g, t, WITH_OMEGA, out + HLBL_EEE, (floats(*)[2])(out + HLBL_ED));
}

HLBL_INLINE void read_correlator(site_group *g, const void *rows, const int are_floats, floats *restrict t)
{
    for (size_t k = 0; k < HLBL_COMPONENTS; k += 16) {
        fetch_ahead(g, GROUP / 2);
        HLBL_UNROLL
        for (size_t n = 0; n < 16; n += 4)
            four_into_lanes(rows, are_floats, HLBL_COMPONENTS, k + n, t + k + n);
    }
}

/* Each structure times the correlator. */
HLBL_APART void project_correlator(site_group *g, floats *restrict out)
{
    double spare[GROUP * HLBL_COMPONENTS];
    floats t[HLBL_COMPONENTS];
    const void *rows = group_rows(g, g->sum->correlator, row_bytes(g->sum, HLBL_COMPONENTS), spare);
    if (g->sum->precision == HLBL_FLOAT)
        read_correlator(g, rows, 1, t);
    else
        read_correlator(g, rows, 0, t);
    onto_omega(g, t, out), onto_mu(g, t, out), onto_nu(g, t, out), onto_lambda(g, t, out);
}

/* ---- The second tensor of eq. (310), w_rho P_sigma - w_sigma P_rho with w = x/2, is never formed.
 * Its projections need P[mu][nu][lambda][sigma] only with sigma on an axis, or traced with a slot. */

enum { W = 2 }; /* the third vector, after the axes */

/* on[i][j][k] = u_i u_j u_k . t, where at most one vector is w, and traced[n][i] as in `onto_axes`. */
HLBL_APART void onto_vectors(const floats u[3][4], const floats *t, floats on[restrict 3][3][3],
                             floats traced[restrict 3][3])
{
    floats two_done[3][3][4];
    HLBL_LOOP
    for (int i = 0; i < 4; i++) {
        HLBL_UNROLL
        for (int k = 0; k < 3; k++) {
            floats one_done[4];
            HLBL_UNROLL
            for (int j = 0; j < 4; j++)
                one_done[j] = dot_floats(u[k], t + 16 * i + 4 * j, 1);
            HLBL_UNROLL
            for (int j = 0; j < 3; j++)
                if (j != W || k != W)
                    two_done[j][k][i] = dot_floats(u[j], one_done, 1);
        }
    }
    HLBL_UNROLL
    for (int n = 0; n < 27; n++) {
        const int i = n / 9, j = n / 3 % 3, k = n % 3;
        if ((i == W) + (j == W) + (k == W) < 2)
            on[i][j][k] = dot_floats(u[i], two_done[j][k], 1);
    }
    HLBL_UNROLL
    for (int s = 0; s < 3; s++) {
        const int diagonal = STRIDE(s + 1) + STRIDE(s + 2);
        floats trace[4];
        HLBL_UNROLL
        for (int k = 0; k < 4; k++) {
            const floats *from = t + k * STRIDE(s);
            trace[k] = (from[0] + from[diagonal]) + (from[2 * diagonal] + from[3 * diagonal]);
        }
        HLBL_UNROLL
        for (int i = 0; i < 3; i++)
            traced[s][i] = dot_floats(u[i], trace, 1);
    }
}

/* on_axis[i] is P with sigma on e_i. trace[s] is P with sigma traced with slot s, in the two slots that follow. */
HLBL_INLINE void read_plain(site_group *g, const void *rows, const int are_floats, floats on_axis[restrict 2][64],
                            floats trace[restrict 3][4][4])
{
    HLBL_UNROLL
    for (int n = 0; n < 32; n++)
        trace[n / 16][n / 4 % 4][n % 4] = (floats){0};
    for (size_t mu_nu = 0; mu_nu < 16; mu_nu++) {
        const size_t mu = mu_nu / 4, nu = mu_nu % 4;
        floats p[4][4];
        fetch_ahead(g, GROUP / 2);
        HLBL_UNROLL
        for (size_t lambda = 0; lambda < 4; lambda++) {
            const size_t k = 4 * mu_nu + lambda;
            four_into_lanes(rows, are_floats, PLAIN_COMPONENTS, 4 * k, p[lambda]);
            on_axis[0][k] = dot_floats(g->e[0], p[lambda], 1), on_axis[1][k] = dot_floats(g->e[1], p[lambda], 1);
            trace[0][nu][lambda] += p[lambda][mu], trace[1][lambda][mu] += p[lambda][nu];
        }
        trace[2][mu][nu] = (p[0][0] + p[1][1]) + (p[2][2] + p[3][3]);
    }
}

HLBL_APART void project_plain(site_group *g, floats *restrict out)
{
    const hlbl_sum *sum = g->sum;
    double spare[GROUP * PLAIN_COMPONENTS];
    floats u[3][4], on_axis[2][64], trace[3][4][4], p[2][3][3][3], p_traced[2][3][3], r[3][3][3];
    memcpy(u, g->e, sizeof g->e);
    four_into_lanes(group_rows(g, sum->sites.weights, sizeof(double[4]), spare), 0, 4, 0, u[W]);
    HLBL_UNROLL
    for (int k = 0; k < 4; k++)
        u[W][k] *= 0.5f;
    const floats w[2] = {dot_floats(u[0], u[W], 1), dot_floats(u[1], u[W], 1)};

    const void *rows = group_rows(g, sum->plain, row_bytes(sum, PLAIN_COMPONENTS), spare);
    if (sum->precision == HLBL_FLOAT)
        read_plain(g, rows, 1, on_axis, trace);
    else
        read_plain(g, rows, 0, on_axis, trace);
    for (int i = 0; i < 2; i++)
        onto_vectors(u, on_axis[i], p[i], p_traced[i]);
    HLBL_LOOP
    for (int s = 0; s < 3; s++) { /* r[s][j][k] = u_j trace[s] u_k */
        HLBL_UNROLL
        for (int k = 0; k < 3; k++) {
            floats one_done[4];
            HLBL_UNROLL
            for (int a = 0; a < 4; a++)
                one_done[a] = dot_floats(u[k], trace[s][a], 1);
            HLBL_UNROLL
            for (int j = 0; j < 3; j++)
                if (j != W || k != W)
                    r[s][j][k] = dot_floats(u[j], one_done, 1);
        }
    }

    HLBL_UNROLL
    for (int n = 0; n < 8; n++) {
        const int i = n / 4, j = n / 2 % 2, k = n % 2;
        out[HLBL_EEE + n] = w[0] * p[1][i][j][k] - w[1] * p[0][i][j][k];
        out[HLBL_DEE + n] = p[i][W][j][k] - w[i] * r[0][j][k];
        out[HLBL_DEE + 8 + n] = p[i][k][W][j] - w[i] * r[1][j][k];
        out[HLBL_DEE + 16 + n] = p[i][j][k][W] - w[i] * r[2][j][k];
    }
    HLBL_UNROLL
    for (int n = 0; n < 6; n++) {
        const int s = n / 2, i = n % 2;
        const floats twice_traced = (trace[s][0][0] + trace[s][1][1]) + (trace[s][2][2] + trace[s][3][3]);
        out[HLBL_ED + n] = w[0] * p_traced[1][s][i] - w[1] * p_traced[0][s][i];
        out[HLBL_DED + n] = p_traced[i][s][W] - w[i] * twice_traced;
        out[HLBL_EDD + n] = r[(s + 2) % 3][i][W] - r[(s + 1) % 3][W][i];
    }
}

#endif
