/* A four-point function's products with the 50 structures of tensor.h, for the sites of two groups.
 *
 * Single precision is as good as the kernel, and twice as fast. Needs site_group.h.
 */

typedef struct {
    floats e[2][4], omega[6];
} axes_lanes;

/* out[4i + 2j + k] = e_i e_j e_k . t, for t[4][4][4] */
static __attribute__((noinline)) void in_the_plane(const floats e[2][4], const floats *t, floats *restrict out)
{
    floats last[4][2][2];
    _Pragma("GCC unroll 1") for (int a = 0; a < 4; a++) {
        HLBL_UNROLL for (int k = 0; k < 2; k++) {
            floats row[4];
            HLBL_UNROLL for (int b = 0; b < 4; b++) {
                const floats *from = t + 16 * a + 4 * b;
                row[b] = from[0] * e[k][0] + from[1] * e[k][1] + from[2] * e[k][2] + from[3] * e[k][3];
            }
            HLBL_UNROLL for (int j = 0; j < 2; j++)
                last[a][j][k] = row[0] * e[j][0] + row[1] * e[j][1] + row[2] * e[j][2] + row[3] * e[j][3];
        }
    }
    HLBL_UNROLL for (int n = 0; n < 8; n++) {
        const int i = n / 4, j = n / 2 % 2, k = n % 2;
        out[n] = last[0][j][k] * e[i][0] + last[1][j][k] * e[i][1] + last[2][j][k] * e[i][2] + last[3][j][k] * e[i][3];
    }
}

/* out[i] = e_i . (the trace of t[4][4][4] over all indices but number `kept`) */
HLBL_INLINE void traced(const floats e[2][4], const floats *t, const int kept, floats *restrict out)
{
    const int stride = 16 >> 2 * kept, diagonal = 16 + 4 + 1 - stride;
    floats trace[4];
    HLBL_UNROLL for (int k = 0; k < 4; k++)
        trace[k] = (t[k * stride] + t[k * stride + diagonal]) +
                   (t[k * stride + 2 * diagonal] + t[k * stride + 3 * diagonal]);
    HLBL_UNROLL for (int i = 0; i < 2; i++)
        out[i] = trace[0] * e[i][0] + trace[1] * e[i][1] + trace[2] * e[i][2] + trace[3] * e[i][3];
}

/* The number of the pair (rho, sigma), in either order. */
static const int pair_number[4][4] = {{0, 0, 1, 2}, {0, 0, 3, 4}, {1, 3, 0, 5}, {2, 4, 5, 0}};

/* Each structure times t[pair][mu][nu][lambda]. */
static __attribute__((noinline)) void project(const axes_lanes *g, const floats *t, floats *restrict out)
{
    floats part[64];
    for (int k = 0; k < 64; k++) {
        part[k] = g->omega[0] * t[k];
        HLBL_UNROLL for (int pair = 1; pair < 6; pair++)
            part[k] += g->omega[pair] * t[64 * pair + k];
    }
    in_the_plane(g->e, part, out + HLBL_EEE);
    HLBL_UNROLL for (int s = 0; s < 3; s++)
        traced(g->e, part, s, out + HLBL_ED + 2 * s);

    /* part[sigma][a][b]: rho is contracted with slot s, and a and b are the slots that follow it. */
    HLBL_UNROLL for (int s = 0; s < 3; s++) {
        const int stride = 16 >> 2 * s, stride_a = 16 >> 2 * ((s + 1) % 3), stride_b = 16 >> 2 * ((s + 2) % 3);
        HLBL_UNROLL for (int ab = 0; ab < 16; ab++) {
            const int a = ab / 4, b = ab % 4;
            const floats *from = t + a * stride_a + b * stride_b;
            HLBL_UNROLL for (int sigma = 0; sigma < 4; sigma++) {
                floats total = -(floats){0};
                HLBL_UNROLL for (int rho = 0; rho < 4; rho++) {
                    const floats value = from[64 * pair_number[rho][sigma] + rho * stride];
                    total = rho < sigma ? total + value : rho > sigma ? total - value : total;
                }
                part[16 * sigma + 4 * a + b] = total;
            }
        }
        in_the_plane(g->e, part, out + HLBL_DEE + 8 * s);
        traced(g->e, part, 0, out + HLBL_DED + 2 * s);
        traced(g->e, part, 2, out + HLBL_EDD + 2 * ((s + 2) % 3));
    }
}

HLBL_INLINE void read_sites(const hlbl_sum *sum, const void *const *rows, int count, floats *restrict out)
{
    if (sum->precision == HLBL_FLOAT)
        into_float_lanes(rows, 1, count, out);
    else
        into_float_lanes(rows, 0, count, out);
}

/* projected[0] is for the correlator, and projected[1] for (x_rho plain_sigma - x_sigma plain_rho)/2. */
static void project_sites(const site_group *const groups[2], floats projected[2][HLBL_STRUCTURES])
{
    const hlbl_sum *sum = groups[0]->sum;
    axes_lanes axes;
    floats t[HLBL_COMPONENTS], x[4], plain[16];
    size_t site[FLOAT_LANES];
    const void *rows[FLOAT_LANES];
    for (int lane = 0; lane < FLOAT_LANES; lane++) {
        site[lane] = groups[lane / GROUP]->site[lane % GROUP];
        rows[lane] = groups[lane / GROUP]->frame[lane % GROUP].axis;
    }
    into_float_lanes(rows, 0, 8, (floats *)axes.e);
    HLBL_UNROLL for (int pair = 0; pair < 6; pair++) {
        const int r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
        axes.omega[pair] = axes.e[0][r] * axes.e[1][s] - axes.e[0][s] * axes.e[1][r];
    }
    for (int lane = 0; lane < FLOAT_LANES; lane++)
        rows[lane] = site_row(sum, sum->correlator, site[lane], HLBL_COMPONENTS);
    read_sites(sum, rows, HLBL_COMPONENTS, t);
    project(&axes, t, projected[0]);
    if (!sum->plain)
        return;

    for (int lane = 0; lane < FLOAT_LANES; lane++)
        rows[lane] = sum->sites.weights + 4 * site[lane];
    into_float_lanes(rows, 0, 4, x);
    HLBL_UNROLL for (int k = 0; k < 4; k++)
        x[k] *= 0.5f;
    for (int mu_nu = 0; mu_nu < 16; mu_nu++) {
        HLBL_UNROLL for (int lane = 0; lane < FLOAT_LANES; lane++)
            rows[lane] = site_row(sum, sum->plain, 16 * site[lane] + (size_t)mu_nu, 16);
        read_sites(sum, rows, 16, plain);
        HLBL_UNROLL for (int k = 0; k < 24; k++) {
            const int lambda = k / 6, pair = k % 6, rho = hlbl_pairs[pair][0], sigma = hlbl_pairs[pair][1];
            t[64 * pair + 4 * mu_nu + lambda] = x[rho] * plain[4 * lambda + sigma] - x[sigma] * plain[4 * lambda + rho];
        }
    }
    project(&axes, t, projected[1]);
}
