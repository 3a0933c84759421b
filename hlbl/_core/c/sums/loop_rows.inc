/* The body of loop_rows.h, for the type REAL. */
static void TAKE(const hlbl_loop_rows *job, double *moments)
{
    enum { WIDTH = sizeof(VECTOR) / sizeof(REAL) };
    const REAL *reference = job->reference, *weights = job->weights;
    REAL *out = job->out;
    for (int k = 0; k < 16; k += WIDTH) {
        VECTOR sum[4] = {{0}}, row, common;
        for (int n = 0; n < job->count; n++) {
            __builtin_prefetch((const REAL *)job->next_rows[n] + k);
            memcpy(&row, (const REAL *)job->rows[n] + k, sizeof row);
            memcpy(&common, reference + 16 * n + k, sizeof common);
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
    enum { WIDTH = sizeof(VECTOR) / sizeof(REAL), COLUMNS = 3 };
    const REAL *loops = job->loops;
    const size_t stride = job->stride;
    for (int first = 0; first < job->columns; first += COLUMNS) {
        const REAL *kernel = (const REAL *)job->kernel + first * stride;
        VECTOR sum[HLBL_LOOP_TILE][COLUMNS] = {{{0}}};
        for (int k = 0; k < job->depth; k += WIDTH) {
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
