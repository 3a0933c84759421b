/* The 384 components of a tensor from its 50 coefficients.
 *
 * The structures of tensor.h gather into four tensors W, A, B and C with three indices:
 *
 *   omega_{rho sigma} W_{mu nu lambda} + [ delta_{rho mu} A_{sigma nu lambda} + delta_{rho nu} B_{mu sigma lambda}
 *                                          + delta_{rho lambda} C_{mu nu sigma} - (rho <-> sigma) ]
 *
 * Vectors run over the 16 positions 4 nu + lambda, in PARTS parts. All loops are unrolled, so the deltas
 * are constants. assemble.h includes this once for each precision, with REAL, VECTOR, INDICES and NAMED set.
 */

#define LANES ((int)(HLBL_VECTOR_BYTES / sizeof(REAL)))
#define PARTS (16 / LANES)
#define ALONG(c, stride, e) ((c)[0] * (e)[0] + (c)[stride] * (e)[1])
/* Sets of positions, one bit each. */
#define AT_NU(nu) (0x000fu << 4 * (nu))
#define AT_LAMBDA(lambda) (0x1111u << (lambda))
#define DIAGONAL 0x8421u
/* What depends on lambda alone repeats after this many parts. */
#define LAMBDA_PARTS (LANES < 4 ? 4 / LANES : 1)

/* What all tensors in one frame share. */
typedef struct {
    VECTOR e_nu[PARTS][2], e_lambda[LAMBDA_PARTS][2], omega[6];
    REAL e[4][2];
} NAMED(axes);

/* T_{mu nu lambda} = sum_m e_m[mu] plane[m] + delta_{mu nu} of_lambda + delta_{mu lambda} of_nu */
typedef struct {
    VECTOR plane[PARTS][2], of_lambda[LAMBDA_PARTS], of_nu[PARTS];
    int has_lambda, has_nu;
} NAMED(three_indices);

/* Within one part, adds `value` at the positions `plus` and subtracts it at the positions `minus`. */
HLBL_INLINE VECTOR NAMED(add_at)(VECTOR sum, VECTOR value, const int part, unsigned plus, unsigned minus)
{
    const unsigned all = (1u << LANES) - 1;
    VECTOR sign = {0};
    plus = plus >> LANES * part & all, minus = minus >> LANES * part & all;
    HLBL_UNROLL
    for (int lane = 0; lane < LANES; lane++)
        sign[lane] = (int)(plus >> lane & 1) - (int)(minus >> lane & 1);
    return plus | minus ? sum + sign * value : sum;
}

/* One part of t[position ^ flip]. With flip = r ^ s times an index's stride, its values r and s change places. */
HLBL_INLINE VECTOR NAMED(exchanged)(const VECTOR *t, const int part, const int flip)
{
    const VECTOR source = t[part ^ flip / LANES];
#ifdef __clang__
    VECTOR result;
    HLBL_UNROLL
    for (int lane = 0; lane < LANES; lane++)
        result[lane] = source[lane ^ flip % LANES];
    return result;
#else
    INDICES from = {0};
    HLBL_UNROLL
    for (int lane = 0; lane < LANES; lane++)
        from[lane] = lane ^ flip % LANES;
    return __builtin_shuffle(source, from);
#endif
}

/* Component k of e_i is axis[(4i + k) stride], and those of omega lie as far apart. */
HLBL_INLINE void NAMED(set_axes)(NAMED(axes) *restrict axes, const REAL *axis, const REAL *omega, const int stride)
{
    VECTOR e[4][2];
    HLBL_UNROLL
    for (int k = 0; k < 8; k++) {
        axes->e[k % 4][k / 4] = axis[k * stride];
        e[k % 4][k / 4] = axis[k * stride] - (VECTOR){0};
    }
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++)
        axes->omega[pair] = omega[pair * stride] - (VECTOR){0};
    HLBL_UNROLL
    for (int k = 0; k < 2 * PARTS; k++) {
        const int part = k / 2, i = k % 2;
        VECTOR e_nu = -(VECTOR){0}, e_lambda = -(VECTOR){0}; /* the compiler may drop an addition to minus zero */
        HLBL_UNROLL
        for (int index = 0; index < 4; index++) {
            e_nu = NAMED(add_at)(e_nu, e[index][i], part, AT_NU(index), 0);
            e_lambda = NAMED(add_at)(e_lambda, e[index][i], part, AT_LAMBDA(index), 0);
        }
        axes->e_nu[part][i] = e_nu;
        if (part < LAMBDA_PARTS)
            axes->e_lambda[part][i] = e_lambda;
    }
}

HLBL_APART void NAMED(axes_of_frame)(const hlbl_frame *frame, NAMED(axes) *restrict axes)
{
    REAL axis[8], omega[6];
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        axis[k] = (REAL)frame->axis[k / 4][k % 4];
    HLBL_UNROLL
    for (int pair = 0; pair < 6; pair++)
        omega[pair] = (REAL)HLBL_OMEGA(frame->axis, pair);
    NAMED(set_axes)(axes, axis, omega, 1);
}

/* `eee` holds the coefficients of e_i[mu] e_j[nu] e_k[lambda], with i, j, k at these strides. The others,
 * which may be null, are those of e_i in one index times a delta in the two others. */
HLBL_INLINE void NAMED(prepare)(const NAMED(axes) * axes, const REAL *eee, const int stride[3], const REAL *in_mu,
                                const REAL *in_nu, const REAL *in_lambda, NAMED(three_indices) * t)
{
    t->has_nu = in_nu != NULL, t->has_lambda = in_lambda != NULL;
    HLBL_UNROLL
    for (int part = 0; part < PARTS; part++) {
        const VECTOR *e_nu = axes->e_nu[part], *e_lambda = axes->e_lambda[part % LAMBDA_PARTS];
        HLBL_UNROLL
        for (int m = 0; m < 2; m++) {
            const REAL *c = eee + m * stride[0];
            t->plane[part][m] =
                e_nu[0] * ALONG(c, stride[2], e_lambda) + e_nu[1] * ALONG(c + stride[1], stride[2], e_lambda);
            if (in_mu)
                t->plane[part][m] = NAMED(add_at)(t->plane[part][m], in_mu[m] - (VECTOR){0}, part, DIAGONAL, 0);
        }
        if (in_nu)
            t->of_nu[part] = ALONG(in_nu, 1, e_nu);
        if (in_lambda)
            t->of_lambda[part % LAMBDA_PARTS] = ALONG(in_lambda, 1, e_lambda);
    }
}

HLBL_INLINE void NAMED(slice)(const NAMED(axes) * axes, const NAMED(three_indices) * t, const int mu, VECTOR *out)
{
    HLBL_UNROLL
    for (int part = 0; part < PARTS; part++) {
        out[part] = ALONG(axes->e[mu], 1, t->plane[part]);
        if (t->has_lambda)
            out[part] = NAMED(add_at)(out[part], t->of_lambda[part % LAMBDA_PARTS], part, AT_NU(mu), 0);
        if (t->has_nu)
            out[part] = NAMED(add_at)(out[part], t->of_nu[part], part, AT_LAMBDA(mu), 0);
    }
}

HLBL_APART void NAMED(assemble)(const NAMED(axes) * axes, const REAL *coefficients, void *out)
{
    const REAL *dee = coefficients + HLBL_DEE, *ed = coefficients + HLBL_ED, *ded = coefficients + HLBL_DED;
    const REAL *edd = coefficients + HLBL_EDD, minus_edd_nu[2] = {-edd[2], -edd[3]};
    NAMED(three_indices) of_w, of_a, of_b, of_c;
    VECTOR w[PARTS], a[4][PARTS], b[PARTS], c[PARTS];
    NAMED(prepare)(axes, dee, (const int[]){4, 2, 1}, ded, minus_edd_nu, edd + 4, &of_a);
    HLBL_UNROLL
    for (int sigma = 0; sigma < 4; sigma++)
        NAMED(slice)(axes, &of_a, sigma, a[sigma]);
    NAMED(prepare)(axes, coefficients + HLBL_EEE, (const int[]){4, 2, 1}, ed, ed + 2, ed + 4, &of_w);
    NAMED(prepare)(axes, dee + 8, (const int[]){1, 4, 2}, edd, ded + 2, NULL, &of_b);
    NAMED(prepare)(axes, dee + 16, (const int[]){2, 1, 4}, NULL, NULL, ded + 4, &of_c);

    HLBL_UNROLL
    for (int mu = 0; mu < 4; mu++) {
        NAMED(slice)(axes, &of_w, mu, w), NAMED(slice)(axes, &of_b, mu, b), NAMED(slice)(axes, &of_c, mu, c);
        HLBL_UNROLL
        for (int k = 0; k < 6 * PARTS; k++) {
            const int part = k / 6, pair = k % 6, r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
            VECTOR value = axes->omega[pair] * w[part];
            value = mu == r ? value + a[s][part] : mu == s ? value - a[r][part] : value;
            value = NAMED(add_at)(value, NAMED(exchanged)(b, part, 4 * (r ^ s)), part, AT_NU(r), AT_NU(s));
            value = NAMED(add_at)(value, NAMED(exchanged)(c, part, r ^ s), part, AT_LAMBDA(r), AT_LAMBDA(s));
            NAMED(write)((char *)out + sizeof(double) * (64 * pair + 16 * mu + LANES * part), value);
        }
    }
}

#undef REAL
#undef VECTOR
#undef INDICES
#undef NAMED
