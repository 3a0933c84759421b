/* What quarks.c and the vector paths share. The gammas are always ours, in the order t, x, y, z. */
#ifndef HLBL_QUARKS_INTERFACE_H
#define HLBL_QUARKS_INTERFACE_H

#include "../include/hlbl.h"

/* Of a 12 x 12 complex matrix: its entries, and its real numbers. */
enum { HLBL_ENTRIES = 144, HLBL_REALS = 288 };

/* The sums M_p over z: six with a weight, which make `moment`, and four without, which make `plain`. */
enum { HLBL_WEIGHTED_SUMS = 6, HLBL_Z_SUMS = 10 };

/* The current J_mu(x) = gamma_5 left(x)^dagger gamma_5 gamma_mu right(x), on `count` sites. */
typedef struct {
    hlbl_precision precision;
    const void *left, *right; /* [count][HLBL_REALS] */
    const int *places;        /* [12][12] */
    size_t count;
} hlbl_current;

/* The ten M_p as the traces of the connected diagram read them, in multiples of `unit`. */
typedef struct {
    double unit;
    union {
        double as_doubles[HLBL_Z_SUMS * HLBL_REALS];
        float as_floats[HLBL_Z_SUMS * HLBL_REALS];
    } numbers;
} hlbl_closings;

/* `moment` and `plain` of a few sites, each in multiples of its own unit. The kernel meets them in single
 * precision, whatever the propagators have. */
enum { HLBL_BATCH = 32 };
typedef struct {
    _Alignas(64) float moment[HLBL_BATCH][HLBL_COMPONENTS];
    float plain[HLBL_BATCH][256];
    double unit[HLBL_BATCH];
} hlbl_batch;

/* The contractions for one precision and one set of vector instructions. Matrices are [12][12][re, im]. */
typedef struct {
    /* Adds to the ten matrices M_p, with weights[count][4]. */
    void (*add_z_sums)(const hlbl_current *, const double *weights, double *z_sums);
    void (*prepare_closings)(const double *z_sums, hlbl_closings *);
    /* For up to HLBL_BATCH sites from `first` on. */
    void (*connected_batch)(const hlbl_current *, size_t first, const hlbl_closings *, hlbl_batch *);
    /* out[site][mu][k] = Re Tr[J_mu matrices[k]] */
    void (*plain_traces)(const hlbl_current *, size_t matrix_count, const double *matrices, double *out);
} hlbl_quark_path;

#endif
