/* The kernel's coefficients at a group of sites, piece by piece.
 *
 * A variant is a sum of pieces, eqs. (305) and (308): the plain kernel, and kernels on the triangle's
 * sides. Only the factors of the pieces depend on Lambda, so the variants share them. Needs group_lookup.h.
 */

#define REAL floats
#define NAMED(name) name##_lanes
#include "lambda_term.h"

enum { PLAIN, AT_0Y, AT_X0, AT_0X, AT_XX, AT_YY, X_TIMES_0Y, Y_TIMES_X0, PIECES };

/* The factor of each piece, for each hlbl_kind. Those of HLBL_LAMBDA are multiplied by Gaussians. */
static const float piece_factor[HLBL_LAMBDA + 1][PIECES] = {
    [HLBL_L0] = {1},
    [HLBL_L1] = {1, [AT_XX] = -0.5, [AT_YY] = -0.5},
    [HLBL_L2] = {1, [AT_0Y] = -1, [AT_X0] = -1},
    [HLBL_L3] = {1, [AT_0Y] = -1, [AT_0X] = 1, [AT_XX] = -1},
    [HLBL_LAMBDA] = {1, [AT_0Y] = -1, [AT_X0] = -1, [X_TIMES_0Y] = 1, [Y_TIMES_X0] = 1},
};

/* A bit for each piece that one of the variants needs. */
HLBL_INLINE unsigned needed_pieces(const hlbl_sum *sum)
{
    unsigned pieces = 0;
    for (size_t v = 0; v < sum->variant_count; v++)
        for (int piece = 0; piece < PIECES; piece++)
            pieces |= (unsigned)(piece_factor[sum->variants[v].kind][piece] != 0) << piece;
    return pieces;
}

HLBL_INLINE void look_up_pieces(site_group *g, unsigned pieces)
{
    look_up_charts(g);
    if (pieces != 1u << PLAIN)
        look_up_lines(g);
}

/* As in `plain_tensor`, each site has its chart in one of two orders of the indices. */
HLBL_INLINE void reorder(const floats *all, words direct, const int permutation, floats *restrict out)
{
    const unsigned char *slot = hlbl_permutations[permutation];
    const int reversed = hlbl_permutation(slot[2], slot[1], slot[0]);
    floats other[HLBL_STRUCTURES];
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++) {
        out[hlbl_moved[permutation][k]] = (float)hlbl_moved_sign[permutation][k] * all[k];
        other[hlbl_moved[reversed][k]] = (float)hlbl_moved_sign[reversed][k] * all[k];
    }
    HLBL_UNROLL for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
        out[k] = choose_floats(direct, out[k], other[k]);
}

static void plain_lanes(const site_group *g, int t, floats *restrict out)
{
    const hlbl_term *term = &g->sum->plan->term[t];
    const words direct = g->rank[term->point[0]] > g->rank[term->point[2]];
    floats all[HLBL_STRUCTURES];
    HLBL_EXPAND(g->chart[term->point[1]], all, (floats){0})
    switch (hlbl_permutation(term->slot[0], term->slot[1], term->slot[2])) {
    case 0: reorder(all, direct, 0, out); break;
    case 1: reorder(all, direct, 1, out); break;
    case 2: reorder(all, direct, 2, out); break;
    case 3: reorder(all, direct, 3, out); break;
    case 4: reorder(all, direct, 4, out); break;
    default: reorder(all, direct, 5, out); break;
    }
}

/* The coefficients of a subtracted piece of term t, whose arguments are "x" = p_i - p_k and
 * "y" = p_j - p_k. `z_slot` is where a piece linear in Lambda has its factor z, and else -1.
 * Only the coefficients that `occurs` names are set. */
HLBL_INLINE void piece_tensor(const site_group *g, int t, int piece, const int z_slot, floats *restrict out)
{
    const hlbl_term *term = &g->sum->plan->term[t];
    const int along_y = piece == AT_0Y || piece == AT_YY || piece == X_TIMES_0Y;
    const int which = piece == AT_0Y || piece == AT_0X || piece == X_TIMES_0Y ? ZERO_X : ZERO_Y;
    const int tip = term->point[along_y], other = term->point[!along_y], base = term->point[2];
    const int reversed = piece == AT_XX || piece == AT_YY; /* see diagonal_tensor */
    const int permutation = hlbl_permutation(term->slot[2 * reversed], term->slot[1], term->slot[2 - 2 * reversed]);
    const float *signs = line_signs[(permutation + 1) / 2 % 2];

    floats numbers[LINE_NUMBERS], n[2], z[2];
    HLBL_UNROLL for (int k = 0; k < LINE_NUMBERS; k++)
        numbers[k] = g->line[other][which][line_roles[permutation][k]] * (k < LINE_EDD ? 1.0f : signs[k]);
    HLBL_UNROLL for (int i = 0; i < 2; i++) {
        n[i] = g->direction[other][i] * ((tip < base) != reversed ? 1.0f : -1.0f);
        z[i] = g->corner[other][i] - g->corner[base][i];
    }
    if (z_slot >= 0) {
        lambda_term_lanes(numbers, n, z, z_slot, out);
        return;
    }
    const floats monomial[6] = {n[0] * n[0] * n[0], n[0] * n[0] * n[1], n[0] * n[1] * n[1], n[1] * n[1] * n[1], n[0], n[1]};
    HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
        if (line_number[k] < LINE_NUMBERS)
            out[k] = numbers[line_number[k]] * monomial[line_monomial[k]];
}

/* Whether coefficient k can be other than zero. */
HLBL_INLINE int occurs(const int z_slot, const int k)
{
    if (z_slot < 0)
        return line_number[k] < LINE_NUMBERS;
    if (k < HLBL_ED) /* EEE, and DEE of the two other slots */
        return k < HLBL_DEE || (k - HLBL_DEE) / 8 != z_slot;
    return k / 2 == HLBL_ED / 2 + z_slot || k / 2 == HLBL_EDD / 2 + z_slot;
}

/* exp(-Lambda side^2 / 2) for each side, and for up to VARIANT_GROUP variants. */
typedef struct {
    size_t count;
    const hlbl_variant *variants;
    floats gaussian[VARIANT_GROUP][3];
} variant_lanes;

/* Takes the sum's variants from `first` on. */
HLBL_INLINE void take_variants(const site_group *g, size_t first, variant_lanes *chosen)
{
    const size_t rest = g->sum->variant_count - first;
    chosen->count = rest < VARIANT_GROUP ? rest : VARIANT_GROUP, chosen->variants = g->sum->variants + first;
    for (size_t v = 0; v < chosen->count; v++)
        for (int side = 0; side < 3 && chosen->variants[v].kind == HLBL_LAMBDA; side++)
            chosen->gaussian[v][side] = decay(0.5f * single_lambda(&chosen->variants[v]) * g->side[side] * g->side[side]);
}

HLBL_INLINE floats factor_of(const variant_lanes *chosen, size_t v, const hlbl_term *term, int piece)
{
    const hlbl_variant *variant = &chosen->variants[v];
    const float factor = piece_factor[variant->kind][piece];
    if (variant->kind != HLBL_LAMBDA)
        return factor - (floats){0};
    const floats gaussian = chosen->gaussian[v][term->point[piece == AT_0Y || piece == X_TIMES_0Y]];
    return (piece >= X_TIMES_0Y ? single_lambda(variant) : factor) * gaussian;
}

HLBL_INLINE void add_piece(const site_group *g, const variant_lanes *chosen, int t, int piece, const int z_slot,
                           floats c[restrict][HLBL_STRUCTURES])
{
    floats added[HLBL_STRUCTURES];
    piece_tensor(g, t, piece, z_slot, added);
    for (size_t v = 0; v < chosen->count; v++) {
        if (piece_factor[chosen->variants[v].kind][piece] == 0)
            continue;
        const floats factor = factor_of(chosen, v, &g->sum->plan->term[t], piece);
        HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
            if (occurs(z_slot, k))
                c[v][k] += factor * added[k];
    }
}

/* The coefficients of term t for each chosen variant. The subtractions cancel, so they are made here, and
 * not on the pieces' products with a correlator, whose rounding errors are larger. */
HLBL_APART void variant_coefficients(const site_group *g, unsigned pieces, const variant_lanes *chosen, int t,
                                     floats c[restrict][HLBL_STRUCTURES])
{
    plain_lanes(g, t, c[0]);
    for (size_t v = 1; v < chosen->count; v++)
        HLBL_UNROLL for (int k = 0; k < HLBL_STRUCTURES; k++)
            c[v][k] = c[0][k];
    for (int piece = PLAIN + 1; piece < PIECES; piece++) {
        if (!(pieces >> piece & 1))
            continue;
        /* Each case is compiled for its own zeros. */
        switch (piece < X_TIMES_0Y ? -1 : g->sum->plan->term[t].slot[piece == Y_TIMES_X0]) {
        case -1: add_piece(g, chosen, t, piece, -1, c); break;
        case 0: add_piece(g, chosen, t, piece, 0, c); break;
        case 1: add_piece(g, chosen, t, piece, 1, c); break;
        default: add_piece(g, chosen, t, piece, 2, c); break;
        }
    }
}
