/* Vectors of signed 16-bit integers, two in each lane of `words`. */
#ifndef HLBL_SHORTS_H
#define HLBL_SHORTS_H

#include "simd.h"

/* a_0 b_0 + a_1 b_1 in each lane. `from` is aligned, and holds a. */
HLBL_INLINE words multiply_pairs(const void *from, words b)
{
#if HLBL_VECTOR_BYTES == 64
    return (words)_mm512_madd_epi16((__m512i)b, _mm512_load_si512(from));
#elif HLBL_VECTOR_BYTES == 32
    return (words)_mm256_madd_epi16((__m256i)b, _mm256_load_si256(from));
#elif defined(__SSE2__)
    return (words)_mm_madd_epi16((__m128i)b, _mm_load_si128(from));
#else
    const words a = load_words(from);
    return ((words)((bits)a << 16) >> 16) * ((words)((bits)b << 16) >> 16) + (a >> 16) * (b >> 16);
#endif
}

#if HLBL_VECTOR_BYTES > 16
enum { SHORT_UNIT = 1 << 15 };

/* Eight numbers times `unit`, rounded and clamped. They repeat every 16 bytes. */
HLBL_INLINE words eight_shorts(const float *numbers, float unit)
{
    const __m256i wide = _mm256_cvtps_epi32(_mm256_loadu_ps(numbers) * unit);
#if HLBL_VECTOR_BYTES == 64
    return (words)_mm512_broadcast_i32x4(_mm256_cvtsepi32_epi16(wide));
#else
    return (words)_mm256_permute4x64_epi64(_mm256_packs_epi32(wide, wide), _MM_SHUFFLE(2, 0, 2, 0));
#endif
}

/* table[index], byte by byte, for a table that repeats every 16 bytes. */
HLBL_INLINE words pick_bytes(words table, words index)
{
#if HLBL_VECTOR_BYTES == 64
    return (words)_mm512_shuffle_epi8((__m512i)table, (__m512i)index);
#else
    return (words)_mm256_shuffle_epi8((__m256i)table, (__m256i)index);
#endif
}

/* a b / SHORT_UNIT, rounded. */
HLBL_INLINE words multiply_shorts(words a, words b)
{
#if HLBL_VECTOR_BYTES == 64
    return (words)_mm512_mulhrs_epi16((__m512i)a, (__m512i)b);
#else
    return (words)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b);
#endif
}
#endif

#endif
