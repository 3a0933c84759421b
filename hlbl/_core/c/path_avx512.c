/* The evaluator for AVX-512. */
#include "simd/no_partial_vectors.h"

#include <math.h>
#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma"))), \
                             apply_to = function)
#else
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl,avx2,fma")
#endif

#define HLBL_VECTOR_BYTES 64
#include "path.h"

const hlbl_path hlbl_avx512_path = HLBL_PATH("avx512");

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
