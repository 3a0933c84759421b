/* The lepton loop, eqs. (234) to (237), in the frame of its triangle. The indices mu, nu, lambda belong
 * to the points 0, 1, 2.
 *
 * The integrals over z have closed forms, as in eqs. (246) and (255). With r = a - b and antisymmetry in rho, sigma:
 *   int S(a-z) gamma_sigma S(z-b)       = r_sigma S(r)
 *   int z_rho S(a-z) gamma_sigma S(z-b) = b_rho r_sigma S(r) + {gamma_rho gamma_sigma, F(r)}
 *   F(r) = -m (K_0 + K_1 rslash/|r|) / (16 pi^2)
 */
#ifndef HLBL_LEPTON_H
#define HLBL_LEPTON_H

#include "../algebra/frame.h"

/* S and F on each leg [to][from], as their coefficients of 1, e_0-slash and e_1-slash. */
typedef struct {
    double propagator[3][3][3], field[3][3][3];
    double area; /* x ^ y = area * omega */
} hlbl_lepton_legs;

void hlbl_lepton_init(hlbl_lepton_legs *legs, const hlbl_frame *frame, double mass);
void hlbl_lepton_pihat(const hlbl_lepton_legs *legs, double *tensor);

/* The paper's Pi-hat^(1) and x_rho Pi^(r,1), with x, y and 0 at the points of that permutation. */
void hlbl_lepton_reference(const hlbl_lepton_legs *legs, int permutation, double *moment, double *shift);

/* The 64 components of Tr[gamma_mu S(x-y) gamma_nu S(y) gamma_lambda S(-x)]. */
void hlbl_lepton_triangle_components(const hlbl_lepton_legs *legs, const hlbl_frame *frame, double *out);

#endif
