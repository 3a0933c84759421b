/* Sums the Chebyshev series of the table's cells. Needs simd.h. */

enum { ROW_VECTORS = 64 / HLBL_VECTOR_BYTES, ROW_NUMBERS = 32 };

/* A position in the table: T_n of the three local coordinates, and the cells of the three charts. */
typedef struct {
    ALIGNED float chebyshev[3][16];
    const hlbl_cell *cells;
    float envelope;
    const char *soon_needed; /* the caller's data, or null; a look-up fetches about 2 kB of them */
} table_position;

/* T_n(u) / u^(n mod 2) as [power of u^2][n], so that all n are evaluated at once. */
static const ALIGNED float chebyshev_powers[6][16] = {
    {1, 1, -1, -3, 1, 5, -1, -7, 1, 9, -1, -11},
    {0, 0, 2, 4, -8, -20, 18, 56, -32, -120, 50, 220},
    {0, 0, 0, 0, 8, 16, -48, -112, 160, 432, -400, -1232},
    {0, 0, 0, 0, 0, 0, 32, 64, -256, -576, 1120, 2816},
    {0, 0, 0, 0, 0, 0, 0, 0, 128, 256, -1280, -2816},
    {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 512, 1024},
};
static const ALIGNED float is_odd[16] = {0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1};

/* Returns the cell, and sets the Chebyshev polynomials of the position within it. */
HLBL_INLINE uint32_t locate(const hlbl_axis *axis, double coordinate, float *chebyshev)
{
    coordinate = coordinate > 0 ? coordinate : 0;
    coordinate = coordinate < axis->end ? coordinate : axis->end;
    const hlbl_bin *bin = &axis->bins[(int)(coordinate * HLBL_BINS_PER_UNIT)];
    const float u = (float)(coordinate - bin->centre) * bin->inverse_half_width, u2 = u * u;
    HLBL_UNROLL for (int n = 0; n < 16; n += FLOAT_LANES) {
        floats pair[3];
        HLBL_UNROLL for (int k = 0; k < 3; k++)
            pair[k] = load(chebyshev_powers[2 * k] + n) + u2 * load(chebyshev_powers[2 * k + 1] + n);
        const floats odd = load(is_odd + n);
        store(chebyshev + n, (pair[0] + u2 * u2 * (pair[1] + u2 * u2 * pair[2])) * (1 - odd + odd * u));
    }
    return bin->cell;
}

/* The table holds the kernel divided by this. Below its smallest size, that quotient is frozen. */
HLBL_INLINE float envelope(double longest)
{
    return (float)(longest / (1 + longest * longest));
}

/* Returns 0 if the shortest side is so short that the kernel is that of two coinciding points. */
HLBL_INLINE int find_triangle(const hlbl_table *table, const hlbl_frame *f, table_position *at)
{
    const double a = f->side[f->point[HLBL_Z]], b = f->side[f->point[HLBL_P]], c = f->side[f->point[HLBL_Q]];
    if (a < 1e-140)
        return 0;
    const double inverse = 1 / a, size = table->log_range - log(c), slack = 1 - (c - b) * inverse;
    const double angle = sqrt(slack > 0 ? slack : 0), ratio = log(b * inverse);
    if (ratio > table->ratio.end)
        return 0;
    size_t cell = locate(&table->size, size, at->chebyshev[0]);
    cell = cell * table->ratio.cells + locate(&table->ratio, ratio, at->chebyshev[1]);
    cell = cell * table->angle.cells + locate(&table->angle, angle, at->chebyshev[2]);
    at->cells = table->cells + cell * HLBL_CHARTS;
    at->envelope = envelope(c);
    at->soon_needed = NULL;
    return 1;
}

/* L(v, 0) in out[0] and L(0, v) in out[1]. */
HLBL_INLINE void sum_line(const hlbl_table *table, double length, float out[2][16])
{
    ALIGNED float chebyshev[16];
    const hlbl_line *line = table->lines + locate(&table->size, table->log_range - log(length), chebyshev);
    const float scale = envelope(length);
    HLBL_UNROLL for (int k = 0; k < 32; k += FLOAT_LANES) {
        floats sum[2] = {{0}, {0}};
        HLBL_UNROLL for (int n = HLBL_DEGREES - 1; n >= 0; n--)
            sum[n % 2] += chebyshev[n] * load(&line->coefficient[n][k / 16][k % 16]);
        store(&out[k / 16][k % 16], scale * (sum[0] + sum[1]));
    }
}

/* Adds an even number of rows, alternately to two sums. */
HLBL_INLINE void add_rows(const hlbl_row *rows, const float *weights, size_t count, const char *fetch,
                          floats sum[2][2][ROW_VECTORS])
{
    for (size_t n = 0; n < count; n += 2) {
        if (fetch)
            __builtin_prefetch(fetch + 32 * n, 0, 2);
        HLBL_UNROLL for (size_t side = 0; side < 2; side++) {
            HLBL_UNROLL for (int k = 0; k < ROW_VECTORS; k++) {
                bits pair;
                memcpy(&pair, (const char *)&rows[n + side] + k * sizeof pair, sizeof pair);
                sum[side][0][k] += weights[n + side] * __builtin_convertvector((words)(pair << 16), floats);
                sum[side][1][k] += weights[n + side] * __builtin_convertvector((words)pair, floats);
            }
        }
    }
}

/* Coefficient 2k of the cell goes to out[k], and 2k + 1 to out[16 + k]. */
HLBL_INLINE void sum_cell(const hlbl_table *table, const hlbl_cell *cell, const table_position *at, float *out)
{
    ALIGNED float weights[HLBL_MOST_ROWS];
    const hlbl_row *rows = table->rows + cell->first;
    const size_t fine = cell->fine, coarse = cell->coarse;
    for (size_t n = 0; n < fine + coarse; n += FLOAT_LANES) {
        const words degrees = load_words(table->degrees + cell->first + n);
#if HLBL_VECTOR_BYTES == 32
        if (_mm256_testz_si256((__m256i)degrees, _mm256_set1_epi32(0x080808))) { /* all below 8: half the shuffles */
            store(weights + n, _mm256_permutevar8x32_ps(load(at->chebyshev[0]), (__m256i)degrees) *
                                   _mm256_permutevar8x32_ps(load(at->chebyshev[1]), (__m256i)(degrees >> 8)) *
                                   _mm256_permutevar8x32_ps(load(at->chebyshev[2]), (__m256i)(degrees >> 16)));
            continue;
        }
#endif
        store(weights + n, pick(at->chebyshev[0], degrees) * pick(at->chebyshev[1], degrees >> 8) *
                               pick(at->chebyshev[2], degrees >> 16));
    }
    floats sum[2][2][ROW_VECTORS] = {{{{0}}}};
    add_rows(rows, weights, fine, at->soon_needed, sum);
    HLBL_UNROLL for (int k = 0; k < 4 * ROW_VECTORS; k++)
        sum[k % 2][k / 2 % 2][k / 4] *= 1.0f / 32768;
    add_rows(rows + fine, weights + fine, coarse, NULL, sum); /* the largest terms come last */
    const float unit = 0.5f * cell->quantum * at->envelope;
    HLBL_UNROLL for (int k = 0; k < 2 * ROW_VECTORS; k++) {
        const int half = k / ROW_VECTORS, part = k % ROW_VECTORS;
        store(out + k * FLOAT_LANES, unit * (sum[0][half][part] + sum[1][half][part]));
    }
}

HLBL_INLINE int place_in_row(int coefficient)
{
    return coefficient / 2 + coefficient % 2 * (ROW_NUMBERS / 2);
}
