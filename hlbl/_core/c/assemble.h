/* The 384 components of a tensor from its 50 coefficients. Needs simd.h.
 *
 * Vectors run over (nu, lambda), so every step is a scalar times a vector or a masked sum, with no
 * shuffles. The file is included once for each precision, with REAL, VECTOR and NAMED set.
 */

#define LANES ((int)(HLBL_VECTOR_BYTES / sizeof(REAL)))
#define ALONG(c, stride, e) ((c)[0] * (e)[0] + (c)[stride] * (e)[1])
/* Of the 16 positions 4 nu + lambda, one bit each, those in the current vector. */
#define AT_NU(nu) (0x000fu << 4 * (nu) >> LANES * part)
#define AT_LAMBDA(lambda) (0x1111u << (lambda) >> LANES * part)
#define DIAGONAL (0x8421u >> LANES * part)
#define ADD(sum, where, value) ((sum) = NAMED(add_where)(sum, where, 1, (value) - (VECTOR){0}))
#define SUBTRACT(sum, where, value) ((sum) = NAMED(add_where)(sum, where, -1, (value) - (VECTOR){0}))

/* What all tensors in one frame share. */
typedef struct {
    VECTOR e_nu[16 / LANES][2], e_lambda[16 / LANES][2];
    REAL e[4][2], omega[6];
} NAMED(axes);

HLBL_INLINE void NAMED(set_axes)(NAMED(axes) *axes, const hlbl_frame *frame)
{
    HLBL_UNROLL for (int k = 0; k < 8; k++)
        axes->e[k % 4][k / 4] = (REAL)frame->axis[k / 4][k % 4];
    HLBL_UNROLL for (int pair = 0; pair < 6; pair++) {
        const int r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
        axes->omega[pair] = axes->e[r][0] * axes->e[s][1] - axes->e[s][0] * axes->e[r][1];
    }
    HLBL_UNROLL for (int k = 0; k < 32 / LANES; k++) {
        const int part = k / 2, i = k % 2;
        VECTOR e_nu = {0}, e_lambda = {0};
        HLBL_UNROLL for (int index = 0; index < 4; index++) {
            ADD(e_nu, AT_NU(index), axes->e[index][i]);
            ADD(e_lambda, AT_LAMBDA(index), axes->e[index][i]);
        }
        axes->e_nu[part][i] = e_nu, axes->e_lambda[part][i] = e_lambda;
    }
}

HLBL_INLINE void NAMED(assemble_part)(const NAMED(axes) *axes, const REAL *c, const int part, char *restrict out)
{
    const REAL *dee = c + HLBL_DEE, *ed = c + HLBL_ED, *ded = c + HLBL_DED, *edd = c + HLBL_EDD;
    const VECTOR *e_nu = axes->e_nu[part], *e_lambda = axes->e_lambda[part];
    VECTOR e[4][2];
    HLBL_UNROLL for (int k = 0; k < 8; k++)
        e[k / 2][k % 2] = axes->e[k / 2][k % 2] - (VECTOR){0};

    /* The factors of omega e_i[mu], of delta_{rho mu} e_i[sigma], and of delta_{rho nu} or
     * delta_{rho lambda} times e_i[sigma] e_m[mu]. */
    VECTOR with_omega[2], with_mu[2], with_nu[2][2], with_lambda[2][2];
    HLBL_UNROLL for (int i = 0; i < 2; i++) {
        const REAL *w = c + HLBL_EEE + 4 * i, *d = dee + 4 * i;
        with_omega[i] = e_nu[0] * ALONG(w, 1, e_lambda) + e_nu[1] * ALONG(w + 2, 1, e_lambda);
        with_mu[i] = e_nu[0] * ALONG(d, 1, e_lambda) + e_nu[1] * ALONG(d + 2, 1, e_lambda);
        ADD(with_omega[i], DIAGONAL, ed[i]);
        ADD(with_mu[i], DIAGONAL, ded[i]);
        HLBL_UNROLL for (int m = 0; m < 2; m++) {
            with_nu[m][i] = ALONG(d + 8 + m, 2, e_lambda);
            with_lambda[m][i] = ALONG(d + 16 + 2 * m, 1, e_nu);
        }
    }

    /* The same for each value of sigma, with the factors of the two remaining deltas. */
    const VECTOR edd_nu = ALONG(edd + 2, 1, e_nu), edd_lambda = ALONG(edd + 4, 1, e_lambda);
    VECTOR at_mu[4], at_nu[4][2], at_lambda[4][2], ded_nu[4], ded_lambda[4];
    HLBL_UNROLL for (int s = 0; s < 4; s++) {
        at_mu[s] = ALONG(with_mu, 1, e[s]);
        ADD(at_mu[s], AT_NU(s), edd_lambda);
        SUBTRACT(at_mu[s], AT_LAMBDA(s), edd_nu);
        HLBL_UNROLL for (int m = 0; m < 2; m++) {
            at_nu[s][m] = ALONG(with_nu[m], 1, e[s]);
            ADD(at_nu[s][m], AT_LAMBDA(s), edd[m]);
            at_lambda[s][m] = ALONG(with_lambda[m], 1, e[s]);
        }
        ded_nu[s] = ALONG(ded + 2, 1, e[s]), ded_lambda[s] = ALONG(ded + 4, 1, e[s]);
    }

    const VECTOR ed_nu = ALONG(ed + 2, 1, e_nu), ed_lambda = ALONG(ed + 4, 1, e_lambda);
    HLBL_UNROLL for (int pair = 0; pair < 6; pair++) {
        const int r = hlbl_pairs[pair][0], s = hlbl_pairs[pair][1];
        const REAL omega = axes->omega[pair];
        VECTOR along[2], mu_is_nu = omega * ed_lambda, mu_is_lambda = omega * ed_nu;
        HLBL_UNROLL for (int m = 0; m < 2; m++) {
            along[m] = omega * with_omega[m];
            ADD(along[m], AT_NU(r), at_nu[s][m]);
            SUBTRACT(along[m], AT_NU(s), at_nu[r][m]);
            ADD(along[m], AT_LAMBDA(r), at_lambda[s][m]);
            SUBTRACT(along[m], AT_LAMBDA(s), at_lambda[r][m]);
        }
        ADD(mu_is_nu, AT_LAMBDA(r), ded_lambda[s]);
        SUBTRACT(mu_is_nu, AT_LAMBDA(s), ded_lambda[r]);
        ADD(mu_is_lambda, AT_NU(r), ded_nu[s]);
        SUBTRACT(mu_is_lambda, AT_NU(s), ded_nu[r]);
        HLBL_UNROLL for (int mu = 0; mu < 4; mu++) {
            VECTOR value = e[mu][0] * along[0];
            if (mu == r)
                value += at_mu[s];
            if (mu == s)
                value -= at_mu[r];
            value += e[mu][1] * along[1];
            ADD(value, AT_NU(mu), mu_is_nu);
            ADD(value, AT_LAMBDA(mu), mu_is_lambda);
            NAMED(write)(out + sizeof(double) * (64 * pair + 16 * mu + LANES * part), value);
        }
    }
}

static __attribute__((noinline)) void NAMED(assemble)(const NAMED(axes) *axes, const REAL *c, void *restrict out)
{
    HLBL_UNROLL for (int part = 0; part < 16 / LANES; part++)
        NAMED(assemble_part)(axes, c, part, out);
}

#undef REAL
#undef VECTOR
#undef NAMED
