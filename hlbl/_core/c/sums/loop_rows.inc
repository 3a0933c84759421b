/* The body of loop_rows.h, for the type REAL. */
static void TAKE(const hlbl_loop_rows *job, double *moments)
{
    enum { WIDTH = sizeof(VECTOR) / sizeof(REAL) };
    const REAL *reference = job->reference, *weights = job->weights;
    const void **rows = job->rows;
    const size_t count = job->count;
    REAL *out = job->out;
    for (int k = 0; k < 16; k += WIDTH) {
        VECTOR sum[4] = {{0}}, row, common;
        memcpy(&common, reference + k, sizeof common);
        for (size_t n = 0; n < count; n++) {
            memcpy(&row, (const REAL *)rows[n] + k, sizeof row);
            row -= common;
            memcpy(out + 16 * n + k, &row, sizeof row);
            HLBL_UNROLL
            for (int rho = 0; rho < 4; rho++)
                sum[rho] += weights[4 * n + rho] * row;
        }
        for (int rho = 0; rho < 4; rho++)
            for (int lane = 0; lane < WIDTH; lane++)
                moments[16 * rho + k + lane] += sum[rho][lane];
    }
}

/* The sum of a vector's lanes. Its parts of 16 bytes are added first, as vectors. */
HLBL_INLINE REAL LANE_SUM(VECTOR vector)
{
    typedef REAL part __attribute__((vector_size(16)));
    const union {
        VECTOR whole;
        part parts[sizeof(VECTOR) / sizeof(part)];
    } split = {vector};
    part folded = split.parts[0];
    for (size_t k = 1; k < sizeof(VECTOR) / sizeof(part); k++)
        folded += split.parts[k];
    REAL total = folded[0];
    for (size_t lane = 1; lane < sizeof(part) / sizeof(REAL); lane++)
        total += folded[lane];
    return total;
}

/* Four loops by three columns are twelve sums, which stay in registers. BLAS would spend a third of its time
   on copying matrices so small. */
static void MULTIPLY(const hlbl_loop_product *job, double *sums)
{
    enum { WIDTH = sizeof(VECTOR) / sizeof(REAL), COLUMNS = 3, PASSES = 24 / COLUMNS };
    enum { PACE = WIDTH * HLBL_LOOP_TILE / PASSES };
    const REAL *loops = job->loops;
    const size_t stride = job->stride;
    const size_t depth = job->depth;
    for (int first = 0; first < job->columns; first += COLUMNS) {
        const REAL *kernel = (const REAL *)job->kernel + first * stride;
        VECTOR sum[HLBL_LOOP_TILE][COLUMNS] = {{{0}}};
        const size_t done = first / COLUMNS % PASSES * depth;
        for (size_t k = 0; k < depth; k += WIDTH) {
            /* The next loops arrive at an even pace, so that memory works while the products do. */
            const size_t ahead = (done + k) * HLBL_LOOP_TILE / PASSES;
            /* From a row's first entry to its last, which may lie in another line of the cache. */
            const size_t entry = ahead % 16 < 8 ? ahead % 16 : ahead % 16 + PACE - 1;
            __builtin_prefetch((const REAL *)job->next_rows[ahead / 16] + entry, 0, 2);
            VECTOR column[COLUMNS], loop;
            HLBL_UNROLL
            for (int c = 0; c < COLUMNS; c++)
                memcpy(&column[c], kernel + c * stride + k, sizeof loop);
            HLBL_UNROLL
            for (int pair = 0; pair < HLBL_LOOP_TILE; pair++) {
                memcpy(&loop, loops + pair * stride + k, sizeof loop);
                HLBL_UNROLL
                for (int c = 0; c < COLUMNS; c++)
                    sum[pair][c] += loop * column[c];
            }
        }
        HLBL_UNROLL
        for (int pair = 0; pair < HLBL_LOOP_TILE; pair++) {
            HLBL_UNROLL
            for (int c = 0; c < COLUMNS; c++)
                if (pair < job->pairs)
                    sums[pair * job->columns + first + c] += LANE_SUM(sum[pair][c]);
        }
    }
}

#undef REAL
#undef VECTOR
#undef TAKE
#undef LANE_SUM
#undef MULTIPLY
