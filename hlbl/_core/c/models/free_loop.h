/* What the free lattice lepton loop needs at one y = n (1, 1, 1, 1); lattice/wilson.py computes it.
 *
 * A Dirac matrix is 16 real coefficients, of the products A that hold gamma_k if bit k of A is set.
 * Axis 0 is time, which is antiperiodic. Along axes in which a field is even or odd, only
 * 0 <= r <= L/2 is stored.
 */
#ifndef HLBL_FREE_LOOP_H
#define HLBL_FREE_LOOP_H

#include <stdint.h>

/* Spatial permutations give each (rho, sigma) from one of three stored fields. */
typedef struct {
    int32_t field, axis[4]; /* the true axis of each stored one */
    int32_t source[16];     /* the stored product that gives each true one */
    float sign[16][16];     /* [reflected axes][A], with the weight 1/2 of the antisymmetrisation */
} hlbl_leg_view;

typedef struct {
    int size, n, with_method1, translated;
    int centred;             /* whether the conserved current at x is the mean of its two links */
    const float *propagator; /* [r0][r1][r2][r3][1, gamma_0 ... gamma_3] */
    /* sum_z z_rho S(x - z) Gamma_sigma S(z - source) for the sources 0 and y, and (rho, sigma) = 01,
     * 10, 12, as [r0][r1][r2][r3][current][A]. Axis rho is whole, and holds x itself.
     * If `translated`, leg[1] is leg[0] without the weight z_rho, and both are moved to y. */
    const float *leg[2][3];
    const hlbl_leg_view *views; /* [pair][(rho, sigma) or (sigma, rho)] */
    /* Tr[gamma_A gamma_nu M gamma_lambda] as [current at z][6 pairs, then 4 sigma][A][nu lambda], for the
     * legs M from 0 to y with and without the weight z_rho. */
    const float *closing;
    /* The non-zero traces with M = S(y) and, with nu <-> lambda, S(-y): [2][term of S][nu lambda]. */
    const float *sparse_closing;
    float normalisation[4]; /* by currents: ll, lc, cl, cc */
} hlbl_free_loop;

typedef struct {
    double pihat[4][384], moment[4][384], plain[4][256];
} hlbl_free_correlators;

#endif
