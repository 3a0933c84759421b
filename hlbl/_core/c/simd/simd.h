/* Portable vectors of HLBL_VECTOR_BYTES bytes, which each path_*.c sets. */
#ifndef HLBL_SIMD_H
#define HLBL_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "../algebra/tensor.h"

#ifndef HLBL_VECTOR_BYTES
#define HLBL_VECTOR_BYTES 16
#endif
#if HLBL_VECTOR_BYTES > 16
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

enum { FLOAT_LANES = HLBL_VECTOR_BYTES / 4, DOUBLE_LANES = HLBL_VECTOR_BYTES / 8 };

typedef double doubles __attribute__((vector_size(HLBL_VECTOR_BYTES)));
typedef float floats __attribute__((vector_size(HLBL_VECTOR_BYTES)));
typedef int32_t words __attribute__((vector_size(HLBL_VECTOR_BYTES)));
typedef int64_t longs __attribute__((vector_size(HLBL_VECTOR_BYTES)));
typedef uint64_t long_bits __attribute__((vector_size(HLBL_VECTOR_BYTES)));
typedef uint32_t bits __attribute__((vector_size(HLBL_VECTOR_BYTES)));

#define ALIGNED _Alignas(HLBL_VECTOR_BYTES)

HLBL_INLINE floats load(const float *from)
{
    floats value;
    memcpy(&value, from, sizeof value);
    return value;
}

HLBL_INLINE doubles load_doubles(const void *from)
{
    doubles value;
    memcpy(&value, from, sizeof value);
    return value;
}

/* Lane by lane, `yes` where the mask is set. */
HLBL_INLINE doubles choose_doubles(longs mask, doubles yes, doubles no)
{
#if HLBL_VECTOR_BYTES == 32
    return _mm256_blendv_pd(no, yes, (doubles)mask);
#else
    return (doubles)(((longs)yes & mask) | ((longs)no & ~mask));
#endif
}

HLBL_INLINE floats choose_floats(words mask, floats yes, floats no)
{
#if HLBL_VECTOR_BYTES == 32
    return _mm256_blendv_ps(no, yes, (floats)mask);
#else
    return (floats)(((words)yes & mask) | ((words)no & ~mask));
#endif
}

/* Zero in the other lanes, even if they held a NaN. */
HLBL_INLINE doubles only_where(longs mask, doubles value)
{
    return (doubles)((longs)value & mask);
}

HLBL_INLINE doubles square_root(doubles x)
{
#if HLBL_VECTOR_BYTES == 64
    return _mm512_sqrt_pd(x);
#elif HLBL_VECTOR_BYTES == 32
    return _mm256_sqrt_pd(x);
#else
    return (doubles){sqrt(x[0]), sqrt(x[1])};
#endif
}

HLBL_INLINE int any_lane(longs mask)
{
#if HLBL_VECTOR_BYTES == 32
    return _mm256_movemask_pd((doubles)mask) != 0;
#else
    int64_t any = 0;
    HLBL_UNROLL
    for (int k = 0; k < DOUBLE_LANES; k++)
        any |= mask[k];
    return any != 0;
#endif
}

/* Adding this leaves the nearest integer in the low bits of a double. */
#define INTEGER_SHIFT 0x1.8p52

/* The logarithm of positive, normal numbers, to 1e-13: x = 2^e m with m near 1, and ln m = 2 artanh s. */
HLBL_INLINE doubles logarithm(doubles x)
{
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd, two_to_52 = 0x4330000000000000;
    const long_bits biased = ((long_bits)x + (one - root_half)) >> 52;
    const doubles m = (doubles)((long_bits)x - (biased << 52) + one), s = (m - 1) / (m + 1);
    const doubles e = (doubles)(biased | two_to_52) - (0x1p52 + 1023), s2 = s * s, s4 = s2 * s2;
    const doubles series = (2 + s2 * (2.0 / 3)) + s4 * (2.0 / 5 + s2 * (2.0 / 7)) +
                           s4 * s4 * ((2.0 / 9 + s2 * (2.0 / 11)) + s4 * (2.0 / 13 + s2 * (2.0 / 15)));
    return e * 0.69314718055994531 + s * series;
}

HLBL_INLINE words load_words(const void *from)
{
    words value;
    memcpy(&value, from, sizeof value);
    return value;
}

HLBL_INLINE void store(float *to, floats value)
{
    memcpy(to, &value, sizeof value);
}

HLBL_INLINE void write_doubles(void *to, doubles value)
{
    memcpy(to, &value, sizeof value);
}

HLBL_INLINE void write_floats(void *to, floats value)
{
#if HLBL_VECTOR_BYTES == 32
    write_doubles(to, _mm256_cvtps_pd(_mm256_castps256_ps128(value)));
    write_doubles((char *)to + sizeof(doubles), _mm256_cvtps_pd(_mm256_extractf128_ps(value, 1)));
#else
    typedef double wide __attribute__((vector_size(2 * HLBL_VECTOR_BYTES)));
    const union {
        wide whole;
        doubles half[2];
    } converted = {__builtin_convertvector(value, wide)};
    write_doubles(to, converted.half[0]);
    write_doubles((char *)to + sizeof(doubles), converted.half[1]);
#endif
}

/* Rounds to DOUBLE_LANES floats. */
HLBL_INLINE void store_narrowed(float *to, doubles value)
{
    typedef float narrow __attribute__((vector_size(HLBL_VECTOR_BYTES / 2)));
    const narrow rounded = __builtin_convertvector(value, narrow);
    memcpy(to, &rounded, sizeof rounded);
}

/* The same, into the lower (0) or upper (1) half of a vector. */
HLBL_INLINE void set_half(floats *to, int half, doubles value)
{
    store_narrowed((float *)to + half * DOUBLE_LANES, value);
}

/* DOUBLE_LANES floats, widened. */
HLBL_INLINE doubles load_widened(const float *from)
{
#if HLBL_VECTOR_BYTES == 64
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif HLBL_VECTOR_BYTES == 32
    return _mm256_cvtps_pd(_mm_loadu_ps(from)); /* GCC would convert each half on its own */
#else
    return (doubles){from[0], from[1]};
#endif
}

HLBL_INLINE doubles get_half(const floats *from, int half)
{
    return load_widened((const float *)from + half * DOUBLE_LANES);
}

/* table[index], lane by lane, for a table of 16 numbers. */
HLBL_INLINE floats pick(const float *table, words index)
{
#if HLBL_VECTOR_BYTES == 64 && !defined(__clang__)
    return __builtin_shuffle(load(table), index);
#elif HLBL_VECTOR_BYTES == 32 && !defined(__clang__)
    return __builtin_shuffle(load(table), load(table + FLOAT_LANES), index);
#else
    floats value;
    HLBL_UNROLL
    for (int k = 0; k < FLOAT_LANES; k++)
        value[k] = table[index[k] & 15];
    return value;
#endif
}

/* The same for indices below 8, which halves the work in AVX2. */
HLBL_INLINE floats pick_of_eight(const float *table, words index)
{
#if HLBL_VECTOR_BYTES == 32
    return _mm256_permutevar8x32_ps(load(table), (__m256i)index);
#else
    return pick(table, index);
#endif
}

/* a_0 + a_1, a_2 + a_3, ..., b_0 + b_1, ... */
HLBL_INLINE floats add_neighbours(floats a, floats b)
{
#if HLBL_VECTOR_BYTES == 64
    const __m512i even = (__m512i)(words){0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    return _mm512_permutex2var_ps(a, even, b) + _mm512_permutex2var_ps(a, (__m512i)((words)even + 1), b);
#elif HLBL_VECTOR_BYTES == 32
    return (floats)_mm256_permute4x64_pd((doubles)_mm256_hadd_ps(a, b), 0xd8);
#else
    return (floats){a[0], a[2], b[0], b[2]} + (floats){a[1], a[3], b[1], b[3]};
#endif
}

/* exp(-t) for t >= 0, to 1e-7; exactly 1 at 0, and 0 beyond 40. */
HLBL_INLINE floats decay(floats t)
{
    const words visible = t < 40;
    t = (floats)((words)t & visible);
    const words halvings = __builtin_convertvector(t * 1.44269504f + 0.5f, words);
    const floats r = __builtin_convertvector(halvings, floats) * 0.693147181f - t, r2 = r * r;
    const floats series = 1 + (r + r2 * ((0.5f + r * (1.0f / 6)) + r2 * ((1.0f / 24 + r * (1.0f / 120)) +
                                                                         r2 * (1.0f / 720 + r * (1.0f / 5040)))));
    return (floats)(((words)series - (halvings << 23)) & visible);
}

#endif
