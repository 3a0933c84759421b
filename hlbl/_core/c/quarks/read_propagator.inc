/* Brings a propagator's sites into lanes, in our order of indices and each scaled to SCALED_SIZE. */

typedef struct {
    VECTOR re, im;
} COMPLEX;

typedef struct {
    COMPLEX entry[12][12]; /* [source][sink] */
    VECTOR scale;          /* by which they were multiplied */
} PROPAGATOR;

/* Lanes beyond `count` get zeros. */
HLBL_APART void TYPED(transpose_rows)(const REAL *rows, size_t count, VECTOR *restrict out)
{
    if (count < SITE_LANES) {
        memset(out, 0, HLBL_REALS * sizeof *out);
        for (size_t lane = 0; lane < count; lane++)
            for (size_t k = 0; k < HLBL_REALS; k++)
                out[k][lane] = rows[HLBL_REALS * lane + k];
        return;
    }
#if IS_SINGLE
    for (size_t k = 0; k < HLBL_REALS; k += 4)
        four_into_lanes(rows, 1, HLBL_REALS, k, out + k);
#else
    into_lanes(rows, 0, HLBL_REALS, out);
#endif
}

/* The power of two that brings each lane's largest number to about SCALED_SIZE. */
HLBL_INLINE VECTOR TYPED(scale_of)(const VECTOR *numbers)
{
    const MASK exponent_bits = (MASK)((VECTOR){0} + (REAL)INFINITY);
    const VECTOR least = (VECTOR){0} + (REAL)(IS_SINGLE ? 0x1p-100 : 0x1p-1000); /* so that the scale is finite */
    VECTOR largest[4] = {least, least, least, least};
    for (int k = 0; k < HLBL_REALS; k += 4) {
        HLBL_UNROLL
        for (int n = 0; n < 4; n++) {
            const VECTOR power = (VECTOR)((MASK)numbers[k + n] & exponent_bits);
            largest[n] = TYPED(choose)(power > largest[n], power, largest[n]);
        }
    }
    HLBL_UNROLL
    for (int n = 1; n < 4; n++)
        largest[0] = TYPED(choose)(largest[n] > largest[0], largest[n], largest[0]);
    return (REAL)SCALED_SIZE / largest[0];
}

/* `lower_sign` multiplies the source's spins 2 and 3; with -1, the result is S gamma_5. */
HLBL_APART void TYPED(read_propagator)(const REAL *rows, size_t count, const int *places, REAL lower_sign,
                                       PROPAGATOR *restrict out)
{
    VECTOR stored[HLBL_REALS];
    TYPED(transpose_rows)(rows, count, stored);
    out->scale = TYPED(scale_of)(stored);
    for (int source = 0; source < 12; source++) {
        const VECTOR factor = source < 6 ? out->scale : lower_sign * out->scale;
        HLBL_UNROLL
        for (int sink = 0; sink < 12; sink++) {
            const VECTOR *entry = stored + 2 * places[12 * sink + source];
            out->entry[source][sink].re = factor * entry[0];
            out->entry[source][sink].im = factor * entry[1];
        }
    }
}
