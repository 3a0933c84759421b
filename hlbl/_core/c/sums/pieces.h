/* The kernel's coefficients at a group of sites, piece by piece.
 *
 * A variant is a sum of pieces, eqs. (305) and (308): the plain kernel, and kernels on the triangle's
 * sides. Only the factors of the pieces depend on Lambda, so the variants share them.
 */
#ifndef HLBL_PIECES_H
#define HLBL_PIECES_H

#include "group_lookup.h"
#include "../kernel/lambda_term.h"

enum { PLAIN, AT_0Y, AT_X0, AT_0X, AT_XX, AT_YY, AT_DIFFERENCE, X_TIMES_0Y, Y_TIMES_X0, PIECES };

/* The factor of each piece, for each hlbl_kind. Those of HLBL_LAMBDA are multiplied by Gaussians. */
static const float piece_factor[HLBL_RBC + 1][PIECES] = {
    [HLBL_L0] = {1},
    [HLBL_L1] = {1, [AT_XX] = -0.5, [AT_YY] = -0.5},
    [HLBL_L2] = {1, [AT_0Y] = -1, [AT_X0] = -1},
    [HLBL_L3] = {1, [AT_0Y] = -1, [AT_0X] = 1, [AT_XX] = -1},
    [HLBL_LAMBDA] = {1, [AT_0Y] = -1, [AT_X0] = -1, [X_TIMES_0Y] = 1, [Y_TIMES_X0] = 1},
    [HLBL_RBC] = {1, [AT_YY] = -1, [AT_DIFFERENCE] = -1},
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

/* A piece is made of the line along the term's "x", "y" or "x - y", as ZERO_X or ZERO_Y. These are the places,
 * among the term's points, of that line's tip and of the point that it does not touch. */
HLBL_INLINE int tip_of(int piece)
{
    return piece == AT_0Y || piece == AT_YY || piece == X_TIMES_0Y;
}

HLBL_INLINE int opposite_of(int piece)
{
    return piece == AT_DIFFERENCE ? 2 : !tip_of(piece);
}

HLBL_INLINE int kind_of_line(int piece)
{
    return piece == AT_0Y || piece == AT_0X || piece == X_TIMES_0Y ? ZERO_X : ZERO_Y;
}

/* The piece that gives a term's plain kernel. At y = 0 that is a line, which the subtractions then cancel exactly. */
HLBL_INLINE int plain_piece(const site_group *g, const hlbl_term *term)
{
    return !g->y_vanishes ? PLAIN : term->point[0] == 0 ? AT_X0 : term->point[1] == 0 ? AT_0Y : AT_XX;
}

static void look_up_pieces(site_group *g, unsigned pieces)
{
    unsigned kinds[3] = {0};
    for (int t = g->first_term; t < g->end_term; t++) {
        const hlbl_term *term = &g->sum->plan->term[t];
        const unsigned needed = pieces | 1u << plain_piece(g, term);
        HLBL_UNROLL
        for (int piece = PLAIN + 1; piece < PIECES; piece++)
            kinds[term->point[opposite_of(piece)]] |= (needed >> piece & 1) << kind_of_line(piece);
    }
    /* Side 0 is y, which is looked up once, unless these terms see it moved. */
    if (kinds[0] && g->sum->sites.differences && g->sum->plan->term[g->first_term].point[2] == 0)
        g->kinds_of_y = 0;
    else
        kinds[0] &= ~g->kinds_of_y, g->kinds_of_y |= kinds[0];
    if (!g->y_vanishes)
        look_up_charts(g);
    for (int side = 0; side < 3; side++)
        if (kinds[side])
            look_up_line(g, side, kinds[side]);
}

/* As in `plain_tensor`, each site has its chart in one of two orders of the indices. */
HLBL_INLINE void reorder(const floats *all, words direct, const int permutation, floats *restrict out)
{
    const unsigned char *slot = hlbl_permutations[permutation];
    const int reversed = hlbl_permutation(slot[2], slot[1], slot[0]);
    floats other[HLBL_STRUCTURES];
    HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++) {
        out[hlbl_moved[permutation][k]] = (float)hlbl_moved_sign[permutation][k] * all[k];
        other[hlbl_moved[reversed][k]] = (float)hlbl_moved_sign[reversed][k] * all[k];
    }
    HLBL_UNROLL
    for (int k = HLBL_DEE; k < HLBL_STRUCTURES; k++)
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

/* A subtracted piece of a term whose arguments are "x" = p_i - p_k and "y" = p_j - p_k: the line along one
 * argument, with its direction n, and the other argument z. */
typedef struct {
    floats numbers[LINE_NUMBERS], n[2], z[2];
} line_lanes;

HLBL_INLINE void line_of_piece(const site_group *g, const hlbl_term *term, int piece, line_lanes *restrict line)
{
    const int which = kind_of_line(piece);
    const int tip = term->point[tip_of(piece)], other = term->point[opposite_of(piece)], base = 3 - tip - other;
    const int reversed = piece == AT_XX || piece == AT_YY; /* see diagonal_tensor */
    const int permutation = hlbl_permutation(term->slot[2 * reversed], term->slot[1], term->slot[2 - 2 * reversed]);
    const float *signs = line_signs[(permutation + 1) / 2 % 2];
    HLBL_UNROLL
    for (int k = 0; k < LINE_NUMBERS; k++)
        line->numbers[k] = g->line[other][which][line_roles[permutation][k]] * (k < LINE_EDD ? 1.0f : signs[k]);
    HLBL_UNROLL
    for (int i = 0; i < 2; i++) {
        line->n[i] = g->direction[other][i] * ((tip < base) != reversed ? 1.0f : -1.0f);
        line->z[i] = g->corner[other][i] - g->corner[base][i];
    }
}

/* A piece that is linear in Lambda has its factor z in this slot. */
HLBL_INLINE int slot_of_z(const hlbl_term *term, int piece)
{
    return term->slot[piece == Y_TIMES_X0];
}

/* Whether coefficient k of such a piece can be other than zero. */
HLBL_INLINE int occurs(const int z_slot, const int k)
{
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
    chosen->count = group_size(g->sum->variant_count, first), chosen->variants = g->sum->variants + first;
    for (size_t v = 0; v < chosen->count; v++)
        for (int side = 0; side < 3 && chosen->variants[v].kind == HLBL_LAMBDA; side++)
            chosen->gaussian[v][side] =
                decay(0.5f * single_lambda(&chosen->variants[v]) * g->side[side] * g->side[side]);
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

HLBL_INLINE int has_piece(const variant_lanes *chosen, size_t v, int piece)
{
    return piece_factor[chosen->variants[v].kind][piece] != 0;
}

/* The coefficients of term t for each chosen variant, without the pieces that are linear in Lambda. The others
 * cancel most of the plain kernel, so they are subtracted here, before any longer sum adds its rounding. */
HLBL_APART void subtracted_coefficients(const site_group *g, unsigned pieces, const variant_lanes *chosen, int t,
                                        floats c[restrict][HLBL_STRUCTURES])
{
    const hlbl_term *term = &g->sum->plan->term[t];
    const int plain = plain_piece(g, term);
    if (plain == PLAIN)
        plain_lanes(g, t, c[0]);
    else
        memset(c[0], 0, sizeof c[0]);
    for (size_t v = 1; v < chosen->count; v++)
        HLBL_UNROLL
    for (int k = 0; k < HLBL_STRUCTURES; k++)
        c[v][k] = c[0][k];
    for (int piece = PLAIN + 1; piece < X_TIMES_0Y; piece++) {
        if (piece != plain && !(pieces >> piece & 1))
            continue;
        line_lanes line;
        line_of_piece(g, term, piece, &line);
        const floats *n = line.n;
        const floats monomial[6] = {
            n[0] * n[0] * n[0], n[0] * n[0] * n[1], n[0] * n[1] * n[1], n[1] * n[1] * n[1], n[0], n[1]};
        for (size_t v = 0; v < chosen->count; v++) {
            if (piece != plain && !has_piece(chosen, v, piece))
                continue;
            const floats factor = factor_of(chosen, v, term, piece) + (float)(piece == plain);
            HLBL_UNROLL
            for (int k = 0; k < HLBL_STRUCTURES; k++)
                if (line_number[k] < LINE_NUMBERS)
                    c[v][k] += factor * (line.numbers[line_number[k]] * monomial[line_monomial[k]]);
        }
    }
}

/* Calls use(line, z_slot, ...) with a constant slot, so that zeros cost nothing. */
#define WITH_SLOT(z_slot, use, line, ...) \
    ((z_slot) == 0 ? use(line, 0, __VA_ARGS__) : (z_slot) == 1 ? use(line, 1, __VA_ARGS__) : use(line, 2, __VA_ARGS__))

#endif
