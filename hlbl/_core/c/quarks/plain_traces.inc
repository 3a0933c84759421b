/* Re Tr[J_mu C] for any matrices C, as the diagrams with more than one quark loop need it. */

/* The trace with a matrix is the dot product of a current's coefficients with `out`, times the result. */
static double TYPED(prepare_matrix)(const double *matrix, REAL out[HLBL_REALS])
{
    const double unit = unit_of(matrix, HLBL_REALS);
    for (int block = 0; block < CHIRAL_BLOCKS; block++) {
        double partner[COLOUR_REALS][4];
        partner_of_block(matrix, block % 2, block / 2, partner);
        for (int k = 0; k < BLOCK_REALS; k++)
            out[block * BLOCK_REALS + k] = (REAL)(dagger_sign(k % 4) * partner[k / 4][k % 4] / unit);
    }
    return 2 * unit;
}

HLBL_INLINE void TYPED(four_dot_products)(const CURRENT *current, const REAL *prepared, VECTOR out[restrict 4])
{
    VECTOR sum[4][2] = {{{0}}}; /* even and odd terms, which need not wait for each other */
    HLBL_LOOP
    for (int k = 0; k < HLBL_REALS; k += 2) {
        HLBL_UNROLL
        for (int n = 0; n < 8; n++)
            sum[n / 2][n % 2] += current->coefficient[n / 2][k + n % 2] * prepared[k + n % 2];
    }
    HLBL_UNROLL
    for (int mu = 0; mu < 4; mu++)
        out[mu] = sum[mu][0] + sum[mu][1];
}

static void TYPED(plain_traces)(const hlbl_current *current, size_t matrix_count, const double *matrices, double *out)
{
    enum { AT_ONCE = 32 };
    REAL prepared[AT_ONCE][HLBL_REALS];
    double unit[AT_ONCE];
    CURRENT group;
    for (size_t done = 0; done < matrix_count; done += AT_ONCE) {
        const size_t count = matrix_count - done < AT_ONCE ? matrix_count - done : AT_ONCE;
        for (size_t k = 0; k < count; k++)
            unit[k] = TYPED(prepare_matrix)(matrices + (done + k) * HLBL_REALS, prepared[k]);
        for (size_t first = 0; first < current->count; first += SITE_LANES) {
            TYPED(make_current)(current, first, &group);
            for (size_t k = 0; k < count; k++) {
                VECTOR traces[4];
                TYPED(four_dot_products)(&group, prepared[k], traces);
                for (size_t lane = 0; lane < group.count; lane++)
                    for (size_t mu = 0; mu < 4; mu++)
                        out[(4 * (first + lane) + mu) * matrix_count + done + k] =
                            traces[mu][lane] * group.unit[lane] * unit[k];
            }
        }
    }
}
