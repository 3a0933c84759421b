/* The first pass: M_(rho sigma) = sum of (z_rho J_sigma - z_sigma J_rho)/2, and M_sigma = sum of J_sigma.
 *
 * Sites are added in double precision, so a large volume loses nothing.
 */

HLBL_APART void TYPED(add_group_to_sums)(const CURRENT *current, const double *weights,
                                         double sums[restrict HLBL_Z_SUMS][HLBL_REALS])
{
    double half_z[SITE_LANES][4];
    for (size_t site = 0; site < current->count; site++)
        for (size_t rho = 0; rho < 4; rho++)
            half_z[site][rho] = current->unit[site] * weights[4 * site + rho] / 2;
    for (int k = 0; k < HLBL_REALS; k += DOUBLE_LANES) {
        /* Here the lanes hold coefficients, and each site has its own vectors. */
        doubles j[4][SITE_LANES], total[HLBL_Z_SUMS];
        HLBL_UNROLL
        for (int mu = 0; mu < 4; mu++)
            into_lanes(&current->coefficient[mu][k], IS_SINGLE, SITE_LANES, j[mu]);
        HLBL_UNROLL
        for (int p = 0; p < HLBL_Z_SUMS; p++)
            total[p] = load_doubles(&sums[p][k]);
        HLBL_LOOP
        for (size_t site = 0; site < current->count; site++) {
            HLBL_UNROLL
            for (int p = 0; p < HLBL_WEIGHTED_SUMS; p++) {
                const int rho = hlbl_pairs[p][0], sigma = hlbl_pairs[p][1];
                total[p] += half_z[site][rho] * j[sigma][site];
                total[p] -= half_z[site][sigma] * j[rho][site];
            }
            HLBL_UNROLL
            for (int sigma = 0; sigma < 4; sigma++)
                total[HLBL_WEIGHTED_SUMS + sigma] += current->unit[site] * j[sigma][site];
        }
        HLBL_UNROLL
        for (int p = 0; p < HLBL_Z_SUMS; p++)
            write_doubles(&sums[p][k], total[p]);
    }
}

static void TYPED(add_z_sums)(const hlbl_current *current, const double *weights, double *z_sums)
{
    ALIGNED double coefficients[HLBL_Z_SUMS][HLBL_REALS] = {{0}};
    CURRENT group;
    for (size_t first = 0; first < current->count; first += SITE_LANES) {
        TYPED(make_current)(current, first, &group);
        TYPED(add_group_to_sums)(&group, weights + 4 * first, coefficients);
    }
    for (int p = 0; p < HLBL_Z_SUMS; p++)
        add_as_matrix(coefficients[p], z_sums + p * HLBL_REALS);
}
