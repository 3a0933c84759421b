/* The 384 components of a tensor from its 50 coefficients, in both precisions. */
#ifndef HLBL_ASSEMBLE_H
#define HLBL_ASSEMBLE_H

#include "../algebra/frame.h"
#include "../simd/simd.h"

/* Single precision is enough for the kernel, and twice as fast. The four-point functions get double. */
#define REAL float
#define VECTOR floats
#define INDICES words
#define NAMED(name) name##_floats
#include "assemble.inc"

#define REAL double
#define VECTOR doubles
#define INDICES longs
#define NAMED(name) name##_doubles
#include "assemble.inc"

static void assemble(const hlbl_frame *frame, const double *coefficients, void *out)
{
    axes_doubles axes;
    axes_of_frame_doubles(frame, &axes);
    assemble_doubles(&axes, coefficients, out);
}

#endif
