/* Transposes rows of numbers, so that each row fills one lane of many vectors. */
#ifndef HLBL_LANES_H
#define HLBL_LANES_H

#include "simd.h"

/* out[k] holds number k of row `lane` in each lane, for rows of `count` numbers, a multiple of DOUBLE_LANES. */
HLBL_INLINE void into_lanes(const void *rows, const int are_floats, const int count, doubles *restrict out)
{
    for (int k = 0; k < count; k += DOUBLE_LANES) {
        doubles square[DOUBLE_LANES];
        HLBL_UNROLL
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            square[lane] = are_floats ? load_widened((const float *)rows + lane * count + k)
                                      : load_doubles((const double *)rows + lane * count + k);
#ifdef __clang__
        HLBL_UNROLL
        for (int n = 0; n < DOUBLE_LANES * DOUBLE_LANES; n++)
            out[k + n / DOUBLE_LANES][n % DOUBLE_LANES] = square[n % DOUBLE_LANES][n / DOUBLE_LANES];
#else
        /* A transposition exchanges the off-diagonal blocks of every size. */
        HLBL_UNROLL
        for (int level = 0; level < __builtin_ctz(DOUBLE_LANES); level++) {
            const int size = 1 << level;
            longs upper = {0};
            HLBL_UNROLL
            for (int n = 0; n < DOUBLE_LANES; n++)
                upper[n] = n & size ? DOUBLE_LANES + n - size : n;
            HLBL_UNROLL
            for (int n = 0; n < DOUBLE_LANES; n++) {
                if (n & size)
                    continue;
                const doubles first = square[n], second = square[n + size];
                square[n] = __builtin_shuffle(first, second, upper);
                square[n + size] = __builtin_shuffle(first, second, upper + size);
            }
        }
        HLBL_UNROLL
        for (int n = 0; n < DOUBLE_LANES; n++)
            out[k + n] = square[n];
#endif
    }
}

/* out[k] holds rows[lane][first + k] in each lane, for two numbers of rows that may lie anywhere. */
HLBL_INLINE void two_into_lanes(const double *const *rows, int first, doubles out[restrict 2])
{
#if HLBL_VECTOR_BYTES == 32
    const doubles even = _mm256_set_m128d(_mm_loadu_pd(rows[2] + first), _mm_loadu_pd(rows[0] + first));
    const doubles odd = _mm256_set_m128d(_mm_loadu_pd(rows[3] + first), _mm_loadu_pd(rows[1] + first));
    out[0] = _mm256_unpacklo_pd(even, odd), out[1] = _mm256_unpackhi_pd(even, odd);
#else
    HLBL_UNROLL
    for (int k = 0; k < 2; k++) {
        doubles gathered = {0};
        HLBL_UNROLL
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            gathered[lane] = rows[lane][first + k];
        out[k] = gathered;
    }
#endif
}

typedef float quad __attribute__((vector_size(16)));

HLBL_INLINE quad load_quad(const void *row, const int are_floats, size_t first)
{
    typedef double four_doubles __attribute__((vector_size(32)));
    quad narrow;
    four_doubles wide;
    if (are_floats) {
        memcpy(&narrow, (const float *)row + first, sizeof narrow);
        return narrow;
    }
    memcpy(&wide, (const double *)row + first, sizeof wide);
    return __builtin_convertvector(wide, quad);
}

/* In single precision: the numbers `first` to `first` + 3 of FLOAT_LANES rows of `count` numbers. */
HLBL_INLINE void four_into_lanes(const void *rows, const int are_floats, const int count, size_t first,
                                 floats out[restrict 4])
{
    /* part[n] holds four numbers of each of the rows n, n + 4, ... */
    floats part[4];
    HLBL_UNROLL
    for (int n = 0; n < 4; n++) {
        quad of_row[FLOAT_LANES / 4];
        HLBL_UNROLL
        for (int k = 0; k < FLOAT_LANES / 4; k++)
            of_row[k] = load_quad(rows, are_floats, first + (size_t)((n + 4 * k) * count));
#if HLBL_VECTOR_BYTES == 16
        part[n] = of_row[0];
#elif HLBL_VECTOR_BYTES == 32
        part[n] = _mm256_set_m128(of_row[1], of_row[0]);
#else
        part[n] = _mm512_insertf32x4(_mm512_zextps128_ps512(of_row[0]), of_row[1], 1);
        part[n] = _mm512_insertf32x4(_mm512_insertf32x4(part[n], of_row[2], 2), of_row[3], 3);
#endif
    }
#ifdef __clang__
    HLBL_UNROLL
    for (int n = 0; n < 4 * FLOAT_LANES; n++)
        out[n % 4][n / 4] = part[n / 4 % 4][n / 16 * 4 + n % 4];
#else
    /* Each 4 x 4 block is transposed: interleave single numbers, and then pairs. */
    words singles = {0}, pairs = {0};
    HLBL_UNROLL
    for (int n = 0; n < FLOAT_LANES; n++) {
        singles[n] = n / 4 * 4 + n % 2 * FLOAT_LANES + n % 4 / 2;
        pairs[n] = n / 4 * 4 + n % 4 / 2 * FLOAT_LANES + n % 2;
    }
    HLBL_UNROLL
    for (int half = 0; half < 2; half++) {
        const floats upper = __builtin_shuffle(part[0], part[1], singles + 2 * half);
        const floats lower = __builtin_shuffle(part[2], part[3], singles + 2 * half);
        out[2 * half] = __builtin_shuffle(upper, lower, pairs);
        out[2 * half + 1] = __builtin_shuffle(upper, lower, pairs + 2);
    }
#endif
}

#endif
