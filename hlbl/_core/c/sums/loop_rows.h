/* Collects one quark loop's rows for a matrix product, and its moments on the way; see many_loops.pyx. */
#ifndef HLBL_LOOP_ROWS_H
#define HLBL_LOOP_ROWS_H

#include "../kernel/table.h"
#include "../simd/simd.h"

#define REAL float
#define VECTOR floats
#define NAME take_float_rows
#include "loop_rows.inc"

#define REAL double
#define VECTOR doubles
#define NAME take_double_rows
#include "loop_rows.inc"

static void take_rows(const hlbl_loop_rows *job, hlbl_precision precision, double *moments)
{
    (precision == HLBL_FLOAT ? take_float_rows : take_double_rows)(job, moments);
}

#endif
