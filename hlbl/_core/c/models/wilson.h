/* The four-point functions of free Wilson fermions at one site x.
 *
 * Each Wick contraction is Tr[(S(sink - x) Gamma_mu R(x)) gamma M gamma], and only the bracket depends
 * on x. A Dirac matrix fills one vector, so that a product with gamma_k is one shuffle.
 */
#ifndef HLBL_WILSON_H
#define HLBL_WILSON_H

#include "free_loop.h"
#include "../simd/simd.h"

typedef struct {
    ALIGNED float c[16];
} dirac;

/* S, with the signs of its product from the left. */
typedef struct {
    dirac term[5];
} left_factor;

/* One coordinate, brought into the stored range. */
typedef struct {
    int index, reflected, wraps;
} folded;

#define EACH_VECTOR \
    HLBL_UNROLL     \
    for (int k = 0; k < 16; k += FLOAT_LANES)

static const ALIGNED int32_t products[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
static const ALIGNED int32_t two_gammas[16] = {0, 3, 5, 9, 3, 0, 6, 10, 5, 6, 0, 12, 9, 10, 12, 0};
/* gamma_mu has to pass the gammas of lower index. */
static const ALIGNED float passing_sign[4][16] = {
    {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1},
    {1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1},
    {1, -1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1},
    {1, -1, -1, 1, -1, 1, 1, -1, 1, -1, -1, 1, -1, 1, 1, -1},
};

HLBL_INLINE floats toggled(const dirac *m, int mu, int k)
{
    return pick(m->c, load_words(products + k) ^ 1 << mu);
}

HLBL_INLINE floats times(const left_factor *s, const dirac *m, int k)
{
    floats sum = load(s->term[0].c + k) * load(m->c + k);
    HLBL_UNROLL
    for (int mu = 0; mu < 4; mu++)
        sum += load(s->term[1 + mu].c + k) * toggled(m, mu, k);
    return sum;
}

/* For -L <= r <= L. */
HLBL_INLINE folded fold(int r, int size)
{
    const int wraps = (2 * r > size) - (2 * r < -size);
    r -= wraps * size;
    return (folded){r < 0 ? -r : r, r < 0, wraps != 0};
}

/* S(direction (x - other (1, 1, 1, 1))) */
HLBL_INLINE void propagator(const hlbl_free_loop *loop, const int *x, int direction, int other, float *s)
{
    folded f[4];
    size_t at = 0;
    HLBL_UNROLL
    for (int axis = 0; axis < 4; axis++) {
        f[axis] = fold(direction * (x[axis] - other), loop->size);
        at = at * (size_t)(loop->size / 2 + 1) + (size_t)f[axis].index;
    }
    HLBL_UNROLL
    for (int term = 0; term < 5; term++)
        s[term] = loop->propagator[5 * at + term] * (1 - 2 * (f[0].wraps ^ (term && f[term - 1].reflected)));
}

/* out[current][pair] */
HLBL_APART void weighted_leg(const hlbl_free_loop *loop, int from_y, const int *x, dirac *out)
{
    const size_t size = (size_t)loop->size, half = size / 2 + 1;
    const int moved = from_y && loop->translated;
    folded part[4], whole[4];
    HLBL_UNROLL
    for (int axis = 0; axis < 4; axis++) {
        part[axis] = fold(x[axis] - from_y * loop->n, loop->size);
        const int r = x[axis] - moved * loop->n, wraps = (r >= loop->size) - (r < 0);
        whole[axis] = (folded){r - wraps * loop->size, 0, wraps != 0};
    }
    HLBL_UNROLL
    for (int entry = 0; entry < 12; entry++) {
        const hlbl_leg_view *view = &loop->views[entry];
        const int rho_is_time = hlbl_pairs[entry / 2][entry % 2] == 0;
        const folded t = rho_is_time ? whole[0] : part[0], a = (rho_is_time ? part : whole)[view->axis[1]];
        const folded b = part[view->axis[2]], c = part[view->axis[3]];
        const size_t at = ((t.index * (rho_is_time ? half : size) + a.index) * half + b.index) * half + c.index;
        const float *stored = loop->leg[from_y][view->field] + 32 * at;
        const float *from_origin = loop->leg[0][view->field] + 32 * at;
        const float *sign = view->sign[t.reflected + 2 * a.reflected + 4 * b.reflected + 8 * c.reflected];
        HLBL_LOOP
        for (int current = 0; current < 2; current++) {
            float *target = out[6 * current + entry / 2].c;
            EACH_VECTOR
            {
                const floats weight = load(sign + k) * (t.wraps ? -1.0f : 1.0f);
                floats value = pick(stored + 16 * current, load_words(view->source + k));
                if (moved)
                    value = (float)loop->n * value + pick(from_origin + 16 * current, load_words(view->source + k));
                value *= weight;
                store(target + k, entry % 2 ? load(target + k) + value : value);
            }
        }
    }
}

/* out[0] = S gamma_mu R, and out[1] = [S(x + mu)(1 + gamma_mu) R(x) - S(x)(1 - gamma_mu) R(x + mu)]/2. */
HLBL_INLINE void join_along(const left_factor *left, const left_factor *left_moved, const dirac *right,
                            const dirac *right_moved, const int mu, dirac *restrict out)
{
    dirac turned, forward, backward;
    EACH_VECTOR
    {
        const floats sign = load(passing_sign[mu] + k);
        store(turned.c + k, sign * toggled(right, mu, k));
        store(forward.c + k, load(right->c + k) + load(turned.c + k));
        store(backward.c + k, load(right_moved->c + k) - sign * toggled(right_moved, mu, k));
    }
    EACH_VECTOR
    {
        store(out[0].c + k, times(left, &turned, k));
        store(out[1].c + k, 0.5f * (times(left_moved, &forward, k) - times(left, &backward, k)));
    }
}

HLBL_APART void join_on_link(const left_factor *left, const left_factor *left_moved, const dirac *right,
                             const dirac *right_moved, int mu, dirac *restrict out)
{
    switch (mu) { /* each case is compiled for its own shuffles */
    case 0: join_along(left, left_moved, right, right_moved, 0, out); break;
    case 1: join_along(left, left_moved, right, right_moved, 1, out); break;
    case 2: join_along(left, left_moved, right, right_moved, 2, out); break;
    default: join_along(left, left_moved, right, right_moved, 3, out); break;
    }
}

/* The sites that a current at x touches: x + mu for mu = 0 to 3, x itself, and x - mu. */
enum { HERE = 4, BEHIND = 5, STAR = 9 };

/* The local and the conserved current at x. R at site n of the star is right[n * stride]. */
HLBL_INLINE void join(const hlbl_free_loop *loop, const left_factor *left, const dirac *right, int stride, int mu,
                      dirac *restrict out)
{
    join_on_link(left + HERE, left + mu, right + HERE * stride, right + mu * stride, mu, out);
    if (!loop->centred)
        return;
    dirac behind[2];
    join_on_link(left + BEHIND + mu, left + HERE, right + (BEHIND + mu) * stride, right + HERE * stride, mu, behind);
    EACH_VECTOR
    store(out[1].c + k, 0.5f * (load(out[1].c + k) + load(behind[1].c + k)));
}

HLBL_INLINE floats close_with_propagator(const dirac *open, const float *closing, int k)
{
    floats sum = load(closing + k) * pick(open->c, load_words(two_gammas + k));
    HLBL_UNROLL
    for (int mu = 0; mu < 4; mu++)
        sum += load(closing + 16 * (1 + mu) + k) * pick(open->c, load_words(two_gammas + k) ^ 1 << mu);
    return sum;
}

static void free_correlators(const hlbl_free_loop *loop, const int *site, hlbl_free_correlators *out)
{
    left_factor left[2][STAR];
    dirac right[STAR] = {{{0}}}, weighted[2][STAR][12];
    const int steps = loop->centred ? STAR : BEHIND;
    HLBL_LOOP
    for (int step = 0; step < steps; step++) {
        int x[4];
        for (int mu = 0; mu < 4; mu++)
            x[mu] = site[mu] + (step == mu) - (step == BEHIND + mu);
        float s[5];
        propagator(loop, x, 1, loop->n, s);
        HLBL_UNROLL
        for (int term = 0; term < 5; term++)
            right[step].c[1 << term >> 1] = s[term];
        for (int sink = 0; sink <= loop->with_method1; sink++) {
            propagator(loop, x, -1, sink * loop->n, s);
            HLBL_UNROLL
            for (int term = 0; term < 5; term++)
                EACH_VECTOR
            store(left[sink][step].term[term].c + k, s[term] * load(passing_sign[term ? term - 1 : 0] + k));
            if (loop->with_method1)
                weighted_leg(loop, !sink, x, weighted[sink][step]);
        }
    }

    /* The external vertex between y and 0. */
    dirac open[8], traces[2][10][4][2];
    for (int mu = 0; mu < 4; mu++)
        join(loop, left[0], right, 1, mu, open + 2 * mu);
    for (int leg = 0; leg < 20; leg++) {
        HLBL_LOOP
        for (int k = 0; k < 16; k += FLOAT_LANES) {
            floats sum[8] = {{0}};
            const dirac *from_memory = open;
            __asm__ volatile("" : "+r"(from_memory)); /* or the compiler keeps 128 broadcast copies on the stack */
            HLBL_UNROLL
            for (int a = 0; a < 16; a++)
                HLBL_UNROLL
            for (int n = 0; n < 8; n++)
                sum[n] += from_memory[n].c[a] * load(loop->closing + 16 * (16 * leg + a) + k);
            HLBL_UNROLL
            for (int n = 0; n < 8; n++) {
                const floats scaled = loop->normalisation[2 * (n % 2) + leg / 10] * sum[n];
                store(traces[leg / 10][leg % 10][n / 2][n % 2].c + k, scaled);
                if (leg % 10 < 6)
                    write_floats(out->moment[2 * (n % 2) + leg / 10] + 64 * (leg % 10) + 16 * (n / 2) + k, scaled);
            }
        }
    }
    HLBL_LOOP
    for (int n = 0; n < 16; n++) {
        const int currents = n / 4, mu = n % 4;
        ALIGNED float interleaved[64];
        for (int nu_lambda = 0; nu_lambda < 16; nu_lambda++)
            HLBL_UNROLL
        for (int sigma = 0; sigma < 4; sigma++)
            interleaved[4 * nu_lambda + sigma] = traces[currents % 2][6 + sigma][mu][currents / 2].c[nu_lambda];
        HLBL_UNROLL
        for (int k = 0; k < 64; k += FLOAT_LANES)
            write_floats(out->plain[currents] + 64 * mu + k, load(interleaved + k));
    }
    if (!loop->with_method1)
        return;

    /* The external vertex between x and y, and between x and 0. */
    HLBL_LOOP
    for (int mu = 0; mu < 4; mu++) {
        HLBL_LOOP
        for (int lane = 0; lane < 12; lane++) {
            const int at_z = lane / 6, pair = lane % 6;
            dirac joined[2][2];
            HLBL_UNROLL
            for (int sink = 0; sink < 2; sink++)
                join(loop, left[sink], &weighted[sink][0][lane], 12, mu, joined[sink]);
            HLBL_LOOP
            for (int at_x = 0; at_x < 2; at_x++) {
                EACH_VECTOR
                {
                    const floats sum = close_with_propagator(&joined[0][at_x], loop->sparse_closing, k) +
                                       close_with_propagator(&joined[1][at_x], loop->sparse_closing + 80, k);
                    write_floats(out->pihat[2 * at_x + at_z] + 64 * pair + 16 * mu + k,
                                 load(traces[at_z][pair][mu][at_x].c + k) + loop->normalisation[2 * at_x + at_z] * sum);
                }
            }
        }
    }
}

#endif
