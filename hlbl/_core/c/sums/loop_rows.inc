/* The body of loop_rows.h, for the type REAL. */
static void NAME(const hlbl_loop_rows *job, double *moments)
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

#undef REAL
#undef VECTOR
#undef NAME
