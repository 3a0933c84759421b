/* The sums of Method 1 and Method 2, eqs. (29) and (310).
 *
 * Instead of assembling 384 components of the kernel, the correlator is projected on the 50 structures
 * of tensor.h. Needs site_group.h.
 */

/* out[4i + 2j + k] = e_i e_j e_k . t, for t[4][4][4] */
static __attribute__((noinline)) void in_the_plane(const doubles e[2][4], const doubles *t, doubles *restrict out)
{
    doubles last[4][2][2];
    _Pragma("GCC unroll 1") for (int a = 0; a < 4; a++) {
        HLBL_UNROLL for (int k = 0; k < 2; k++) {
            doubles row[4];
            HLBL_UNROLL for (int b = 0; b < 4; b++) {
                const doubles *from = t + 16 * a + 4 * b;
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
HLBL_INLINE void traced(const doubles e[2][4], const doubles *t, const int kept, doubles *restrict out)
{
    const int stride = 16 >> 2 * kept, diagonal = 16 + 4 + 1 - stride;
    doubles trace[4];
    HLBL_UNROLL for (int k = 0; k < 4; k++)
        trace[k] = (t[k * stride] + t[k * stride + diagonal]) + (t[k * stride + 2 * diagonal] + t[k * stride + 3 * diagonal]);
    HLBL_UNROLL for (int i = 0; i < 2; i++)
        out[i] = trace[0] * e[i][0] + trace[1] * e[i][1] + trace[2] * e[i][2] + trace[3] * e[i][3];
}

/* The number of the pair (rho, sigma), in either order. */
static const int pair_number[4][4] = {{0, 0, 1, 2}, {0, 0, 3, 4}, {1, 3, 0, 5}, {2, 4, 5, 0}};

/* Each structure times t[pair][mu][nu][lambda]. */
static __attribute__((noinline)) void project(const site_group *g, const doubles *t, doubles *restrict out)
{
    doubles part[64];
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
            const doubles *from = t + a * stride_a + b * stride_b;
            HLBL_UNROLL for (int sigma = 0; sigma < 4; sigma++) {
                doubles total = -(doubles){0};
                HLBL_UNROLL for (int rho = 0; rho < 4; rho++) {
                    const doubles value = from[64 * pair_number[rho][sigma] + rho * stride];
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

/* projected[output][structure]: the first is the correlator, and the second (x_rho plain_sigma - x_sigma plain_rho)/2. */
static void project_group(const site_group *g, doubles projected[2][HLBL_STRUCTURES])
{
    const hlbl_sum *sum = g->sum;
    doubles t[HLBL_COMPONENTS], half_x[4] = {{0}}, plain[16];
    read_group(g, sum->correlator, HLBL_COMPONENTS, t);
    project(g, t, projected[0]);
    if (!sum->plain)
        return;
    const void *rows[GROUP];
    for (int lane = 0; lane < GROUP; lane++)
        for (int k = 0; k < 4; k++)
            half_x[k][lane] = sum->sites.weights[4 * g->site[lane] + k] / 2;
    for (int mu_nu = 0; mu_nu < 16; mu_nu++) {
        HLBL_UNROLL for (int lane = 0; lane < GROUP; lane++)
            rows[lane] = site_row(sum, sum->plain, 16 * g->site[lane] + (size_t)mu_nu, 16);
        if (sum->precision == HLBL_FLOAT)
            into_lanes(rows, 1, 16, plain);
        else
            into_lanes(rows, 0, 16, plain);
        HLBL_UNROLL for (int k = 0; k < 24; k++) {
            const int lambda = k / 6, pair = k % 6, rho = hlbl_pairs[pair][0], sigma = hlbl_pairs[pair][1];
            t[64 * pair + 4 * mu_nu + lambda] = half_x[rho] * plain[4 * lambda + sigma] - half_x[sigma] * plain[4 * lambda + rho];
        }
    }
    project(g, t, projected[1]);
}

HLBL_INLINE void record_term(const hlbl_sum *sum, size_t site, size_t variant, double term, double *sums, double *terms)
{
    sums[variant] += term;
    if (terms)
        terms[site * sum->variant_count + variant] = term;
}

HLBL_INLINE void piece_product(const site_group *g, int t, int piece, const int z_slot, const doubles *partner, doubles *out)
{
    doubles c[HLBL_STRUCTURES], total[4] = {{0}};
    piece_tensor(g, t, piece, z_slot, c);
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (occurs(z_slot, k))
            total[k % 4] += c[k] * partner[k];
    *out = (total[0] + total[1]) + (total[2] + total[3]);
}

static void four_point_group(site_group *g, double *sums, double *terms)
{
    const hlbl_sum *sum = g->sum;
    const hlbl_plan *plan = sum->plan;
    doubles projected[2][HLBL_STRUCTURES], products[4][PIECES] = {{{0}}}, factors[4][PIECES];
    look_up_group(g, HLBL_COMPONENTS);
    project_group(g, projected);
    for (int t = 0; t < plan->terms; t++) {
        doubles mixed[HLBL_STRUCTURES], c[HLBL_STRUCTURES], total[5] = {{0}};
        const doubles *partner = projected[0];
        if (plan->weight[0][t] != 1 || plan->weight[1][t] != 0) {
            HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
                mixed[k] = (double)plan->weight[0][t] * projected[0][k] + (double)plan->weight[1][t] * projected[1][k];
            partner = mixed;
        }
        plain_lanes(g, t, c);
        HLBL_UNROLL for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
            total[k % 5] += c[k] * partner[k];
        products[t][PLAIN] = (total[0] + total[1]) + (total[2] + total[3]) + total[4];
        for (int piece = PLAIN + 1; piece < PIECES; piece++)
            if (g->pieces >> piece & 1)
                FOR_PIECE(g, t, piece, piece_product, partner, &products[t][piece]);
    }
    for (size_t v = 0; v < sum->variant_count; v++) {
        doubles total = {0};
        variant_factors(g, &sum->variants[v], factors);
        for (int t = 0; t < plan->terms; t++)
            HLBL_UNROLL for (int piece = 0; piece < PIECES; piece++)
                total += factors[t][piece] * products[t][piece];
        for (int lane = 0; lane < g->count; lane++)
            record_term(sum, g->site[lane], v, total[lane], sums, terms);
    }
    g->count = 0;
}

/* The plain way, for a site that fits no group. */
static int four_point_site(const hlbl_sum *sum, size_t site, double *sums, double *terms)
{
    const hlbl_plan *plan = sum->plan;
    const double *x = sum->sites.weights + 4 * site;
    double first[HLBL_COMPONENTS], second[HLBL_COMPONENTS] = {0}, kernel[HLBL_COMPONENTS];
    for (size_t k = 0; k < HLBL_COMPONENTS; k++) {
        const size_t rho = hlbl_pairs[k / 64][0], sigma = hlbl_pairs[k / 64][1], at = 256 * site + 4 * (k % 64);
        first[k] = hlbl_number(sum->correlator, sum->precision, HLBL_COMPONENTS * site + k);
        if (sum->plain)
            second[k] = (x[rho] * hlbl_number(sum->plain, sum->precision, at + sigma) -
                         x[sigma] * hlbl_number(sum->plain, sum->precision, at + rho)) / 2;
    }
    int in_range = 1;
    for (size_t v = 0; v < sum->variant_count; v++) {
        double total = 0;
        for (int t = 0; t < plan->terms; t++) {
            in_range &= lone_kernel(sum, site, &plan->term[t], &sum->variants[v], kernel);
            total += plan->weight[0][t] * sum->table->path->dot(kernel, first, HLBL_COMPONENTS) +
                     plan->weight[1][t] * sum->table->path->dot(kernel, second, HLBL_COMPONENTS);
        }
        record_term(sum, site, v, total, sums, terms);
    }
    return in_range;
}

static int four_point_sum(const hlbl_sum *sum, double *sums, double *terms)
{
    site_group g;
    int in_range = 1;
    start_group(&g, sum);
    for (size_t site = 0; site < sum->sites.count; site++) {
        if (!join_group(&g, site))
            in_range &= four_point_site(sum, site, sums, terms);
        if (g.count == GROUP || (g.count && site + 1 == sum->sites.count))
            four_point_group(&g, sums, terms);
    }
    return in_range;
}
