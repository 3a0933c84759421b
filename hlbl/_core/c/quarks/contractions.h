/* The quark contractions, once for each precision. Every lane of a vector holds one site. */
#ifndef HLBL_CONTRACTIONS_H
#define HLBL_CONTRACTIONS_H

#include "../kernel/table.h"
#include "../simd/lanes.h"
#include "quaternions.h"

/* Each factor of a product is first scaled by a power of two, so that its largest entry is about this. Products of
 * three then fit single precision, and entries that are 1e-18 of the largest still give no denormal number. */
#define SCALED_SIZE 0x1p20

/* Keeps a vector in a register. GCC would load it again for each product, and loads would limit the speed. */
#if HLBL_VECTOR_BYTES > 16 && !defined(__clang__)
#define IN_REGISTER(vector) __asm__("" : "+v"(vector))
#else
#define IN_REGISTER(vector) (void)(vector)
#endif

/* The power of two in multiples of which the largest of these numbers is about SCALED_SIZE. */
static double unit_of(const double *numbers, int count)
{
    double largest = 0x1p-1000;
    for (int k = 0; k < count; k++)
        if (fabs(numbers[k]) > largest)
            largest = fabs(numbers[k]);
    return isfinite(largest) ? ldexp(1 / SCALED_SIZE, ilogb(largest)) : largest;
}

#define REAL double
#define VECTOR doubles
#define MASK longs
#define SITE_LANES DOUBLE_LANES
#define IS_SINGLE 0
#define TYPED(name) name##_doubles
#include "one_precision.inc"

#define REAL float
#define VECTOR floats
#define MASK words
#define SITE_LANES FLOAT_LANES
#define IS_SINGLE 1
#define TYPED(name) name##_floats
#include "one_precision.inc"

/* By hlbl_precision. */
static const hlbl_quark_path quark_paths[2] = {
    {add_z_sums_doubles, prepare_closings_doubles, connected_batch_doubles, plain_traces_doubles},
    {add_z_sums_floats, prepare_closings_floats, connected_batch_floats, plain_traces_floats}};

#endif
