/* K_0(z) and K_1(z) for z > 0, to about 1e-14. The C library cannot lean on scipy. */
#ifndef HLBL_BESSEL_H
#define HLBL_BESSEL_H

#include <math.h>

static inline void hlbl_bessel_k(double z, double *k0, double *k1)
{
    double sum0 = 0, sum1 = 0;
    if (z < 2) {
        /* The power series, with digamma = psi(n + 1) - ln(z/2). */
        double digamma = -0.57721566490153286 - log(z / 2), term = 1;
        for (int n = 1; term > 1e-18; n++) {
            const double inverse = 1.0 / n;
            sum0 += term * digamma;
            sum1 += term * inverse * (digamma + 0.5 * inverse);
            digamma += inverse;
            term *= z * z / 4 * inverse * inverse;
        }
        *k0 = sum0, *k1 = 1 / z - z / 2 * sum1;
        return;
    }
    /* The trapezoid rule for e^z K_nu = int dw exp(-w^2) (1 + w^2/z)^nu / sqrt(2z + w^2). */
    const double step = 1.0 / 3, shrink = exp(-2 * step * step);
    double gaussian = 1, factor = exp(-step * step);
    for (int n = 0; n < 18; n++) {
        const double squared = n * n * step * step, term = (n ? 2 : 1) * gaussian / sqrt(2 * z + squared);
        sum0 += term, sum1 += term * squared;
        gaussian *= factor, factor *= shrink;
    }
    const double scale = step * exp(-z);
    *k0 = scale * sum0, *k1 = scale * (sum0 + sum1 / z);
}

#endif
