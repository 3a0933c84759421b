/* KQED.h on top of the evaluator. */
#define HLBL_KQED_UNALIGNED
#include "include/KQED.h"

#include <stdatomic.h>

#include "models/lepton.h"
#include "kernel/table.h"

enum { ONE = HLBL_COMPONENTS, SIDE_BY_SIDE = 4 * ONE };

static const hlbl_variant named[4] = {{HLBL_L0, 0}, {HLBL_L1, 0}, {HLBL_L2, 0}, {HLBL_L3, 0}};

/* What `reported` points to. */
typedef struct {
    atomic_flag reported;
    double grid[2];
} private_state;

/* Far enough for a loop of half the muon's mass, and near enough for an adaptive rule to find the peak. */
static const double integration_limit = 16;

int initialise(struct QED_kernel_temps *t)
{
    private_state *state = NULL;
    *t = (struct QED_kernel_temps){0};
    hlbl_status status = hlbl_open(NULL, &t->table);
    if (!status && !(state = malloc(sizeof *state)))
        status = HLBL_NO_MEMORY;
    if (status) {
        char path[4096] = "";
        hlbl_default_path(path, sizeof path);
        fprintf(stderr, "hlbl: %s: %s\n", path, hlbl_message(status));
        free_QED_temps(t);
        return 1;
    }
    atomic_flag_clear(&state->reported);
    state->grid[0] = 0, state->grid[1] = fmin(integration_limit, t->table->range / 2);
    t->reported = state;
    t->Grid = (struct Grid_coeffs){state->grid, state->grid, 2, 2};
    return 0;
}

void free_QED_temps(struct QED_kernel_temps *t)
{
    hlbl_close(t->table);
    free(t->reported);
    *t = (struct QED_kernel_temps){0};
}

static void report(KQED_POINT, const char *cause)
{
    double p[8];
    if (!t.table) {
        fputs("hlbl: called without a successful initialise(); the result is NaN\n", stderr);
    } else if (!atomic_flag_test_and_set(&((private_state *)t.reported)->reported)) {
        memcpy(p, x, sizeof p / 2);
        memcpy(p + 4, y, sizeof p / 2);
        fprintf(stderr,
                "hlbl: NaN returned at x = (%g, %g, %g, %g), y = (%g, %g, %g, %g): %s (the table's range is %g). "
                "Later cases are not reported.\n",
                p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], cause, t.table->range);
    }
}

/* For up to four variants. One that is not valid gets NaN, and leaves the others alone. */
static void run(int name, size_t count, const hlbl_variant *variants, KQED_POINT, hlbl_destination to)
{
    const hlbl_plan *plan = hlbl_plan_of(name);
    hlbl_variant usable[4];
    unsigned spoilt = 0;
    for (size_t v = 0; v < count; v++) {
        const int valid = t.table && hlbl_variant_is_valid(&variants[v]);
        usable[v] = valid ? variants[v] : named[0];
        spoilt |= (unsigned)!valid << v;
    }
    if (t.table && !t.table->path->evaluate(t.table, plan, count, usable, &(hlbl_points){x, y, 1, 0, 0}, to))
        report(x, y, t, "|x|, |y| or |x-y| is NaN or out of range");
    if (!spoilt)
        return;
    for (size_t v = 0; v < count; v++)
        for (int output = 0; output < plan->outputs && spoilt >> v & 1; output++)
            hlbl_fill_nan(hlbl_kernel_address(to, output, v), ONE);
    report(x, y, t, "Lambda is negative or not finite");
}

static hlbl_destination into_pairs(void *K)
{
    return (hlbl_destination){K, ONE, 2 * ONE, 0};
}

static hlbl_destination into_kernels(void *K)
{
    return (hlbl_destination){K, SIDE_BY_SIDE, ONE, 0};
}

static void run_lambdas(int name, const double M[4], KQED_POINT, hlbl_destination to)
{
    hlbl_variant variants[4];
    for (size_t v = 0; v < 4; v++) {
        variants[v].kind = HLBL_LAMBDA;
        memcpy(&variants[v].lambda, (const char *)M + v * sizeof(double), sizeof(double));
    }
    run(name, 4, variants, x, y, t, to);
}

static void run_one(hlbl_variant variant, KQED_POINT, void *out)
{
    run(HLBL_PLAIN, 1, &variant, x, y, t, into_kernels(out));
}

void QED_kernel_L0(KQED_POINT, double out[6][4][4][4])
{
    run_one(named[0], x, y, t, out);
}
void QED_kernel_L1(KQED_POINT, double out[6][4][4][4])
{
    run_one(named[1], x, y, t, out);
}
void QED_kernel_L2(KQED_POINT, double out[6][4][4][4])
{
    run_one(named[2], x, y, t, out);
}
void QED_kernel_L3(KQED_POINT, double out[6][4][4][4])
{
    run_one(named[3], x, y, t, out);
}

void QED_Mkernel_L2(const double M, KQED_POINT, double out[6][4][4][4])
{
    run_one((hlbl_variant){HLBL_LAMBDA, M}, x, y, t, out);
}

void compute_all_kernels(KQED_POINT, struct QED_Kernels *K)
{
    run(HLBL_BOTH_ORDERS, 4, named, x, y, t, into_pairs(K));
}

void compute_all_Mkernels(const double M[4], KQED_POINT, struct QED_Kernels *K)
{
    run_lambdas(HLBL_BOTH_ORDERS, M, x, y, t, into_pairs(K));
}

void compute_all_Mkernels_v2(const double M[4], KQED_POINT, struct QED_Kernels *K)
{
    double opposite[4];
    memcpy(opposite, y, sizeof opposite);
    for (int k = 0; k < 4; k++)
        opposite[k] = -opposite[k];
    run_lambdas(HLBL_SUMMED_ORDERS, M, x, y, t, into_pairs(K));
    run_lambdas(HLBL_PLAIN, M, x, opposite, t, into_pairs(K->L0.yx));
}

void compute_con_kernels(KQED_POINT, struct QED_Kernels *K)
{
    run(HLBL_CONNECTED, 4, named, x, y, t, into_pairs(K));
}

void compute_con_kernels_v2(KQED_POINT, struct Kernels *K)
{
    run(HLBL_METHOD2, 4, named, x, y, t, into_kernels(K));
}

void compute_con_kernelsM_L2(const double M[4], KQED_POINT, struct Kernels *K)
{
    run_lambdas(HLBL_METHOD2, M, x, y, t, into_kernels(K));
}

void compute_sub_kernelsM_L2(const double M[4], KQED_POINT, struct Kernels *K)
{
    run_lambdas(HLBL_SUBLEADING, M, x, y, t, into_kernels(K));
}

void swap_munu_Lyx(struct QED_Kernels *K)
{
    struct Kernel *members[4] = {&K->L0, &K->L1, &K->L2, &K->L3};
    for (int n = 0; n < 4; n++) {
        double old[6][4][4][4];
        memcpy(old, members[n]->yx, sizeof old);
        for (int k = 0; k < 96; k++)
            memcpy(members[n]->yx[k / 16][k / 4 % 4][k % 4], old[k / 16][k % 4][k / 4 % 4], sizeof old[0][0][0]);
    }
}

static void run_symmetric(hlbl_combination combination, KQED_POINT, struct QED_Kernels *K)
{
    struct Kernel *members[4] = {&K->L0, &K->L1, &K->L2, &K->L3};
    run(combination, 4, named, x, y, t, into_pairs(K));
    for (int n = 0; n < 4; n++)
        memcpy(members[n]->yx, members[n]->xy, sizeof members[n]->xy);
    swap_munu_Lyx(K);
}

void compute_all_kernels_SYMXY(KQED_POINT, struct QED_Kernels *K)
{
    run_symmetric(HLBL_SYMMETRIC_XY, x, y, t, K);
}
void compute_all_kernels_SYMXY0(KQED_POINT, struct QED_Kernels *K)
{
    run_symmetric(HLBL_SYMMETRIC, x, y, t, K);
}

void compute_all_kernels_SYMXY_v2(KQED_POINT, struct Kernels *K)
{
    run(HLBL_SYMMETRIC_XY, 4, named, x, y, t, into_kernels(K));
}

void compute_all_kernels_SYMXY0_v2(KQED_POINT, struct Kernels *K)
{
    run(HLBL_SYMMETRIC, 4, named, x, y, t, into_kernels(K));
}

static void average(void *kept, const void *other, size_t bytes)
{
    for (size_t at = 0; at < bytes; at += sizeof(double)) {
        double a, b;
        memcpy(&a, (char *)kept + at, sizeof a);
        memcpy(&b, (const char *)other + at, sizeof b);
        a = (a + b) / 2;
        memcpy((char *)kept + at, &a, sizeof a);
    }
}

void average_all_kernels(struct Kernels *K, const struct Kernels W)
{
    average(K, &W, sizeof W);
}
void average_all_QED_kernels(struct QED_Kernels *K, const struct QED_Kernels W)
{
    average(K, &W, sizeof W);
}
void average_con_kernels(struct Kernels *K, const struct Kernels *W)
{
    average(K, W, 3 * sizeof *W);
}

static const char singular[] = "two points of the lepton loop coincide, or one is not finite";

void ipihatFermLoop_antisym(KQED_POINT, double out[6][4][4][4])
{
    if (hlbl_lepton_loop(t.table, 1, 1, x, y, (double *)out)) {
        hlbl_fill_nan(out, ONE);
        report(x, y, t, singular);
    }
}

void pihat1(KQED_POINT, double moment[4][4][4][4][4], double plain[4][4][4][4])
{
    static const int pair_of[4][4] = {{0, 0, 1, 2}, {0, 0, 3, 4}, {1, 3, 0, 5}, {2, 4, 5, 0}};
    hlbl_frame frame;
    if (!t.table || !hlbl_separated_frame(&frame, x, y)) {
        hlbl_fill_nan(moment, 1024);
        hlbl_fill_nan(plain, 256);
        report(x, y, t, singular);
        return;
    }
    hlbl_lepton_legs legs;
    double tensor[HLBL_STRUCTURES], unused[HLBL_STRUCTURES], antisymmetric[6][64], triangle[64];
    double to_y[4], full[4][64][4], integral[64][4];
    memcpy(to_y, y, sizeof to_y);
    hlbl_lepton_init(&legs, &frame, 1);
    hlbl_lepton_reference(&legs, 0, tensor, unused);
    t.table->path->assemble(&frame, tensor, antisymmetric);
    hlbl_lepton_triangle_components(&legs, &frame, triangle);
    /* The part that is symmetric in rho, sigma is y_rho / 2 times the plain integral. */
    for (int k = 0; k < 64; k++) {
        for (int sigma = 0; sigma < 4; sigma++) {
            integral[k][sigma] = 2 * to_y[sigma] * triangle[k];
            for (int rho = 0; rho < 4; rho++)
                full[rho][k][sigma] = ((rho < sigma) - (rho > sigma)) * antisymmetric[pair_of[rho][sigma]][k] +
                                      to_y[rho] / 2 * integral[k][sigma];
        }
    }
    memcpy(moment, full, sizeof full);
    memcpy(plain, integral, sizeof integral);
}
