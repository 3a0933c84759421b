/* The evaluator in the 16-byte vectors that every supported CPU has. */
#include "simd/no_partial_vectors.h"

#define HLBL_VECTOR_BYTES 16
#include "path.h"

const hlbl_path hlbl_baseline_path = HLBL_PATH("baseline");
