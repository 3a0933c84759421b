/* The pole's stars for a whole form factor, as models/gaussian_stars.py tabulates them.
 *
 * Each node is a ratio of the three Schwinger parameters. It has one function psi of
 * D = A x^2 + B y^2 + C (x - y)^2, which is a quintic B-spline in ln D. The star's moments are
 *
 *   Psi = sum psi(D),    p = sum 2A psi'(D),    q = sum 2B psi'(D)
 *
 * Below D = 1, psi and psi' have reached their limits. Beyond D = reach they vanish.
 */
#ifndef HLBL_STAR_TABLE_H
#define HLBL_STAR_TABLE_H

#include <stddef.h>

typedef struct {
    size_t nodes, knots; /* `nodes` is a multiple of 8 */
    const double *a, *b, *c, *reach;
    const double *splines; /* [node][knot]; the first knot is two steps below D = 1 */
    double per_step;       /* knots in a unit of ln D */
} hlbl_star_table;

#endif
