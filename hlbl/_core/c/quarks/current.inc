/* The current J_mu = gamma_5 A^dagger gamma_5 gamma_mu B, in the basis of quaternions.h.
 *
 * With A[s] for the three rows of the sink's spin s, and for s, t = 0, 1:
 *
 *     X_st = A[s]^dagger B[2 + t] - (-1)^(s + t) A[3 - t]^dagger B[1 - s],     J_mu = gamma_5 sum e_mu[s][t] X_st
 *
 * So all four mu together cost two products of 12 x 12 matrices.
 */

typedef struct {
    VECTOR coefficient[4][HLBL_REALS]; /* [mu] */
    double unit[SITE_LANES];           /* of each site's coefficients */
    size_t count;                      /* of the lanes that hold sites */
} CURRENT;

/* sum[2 m + n] grows by `sign` times the products over the sink's colour of conj(a[3 m]) and b[3 n]. */
HLBL_INLINE void TYPED(add_colour_products)(const COMPLEX (*a)[12], int spin_of_a, const COMPLEX (*b)[12],
                                            int spin_of_b, const REAL sign, COMPLEX sum[restrict 4])
{
    HLBL_UNROLL
    for (int colour = 0; colour < 3; colour++) {
        COMPLEX right[2];
        HLBL_UNROLL
        for (int n = 0; n < 2; n++) {
            right[n].re = b[3 * n][3 * spin_of_b + colour].re;
            right[n].im = b[3 * n][3 * spin_of_b + colour].im;
            IN_REGISTER(right[n].re);
            IN_REGISTER(right[n].im);
        }
        HLBL_UNROLL
        for (int m = 0; m < 2; m++) {
            VECTOR re = a[3 * m][3 * spin_of_a + colour].re, im = a[3 * m][3 * spin_of_a + colour].im;
            IN_REGISTER(re);
            IN_REGISTER(im);
            HLBL_UNROLL
            for (int n = 0; n < 2; n++) {
                sum[2 * m + n].re += sign * re * right[n].re;
                sum[2 * m + n].im += sign * re * right[n].im;
                sum[2 * m + n].re += sign * im * right[n].im;
                sum[2 * m + n].im -= sign * im * right[n].re;
            }
        }
    }
}

/* X_st for one colour of each source and two spins of each. `sign` is that of its second term. */
HLBL_INLINE void TYPED(spin_corner)(const COMPLEX (*a)[12], const COMPLEX (*b)[12], int s, int t, const REAL sign,
                                    COMPLEX out[restrict 4])
{
    HLBL_UNROLL
    for (int n = 0; n < 4; n++)
        out[n].re = out[n].im = -(VECTOR){0}; /* the compiler may drop an addition to minus zero */
    TYPED(add_colour_products)(a, s, b, 2 + t, 1, out);
    TYPED(add_colour_products)(a, 3 - t, b, 1 - s, sign, out);
}

/* out[a] = sum of e_a[s][t] k[(2 s + t) stride], with `i_sign` = -1 for the complex conjugate of e_a. */
HLBL_INLINE void TYPED(with_quaternions)(const COMPLEX *k, const int stride, const REAL i_sign, COMPLEX out[restrict 4])
{
    const COMPLEX *k00 = k, *k01 = k + stride, *k10 = k + 2 * stride, *k11 = k + 3 * stride;
    out[0].re = -k00->re - k11->re;
    out[0].im = -k00->im - k11->im;
    out[1].re = i_sign * (k01->im + k10->im);
    out[1].im = -i_sign * (k01->re + k10->re);
    out[2].re = k10->re - k01->re;
    out[2].im = k10->im - k01->im;
    out[3].re = i_sign * (k00->im - k11->im);
    out[3].im = i_sign * (k11->re - k00->re);
}

/* Twice the coefficients for one chiral block and one pair of colours, as out[mu HLBL_REALS + 4 (re, im) + a]. */
HLBL_APART void TYPED(current_entry)(const COMPLEX (*a)[12], const COMPLEX (*b)[12], VECTOR *restrict out)
{
    COMPLEX by_st[4][4];
    HLBL_LOOP
    for (int s = 0; s < 2; s++) {
        COMPLEX x[4];
        TYPED(spin_corner)(a, b, s, s, -1, x);
        TYPED(with_quaternions)(x, 1, -1, by_st[2 * s + s]);
        TYPED(spin_corner)(a, b, s, 1 - s, 1, x);
        TYPED(with_quaternions)(x, 1, -1, by_st[2 * s + 1 - s]);
    }
    HLBL_UNROLL
    for (int unit = 0; unit < 4; unit++) {
        COMPLEX by_mu[4];
        TYPED(with_quaternions)(&by_st[0][0] + unit, 4, 1, by_mu);
        HLBL_UNROLL
        for (int mu = 0; mu < 4; mu++) {
            out[mu * HLBL_REALS + unit] = by_mu[mu].re;
            out[mu * HLBL_REALS + 4 + unit] = by_mu[mu].im;
        }
    }
}

/* Asks for one of 36 parts of a group's rows, so that reading from memory overlaps with arithmetic. */
HLBL_INLINE void TYPED(fetch_part)(const REAL *rows, int part)
{
    enum { PART_BYTES = HLBL_REALS * sizeof(VECTOR) / 36 };
    HLBL_UNROLL
    for (int byte = 0; byte < PART_BYTES; byte += 64)
        __builtin_prefetch((const char *)rows + part * PART_BYTES + byte, 0, 2);
}

/* For up to SITE_LANES sites from `first` on. */
HLBL_APART void TYPED(make_current)(const hlbl_current *current, size_t first, CURRENT *restrict out)
{
    const REAL *left = (const REAL *)current->left + first * HLBL_REALS;
    const REAL *right = (const REAL *)current->right + first * HLBL_REALS;
    const size_t rest = current->count - first;
    PROPAGATOR a, b;
    out->count = rest < SITE_LANES ? rest : SITE_LANES;
    TYPED(read_propagator)(left, out->count, current->places, -1, &a);
    TYPED(read_propagator)(right, out->count, current->places, 1, &b);
    for (int lane = 0; lane < SITE_LANES; lane++)
        out->unit[lane] = 0.5 / a.scale[lane] / b.scale[lane];
    for (int n = 0; n < CHIRAL_BLOCKS * 9; n++) {
        const int u = n / 18, v = n / 9 % 2, i = n / 3 % 3, j = n % 3;
        if (rest >= 2 * SITE_LANES) {
            TYPED(fetch_part)(left + SITE_LANES * HLBL_REALS, n);
            TYPED(fetch_part)(right + SITE_LANES * HLBL_REALS, n);
        }
        TYPED(current_entry)(a.entry + 6 * u + i, b.entry + 6 * v + j, &out->coefficient[0][0] + 8 * n);
    }
}
