/* z_s z_alpha L_{..alpha..} for a kernel on a line, with alpha in slot s: the part of eq. (308) that is
 * linear in Lambda. lambda_term.h includes this for numbers and for vectors, with REAL and NAMED set.
 */

/* out[4i + 2j + k] += weight a_i b_j c_k */
HLBL_INLINE void NAMED(add_triad)(REAL weight, const REAL *a, const REAL *b, const REAL *c, REAL *out)
{
    HLBL_UNROLL
    for (int k = 0; k < 8; k++)
        out[k] += weight * a[k / 4] * (b[k / 2 % 2] * c[k % 2]);
}

/* `numbers` are those of the line, and n is its direction. */
HLBL_INLINE void NAMED(lambda_term)(const REAL *numbers, const REAL *n, const REAL *z, const int s, REAL *restrict out)
{
    const int a = (s + 1) % 3, b = (s + 2) % 3;
    const REAL *dee = numbers + LINE_DEE, *ded = numbers + LINE_DED, *edd = numbers + LINE_EDD;
    const REAL dot = z[0] * n[0] + z[1] * n[1], cross = z[0] * n[1] - z[1] * n[0], one = (REAL){0} + 1;
    REAL in_a[2], in_b[2];
    HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        out[k] = -(REAL){0}; /* the compiler may drop an addition to minus zero */
    HLBL_UNROLL
    for (int i = 0; i < 2; i++) {
        in_a[i] = dee[a] * dot * n[i] + ded[a] * z[i];
        in_b[i] = dee[b] * dot * n[i] + ded[b] * z[i];
        out[HLBL_ED + 2 * s + i] = cross * ded[s] * z[i];
        out[HLBL_EDD + 2 * s + i] = dot * edd[s] * z[i];
    }
    NAMED(add_triad)(cross * dee[s], s == 0 ? z : n, s == 1 ? z : n, s == 2 ? z : n, out + HLBL_EEE);
    NAMED(add_triad)(one, n, in_a, z, out + HLBL_DEE + 8 * a);
    NAMED(add_triad)(-edd[b], z, n, z, out + HLBL_DEE + 8 * a);
    NAMED(add_triad)(one, n, z, in_b, out + HLBL_DEE + 8 * b);
    NAMED(add_triad)(edd[a], z, z, n, out + HLBL_DEE + 8 * b);
}

#undef REAL
#undef NAMED
