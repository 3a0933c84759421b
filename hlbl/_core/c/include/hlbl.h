/* hlbl: the position-space QED kernel of hadronic light-by-light scattering in the muon's g-2.
 *
 * Positions are four-vectors in units of 1/m_mu. A kernel is double[6][4][4][4], indexed by the
 * pair (rho, sigma) = 01, 02, 03, 12, 13, 23 and by mu, nu, lambda. The library has no global
 * state. Evaluations allocate nothing, and may share a table between threads.
 * Kernels accept any alignment; the sums need that of their number types.
 */
#ifndef HLBL_H
#define HLBL_H

#include <stddef.h>

#if defined(__GNUC__)
#define HLBL_API __attribute__((visibility("default")))
#else
#define HLBL_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

enum { HLBL_COMPONENTS = 384 };

typedef enum hlbl_status {
    HLBL_OK = 0,
    HLBL_BAD_ARGUMENT = 1,
    HLBL_OUT_OF_RANGE = 2,
    HLBL_CANNOT_READ = 3,
    HLBL_NOT_A_TABLE = 4,
    HLBL_NEWER_FORMAT = 5,
    HLBL_DAMAGED = 6,
    HLBL_NO_MEMORY = 7,
    HLBL_BAD_VECTOR_PATH = 8,
    HLBL_NOT_FINITE = 9
} hlbl_status;

/* HLBL_RBC is L(x, y) - L(y, y) - L(x - y, 0), the subtraction of RBC/UKQCD. */
typedef enum hlbl_kind { HLBL_L0, HLBL_L1, HLBL_L2, HLBL_L3, HLBL_LAMBDA, HLBL_RBC } hlbl_kind;

typedef struct hlbl_variant {
    hlbl_kind kind;
    double lambda; /* read for HLBL_LAMBDA only; finite and not negative */
} hlbl_variant;

/* With A = L_{mu nu lambda}(x,y), A' = L_{nu mu lambda}(y,x) and B = L_{lambda nu mu}(x,x-y): */
typedef enum hlbl_combination {
    HLBL_PLAIN,        /* A */
    HLBL_METHOD2,      /* three kernels: A, B and A + A' - B */
    HLBL_SYMMETRIC_XY, /* (A + A') / 2 */
    HLBL_SYMMETRIC     /* the mean over the six orderings of the vertices */
} hlbl_combination;

typedef struct hlbl_table hlbl_table;

/* Reads and verifies a table. A null path means hlbl_default_path. On failure *table is null. */
HLBL_API hlbl_status hlbl_open(const char *path, hlbl_table **table);
HLBL_API void hlbl_close(hlbl_table *table);

/* A verified table as one block of memory, for hlbl_device.h. Release it with free(). On failure *block is null. */
HLBL_API hlbl_status hlbl_read_block(const char *path, void **block, size_t *size);

/* $HLBL_TABLE if it is set, else ../tables/kernel.h5 seen from the library's own directory.
 * The static library holds its table, which it calls "(built in)". */
HLBL_API hlbl_status hlbl_default_path(char *path, size_t size);

/* A constant sentence for a status. */
HLBL_API const char *hlbl_message(hlbl_status status);

/* The limit on each of |x|, |y| and |x - y|. */
HLBL_API double hlbl_range(const hlbl_table *table);

/* The largest relative error that was measured when the table was built. */
HLBL_API double hlbl_accuracy(const hlbl_table *table);

/* "avx512", "avx2" or "baseline": the best that the CPU has, or $HLBL_SIMD as hlbl_open saw it. */
HLBL_API const char *hlbl_vector_path(const hlbl_table *table);

/* out[count][384] from x[count][4] and y[count][4]. A point that is NaN or out of range gets NaN,
 * the others are still computed, and the status is HLBL_OUT_OF_RANGE. */
HLBL_API hlbl_status hlbl_kernel(const hlbl_table *table, hlbl_variant variant, size_t count, const double *x,
                                 const double *y, double *out);

/* Several kernels a point, sharing their look-ups: out[count][k][variant_count][384], where k is 3
 * for HLBL_METHOD2 and 1 otherwise. */
HLBL_API hlbl_status hlbl_kernels(const hlbl_table *table, hlbl_combination combination, size_t variant_count,
                                  const hlbl_variant *variants, size_t count, const double *x, const double *y,
                                  double *out);

enum { HLBL_MUON_LINE = 192 };

/* The muon line M_{i, rho sigma lambda}(x, y, z) of RBC/UKQCD, averaged over the muon's direction, as
 * out[count][16 sigma + 4 lambda + rho][i]. rho is at x, sigma at y and lambda at z, and time is the last
 * component. A point that is NaN or out of range gets NaN and HLBL_OUT_OF_RANGE. */
HLBL_API hlbl_status hlbl_muon_line(const hlbl_table *table, int subtracted, size_t count, const double *x,
                                    const double *y, const double *z, double *out);

/* The four-point function of a lepton of the given mass (1e-30 to 1e30, in units of m_mu), laid out
 * like a kernel. Points that coincide or are not finite get NaN and HLBL_OUT_OF_RANGE. */
HLBL_API hlbl_status hlbl_lepton_loop(const hlbl_table *table, double mass, size_t count, const double *x,
                                      const double *y, double *out);

/* ---- Sums of kernel times correlator over a block of sites, at one y. No kernel is ever stored. ----
 *
 * Correlators are real, in lattice units, with the sites first. Results are overwritten, and carry
 * no factor. If a site is out of range, or a correlator holds a NaN or an infinity, the status is
 * HLBL_OUT_OF_RANGE or HLBL_NOT_FINITE and the results are not finite. A call needs 200 kB of stack. */

typedef enum hlbl_precision { HLBL_DOUBLE, HLBL_FLOAT } hlbl_precision;

/* All vectors are in lattice units. The last three pointers may be null. */
typedef struct hlbl_sites {
    double spacing; /* a m_mu */
    double y[4];
    size_t count;
    const double *x;                  /* [count][4] */
    const double *weights;            /* [count][4]: x as a factor, where that differs from x */
    const double *differences;        /* [count][4]: x - y as the kernel's argument, if it is wrapped */
    const double *difference_weights; /* [count][4]: x - y as a factor, where that differs */
} hlbl_sites;

/* Turns the sums of Method 1 and 2 into f(|y|): (4 pi alpha)^3/3 * 2 * 2 pi^2 |y|^3. */
HLBL_API double hlbl_prefactor(const double y[4]);

/* sums[variant_count] from pihat[count][6][4][4][4]. If `terms` is not null, it gets each site's
 * share as [count][variant_count]. */
HLBL_API hlbl_status hlbl_method1_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                      const hlbl_sites *sites, hlbl_precision precision, const void *pihat,
                                      double *sums, double *terms);

/* The same from moment[count][6][4][4][4] and plain[count][mu][nu][lambda][sigma]. */
HLBL_API hlbl_status hlbl_method2_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                      const hlbl_sites *sites, hlbl_precision precision, const void *moment,
                                      const void *plain, double *sums, double *terms);

/* Either method for sampled sites: each site's share counts site_weights[count] times, such as one over its
 * probability. `plain` is null for Method 1, and `correlator` is then pihat. */
HLBL_API hlbl_status hlbl_sampled_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                      const hlbl_sites *sites, const double *site_weights, hlbl_precision precision,
                                      const void *correlator, const void *plain, double *sums);

/* sums[variant_count][8][pair][nu] from two_point[count][mu][lambda]. The eight are the sums with
 * L_{mu nu lambda}(x, y), L_{nu mu lambda}(y, x), L_{mu lambda nu}(x - y, -y) and
 * L_{nu lambda mu}(y - x, -x), and then the last times each component of y - x. */
HLBL_API hlbl_status hlbl_two_point_sums(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                         const hlbl_sites *sites, hlbl_precision precision, const void *two_point,
                                         double *sums);

typedef enum hlbl_source { HLBL_SOURCE_AT_0, HLBL_SOURCE_AT_Y } hlbl_source;

/* What the (2+2) diagram needs of one quark loop, loop[count][index at x][index at the source].
 * kernel_sums[variant_count][pair][4] is the sum with A + A' for the source 0, and with A for y.
 * moment[pair][4] is the sum of (x_rho loop_sigma - x_sigma loop_rho)/2. */
HLBL_API hlbl_status hlbl_disconnected_sums(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                            const hlbl_sites *sites, hlbl_source source, hlbl_precision precision,
                                            const void *loop, double *kernel_sums, double *moment);

/* ---- The connected diagram from two quark propagators, in two passes over the sites. ----
 *
 * The source a is the vertex 0, so sites->x counts from a, and sites->y is b - a. The currents are local.
 * Statuses are those of the sums above. A call needs 350 kB of stack. */

/* For `gammas` below. Ours are [[0, e], [e^dagger, 0]] with e_t = -1 and e_k = -i sigma_k, as in openQCD and tmLQCD.
 * Those of DeGrand and Rossi are in Chroma, Grid and QUDA. The ending is the order of your vectors' components. */
/* clang-format off */
#define HLBL_GAMMAS_TXYZ {1, 2, 3, 4}
#define HLBL_GAMMAS_XYZT {2, 3, 4, 1}
#define HLBL_DEGRAND_ROSSI_TXYZ {-1, -2, 3, -4}
#define HLBL_DEGRAND_ROSSI_XYZT {-2, 3, -4, -1}
/* clang-format on */

/* Propagators S(x, source) on a block of sites, each as [count][144][re, im]. */
typedef struct hlbl_propagators {
    hlbl_precision precision;
    /* Your gamma for each component of a vector: 1, 2, 3, 4 for our t, x, y, z, and negative for minus that. */
    int gammas[4];
    /* [12][12]: where the entry (3 s + c, 3 s' + c') is among the 144, with s', c' at the source. Null: that order. */
    const int *places;
    const void *from_a, *from_b;
    const void *flipped_a, *flipped_b; /* with the other sign of a twisted mass; both null if there is none */
} hlbl_propagators;

enum { HLBL_CURRENT_SUMS = 2880 };

/* The first pass ADDS a block to current_sums[HLBL_CURRENT_SUMS], which are ten complex 12 x 12 matrices. Start from
 * zeros, and add up those of all threads and ranks. Of `sites` it reads count, and weights or else x. */
HLBL_API hlbl_status hlbl_add_current_sums(const hlbl_table *table, const hlbl_sites *sites,
                                           const hlbl_propagators *quarks, double *current_sums);

/* The second pass, with the current_sums of the whole lattice. `sums` and `terms` are as in hlbl_method2_sum. */
HLBL_API hlbl_status hlbl_connected_sum(const hlbl_table *table, size_t variant_count, const hlbl_variant *variants,
                                        const hlbl_sites *sites, const hlbl_propagators *quarks,
                                        const double *current_sums, double *sums, double *terms);

#ifdef __cplusplus
}
#endif

#endif
