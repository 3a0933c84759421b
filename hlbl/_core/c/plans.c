/* Every combination of kernels that the library or the package forms, each written once. */
#include "kernel/table.h"

// clang-format off
/* L(p_i - p_k, p_j - p_k) for the points p = x, y, 0, with mu, nu, lambda staying at their points. */
#define AT(i, j, k) {{i, j, k}, {i, j, k}}

/* A = L_{mu nu lambda}(x, y), A' = L_{nu mu lambda}(y, x), and -B = -L_{lambda nu mu}(x, x - y). */
#define TWO_TERMS {AT(0, 1, 2), AT(1, 0, 2)}
#define THREE_TERMS {AT(0, 1, 2), AT(1, 0, 2), AT(2, 1, 0)}
#define A {1, 0, 0}
#define B {0, 0, -1}
#define A_PLUS_CROSSED {1, 1, 0}
#define C {1, 1, 1} /* A + A' - B, eq. (310) */
#define SIXTH (1.0f / 6)

static const hlbl_plan plans[HLBL_PLANS] = {
    [HLBL_PLAIN] = {1, 1, 1, {AT(0, 1, 2)}, {A}},
    [HLBL_METHOD2] = {3, 3, 1, THREE_TERMS, {A, B, C}},
    [HLBL_SYMMETRIC_XY] = {2, 1, 0, TWO_TERMS, {{0.5, 0.5}}},
    [HLBL_SYMMETRIC] = {6, 1, 0, {AT(0, 1, 2), AT(0, 2, 1), AT(1, 0, 2), AT(1, 2, 0), AT(2, 0, 1), AT(2, 1, 0)},
                        {{SIXTH, SIXTH, SIXTH, SIXTH, SIXTH, SIXTH}}},
    [HLBL_CONNECTED] = {3, 2, 0, THREE_TERMS, {C, B}},
    [HLBL_DISCONNECTED] = {2, 2, 0, TWO_TERMS, {A_PLUS_CROSSED, A}},
    [HLBL_TWO_POINT] = {4, 4, 4, {AT(0, 1, 2), AT(1, 0, 2), AT(0, 2, 1), AT(1, 2, 0)},
                        {{1}, {0, 1}, {0, 0, 1}, {0, 0, 0, 1}}},
    [HLBL_LOOP_AT_Y] = {1, 1, 1, {{{0, 1, 2}, {0, 2, 1}}}, {A}},
    [HLBL_LOOPS] = {3, 2, 0, {{{0, 1, 2}, {1, 0, 2}}, {{1, 0, 2}, {0, 1, 2}}, {{0, 1, 2}, {1, 2, 0}}},
                    {A_PLUS_CROSSED, {0, 0, 1}}},
    [HLBL_BOTH_ORDERS] = {2, 2, 2, {AT(0, 1, 2), {{1, 0, 2}, {0, 1, 2}}}, {A, {0, 1}}},
    [HLBL_SUMMED_ORDERS] = {2, 1, 0, TWO_TERMS, {A_PLUS_CROSSED}},
    [HLBL_SUBLEADING] = {3, 3, 1, {AT(0, 1, 2), AT(1, 0, 2), {{2, 1, 0}, {1, 2, 0}}}, {A, B, C}},
};
// clang-format on

const hlbl_plan *hlbl_plan_of(int name)
{
    return &plans[name];
}
