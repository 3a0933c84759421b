/* The Gaussians exp(-beta . d) of models/amplitudes/gaussians.py, where d are a triangle's squared sides.
 *
 * Those of one *shape* differ by a common factor: beta = betas[shape] * scales[k]. The *moments* are sums
 * over all Gaussians, with a monomial in beta. Those of one *group* share their weights and their degree,
 * so the sum over k is done once for all of them.
 */
#ifndef HLBL_GAUSSIAN_SET_H
#define HLBL_GAUSSIAN_SET_H

#include <stddef.h>

enum { HLBL_TRIANGLES = 32, HLBL_MOST_SCALES = 80, HLBL_SHAPES_AT_ONCE = 4 };

typedef struct {
    size_t shapes, groups, monomials; /* `shapes` is a multiple of HLBL_SHAPES_AT_ONCE */
    const double *betas;              /* [shape][3] */
    const double *scales;             /* they fall */
    const double *powers;             /* [shape][monomial], of `betas` */
    const int *first_gaussian;        /* [shape + 1] */
    const int *first_moment;          /* [group + 1] */
    const int *monomial;              /* [moment] */
} hlbl_gaussian_set;

#endif
