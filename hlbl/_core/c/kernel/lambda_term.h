/* The part of eq. (308) that is linear in Lambda, for one site and for one site in each lane. */
#ifndef HLBL_LAMBDA_TERM_H
#define HLBL_LAMBDA_TERM_H

#include "../simd/simd.h"

/* Where each structure's three numbers start, one for each slot. */
enum { LINE_DEE = 0, LINE_DED = 3, LINE_EDD = 6, LINE_NUMBERS = 9 };

#define REAL float
#define NAMED(name) name##_floats
#include "lambda_term.inc"

#define REAL floats
#define NAMED(name) name##_lanes
#include "lambda_term.inc"

#endif
