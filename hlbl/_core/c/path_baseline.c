/* The evaluator in the 16-byte vectors that every supported CPU has. */
#include "no_partial_vectors.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define HLBL_VECTOR_BYTES 16
#include "path.h"

const hlbl_path hlbl_baseline_path = HLBL_PATH("baseline");
