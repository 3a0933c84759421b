/* Collects a quark loop's rows and moments, and multiplies the rows by the kernel; see many_loops.pyx. */
#ifndef HLBL_LOOP_ROWS_H
#define HLBL_LOOP_ROWS_H

#include "../kernel/table.h"
#include "../simd/simd.h"

#define REAL float
#define VECTOR floats
#define TAKE take_float_rows
#define LANE_SUM sum_of_float_lanes
#define MULTIPLY add_float_products
#include "loop_rows.inc"

#define REAL double
#define VECTOR doubles
#define TAKE take_double_rows
#define LANE_SUM sum_of_double_lanes
#define MULTIPLY add_double_products
#include "loop_rows.inc"

static void take_rows(const hlbl_loop_rows *job, hlbl_precision precision, double *moments)
{
    (precision == HLBL_FLOAT ? take_float_rows : take_double_rows)(job, moments);
}

static void add_products(const hlbl_loop_product *job, hlbl_precision precision, double *sums)
{
    (precision == HLBL_FLOAT ? add_float_products : add_double_products)(job, sums);
}

#endif
