/* The second pass: `moment` and `plain` are 2 Re Tr[J_mu gamma_nu M_p gamma_lambda].
 *
 * For one mu and p, each chiral block needs the 16 colour traces of a coefficient of J with one of M. The 16 pairs
 * (nu, lambda) are sums of those with signs. Most of the arithmetic of a contraction is here.
 */

static void TYPED(prepare_closings)(const double *z_sums, hlbl_closings *out)
{
    const double unit = unit_of(z_sums, HLBL_Z_SUMS * HLBL_REALS);
    REAL *numbers = out->numbers.TYPED(as);
    out->unit = 4 * unit; /* the 2 of the formula, and the trace of a unit in spin */
    for (int n = 0; n < HLBL_Z_SUMS * CHIRAL_BLOCKS; n++) {
        const int p = n / CHIRAL_BLOCKS, u = n / 2 % 2, v = n % 2;
        double partner[COLOUR_REALS][4];
        partner_of_block(z_sums + p * HLBL_REALS, 1 - v, 1 - u, partner);
        for (int k = 0; k < BLOCK_REALS; k++)
            numbers[n * BLOCK_REALS + k] = (REAL)(partner[k / 4][k % 4] / unit);
    }
}

/* Adds one chiral block's share to traces[4 nu + lambda]. */
HLBL_INLINE void TYPED(add_block_traces)(const int block, const VECTOR *j, const REAL *m, VECTOR traces[restrict 16])
{
    enum { AT_ONCE = HLBL_VECTOR_BYTES == 64 ? 4 : 2 }; /* so that the sums fill half of the registers */
    HLBL_UNROLL
    for (int first = 0; first < 4; first += AT_ONCE) {
        VECTOR colour_trace[4][AT_ONCE];
        HLBL_UNROLL
        for (int n = 0; n < 4 * AT_ONCE; n++)
            colour_trace[n % 4][n / 4] = j[n % 4] * m[first + n / 4];
        HLBL_LOOP
        for (int k = 4; k < BLOCK_REALS; k += 4) {
            HLBL_UNROLL
            for (int a = 0; a < 4; a++) {
                VECTOR of_current = j[k + a];
                IN_REGISTER(of_current);
                HLBL_UNROLL
                for (int b = 0; b < AT_ONCE; b++)
                    colour_trace[a][b] += of_current * m[k + first + b];
            }
        }
        HLBL_UNROLL
        for (int n = 0; n < 16 * AT_ONCE; n++) {
            const int nu = n / (4 * AT_ONCE), a = n % 4, b = first + n / 4 % AT_ONCE, lambda = a ^ nu ^ b;
            if (trace_sign(block, a, nu, b) > 0)
                traces[4 * nu + lambda] += colour_trace[a][b - first];
            else
                traces[4 * nu + lambda] -= colour_trace[a][b - first];
        }
    }
}

/* out[(4 nu + lambda) stride] for one J_mu and one M_p. */
HLBL_APART void TYPED(gamma_traces)(const VECTOR *j, const REAL *m, int stride, VECTOR *restrict out)
{
    VECTOR traces[16];
    HLBL_UNROLL
    for (int n = 0; n < 16; n++)
        traces[n] = -(VECTOR){0};
    HLBL_UNROLL
    for (int block = 0; block < CHIRAL_BLOCKS; block++)
        TYPED(add_block_traces)(block, j + block * BLOCK_REALS, m + block * BLOCK_REALS, traces);
    HLBL_UNROLL
    for (int n = 0; n < 16; n++)
        out[n * stride] = traces[n];
}

/* Sixteen numbers of each lane, into rows that are `row_length` apart. */
HLBL_APART void TYPED(into_rows)(const VECTOR *numbers, int row_length, float *restrict rows)
{
    HLBL_UNROLL
    for (int k = 0; k < 16; k += SITE_LANES) {
        VECTOR by_site[SITE_LANES];
#if IS_SINGLE
        HLBL_UNROLL
        for (size_t site = 0; site < SITE_LANES; site += 4)
            four_into_lanes(numbers + k, 1, SITE_LANES, site, by_site + site);
        HLBL_UNROLL
        for (int site = 0; site < SITE_LANES; site++)
            store(rows + site * row_length + k, by_site[site]);
#else
        into_lanes(numbers + k, 0, SITE_LANES, by_site);
        HLBL_UNROLL
        for (int site = 0; site < SITE_LANES; site++)
            store_narrowed(rows + site * row_length + k, by_site[site]);
#endif
    }
}

static void TYPED(connected_batch)(const hlbl_current *current, size_t first, const hlbl_closings *closings,
                                   hlbl_batch *out)
{
    const REAL *weighted = closings->numbers.TYPED(as), *unweighted = weighted + HLBL_WEIGHTED_SUMS * HLBL_REALS;
    CURRENT group;
    VECTOR traces[64];
    for (size_t site = 0; site < HLBL_BATCH && first + site < current->count; site += SITE_LANES) {
        TYPED(make_current)(current, first + site, &group);
        for (size_t lane = 0; lane < SITE_LANES; lane++)
            out->unit[site + lane] = group.unit[lane] * closings->unit;
        for (int mu = 0; mu < 4; mu++) {
            for (int p = 0; p < HLBL_WEIGHTED_SUMS; p++) {
                TYPED(gamma_traces)(group.coefficient[mu], weighted + p * HLBL_REALS, 1, traces);
                TYPED(into_rows)(traces, HLBL_COMPONENTS, &out->moment[site][64 * p + 16 * mu]);
            }
            for (int sigma = 0; sigma < 4; sigma++)
                TYPED(gamma_traces)(group.coefficient[mu], unweighted + sigma * HLBL_REALS, 4, traces + sigma);
            for (int nu = 0; nu < 4; nu++)
                TYPED(into_rows)(traces + 16 * nu, 256, &out->plain[site][64 * mu + 16 * nu]);
        }
    }
}
