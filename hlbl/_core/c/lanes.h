/* Transposes rows of numbers, so that each row fills one lane of many vectors. Needs simd.h. */

/* out[k] holds rows[lane][k] in each lane. `count` is a multiple of DOUBLE_LANES. */
HLBL_INLINE void into_lanes(const void *const *rows, const int are_floats, int count, doubles *restrict out)
{
    typedef float narrow __attribute__((vector_size(HLBL_VECTOR_BYTES / 2)));
    for (int k = 0; k < count; k += DOUBLE_LANES) {
        doubles square[DOUBLE_LANES];
        HLBL_UNROLL for (int lane = 0; lane < DOUBLE_LANES; lane++) {
            if (are_floats) {
                narrow values;
                memcpy(&values, (const float *)rows[lane] + k, sizeof values);
#if HLBL_VECTOR_BYTES == 32
                square[lane] = _mm256_cvtps_pd(values); /* GCC would convert each half on its own */
#else
                square[lane] = __builtin_convertvector(values, doubles);
#endif
            } else {
                square[lane] = load_doubles((const double *)rows[lane] + k);
            }
        }
#ifdef __clang__
        HLBL_UNROLL for (int n = 0; n < DOUBLE_LANES * DOUBLE_LANES; n++)
            out[k + n / DOUBLE_LANES][n % DOUBLE_LANES] = square[n % DOUBLE_LANES][n / DOUBLE_LANES];
#else
        /* A transposition exchanges the off-diagonal blocks of every size. */
        HLBL_UNROLL for (int level = 0; level < __builtin_ctz(DOUBLE_LANES); level++) {
            const int size = 1 << level;
            longs upper = {0};
            HLBL_UNROLL for (int n = 0; n < DOUBLE_LANES; n++)
                upper[n] = n & size ? DOUBLE_LANES + n - size : n;
            HLBL_UNROLL for (int n = 0; n < DOUBLE_LANES; n++) {
                if (n & size)
                    continue;
                const doubles first = square[n], second = square[n + size];
                square[n] = __builtin_shuffle(first, second, upper);
                square[n + size] = __builtin_shuffle(first, second, upper + size);
            }
        }
        HLBL_UNROLL for (int n = 0; n < DOUBLE_LANES; n++)
            out[k + n] = square[n];
#endif
    }
}

HLBL_INLINE quad load_quad(const void *row, const int are_floats, int first)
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

/* Like into_lanes, for FLOAT_LANES rows and in single precision. `count` is a multiple of 4. */
HLBL_INLINE void into_float_lanes(const void *const *rows, const int are_floats, int count, floats *restrict out)
{
    for (int k = 0; k < count; k += 4) {
        /* part[n] holds four numbers of each of the rows n, n + 4, ... */
        floats part[4];
        HLBL_UNROLL for (int n = 0; n < 4; n++) {
#if HLBL_VECTOR_BYTES == 16
            part[n] = load_quad(rows[n], are_floats, k);
#elif HLBL_VECTOR_BYTES == 32
            part[n] = _mm256_set_m128(load_quad(rows[n + 4], are_floats, k), load_quad(rows[n], are_floats, k));
#else
            part[n] = _mm512_zextps128_ps512(load_quad(rows[n], are_floats, k));
            part[n] = _mm512_insertf32x4(part[n], load_quad(rows[n + 4], are_floats, k), 1);
            part[n] = _mm512_insertf32x4(part[n], load_quad(rows[n + 8], are_floats, k), 2);
            part[n] = _mm512_insertf32x4(part[n], load_quad(rows[n + 12], are_floats, k), 3);
#endif
        }
#ifdef __clang__
        HLBL_UNROLL for (int n = 0; n < 4 * FLOAT_LANES; n++)
            out[k + n % 4][n / 4] = part[n / 4 % 4][n / 16 * 4 + n % 4];
#else
        /* Each 4 x 4 block is transposed: interleave single numbers, and then pairs. */
        words singles = {0}, pairs = {0};
        HLBL_UNROLL for (int n = 0; n < FLOAT_LANES; n++) {
            singles[n] = n / 4 * 4 + n % 2 * FLOAT_LANES + n % 4 / 2;
            pairs[n] = n / 4 * 4 + n % 4 / 2 * FLOAT_LANES + n % 2;
        }
        HLBL_UNROLL for (int half = 0; half < 2; half++) {
            const floats first = __builtin_shuffle(part[0], part[1], singles + 2 * half);
            const floats second = __builtin_shuffle(part[2], part[3], singles + 2 * half);
            out[k + 2 * half] = __builtin_shuffle(first, second, pairs);
            out[k + 2 * half + 1] = __builtin_shuffle(first, second, pairs + 2);
        }
#endif
    }
}
