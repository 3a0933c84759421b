/* The kernel in the convention of RBC/UKQCD; docs/rbc.md has the relation. */
#include "kernel/table.h"

enum { BATCH = 8 };

/* M_i = -2 (S_[12], -S_[02], S_[01]), where S is the mean over the orderings of the vertices. */
static const int pair_of_direction[3] = {3, 1, 0};
static const double factor_of_direction[3] = {-2, 2, -2};

int hlbl_muon_lines(const hlbl_table *table, int subtracted, const hlbl_points *points, const size_t step[4], void *out)
{
    const hlbl_variant variant = {subtracted ? HLBL_RBC : HLBL_L0, 0};
    int in_range = 1;
    for (size_t first = 0; first < points->count; first += BATCH) {
        _Alignas(64) double symmetric[BATCH][6][4][4][4];
        hlbl_points batch = *points;
        batch.x = hlbl_x_of(points, first), batch.y = hlbl_y_of(points, first);
        batch.count = points->count - first < BATCH ? points->count - first : BATCH;
        in_range &= table->path->evaluate(table, hlbl_plan_of(HLBL_SYMMETRIC), 1, &variant, &batch,
                                          (hlbl_destination){symmetric, 0, 0, HLBL_COMPONENTS});
        for (size_t n = 0; n < batch.count; n++) {
            double line[HLBL_MUON_LINE];
            for (size_t i = 0; i < 3; i++)
                for (size_t at_x = 0; at_x < 4; at_x++)
                    for (size_t at_y = 0; at_y < 4; at_y++)
                        for (size_t at_z = 0; at_z < 4; at_z++)
                            line[i * step[0] + at_x * step[1] + at_y * step[2] + at_z * step[3]] =
                                factor_of_direction[i] * symmetric[n][pair_of_direction[i]][at_x][at_y][at_z];
            memcpy((char *)out + (first + n) * sizeof line, line, sizeof line);
        }
    }
    return in_range;
}

hlbl_status hlbl_muon_line(const hlbl_table *table, int subtracted, size_t count, const double *x, const double *y,
                           const double *z, double *out)
{
    static const size_t their_order[4] = {1, 3, 3 * 16, 3 * 4};
    if (!table || (count && !(x && y && z && out)))
        return HLBL_BAD_ARGUMENT;
    int in_range = 1;
    for (size_t first = 0; first < count; first += BATCH) {
        const size_t size = count - first < BATCH ? count - first : BATCH;
        const double *given[3] = {x, y, z};
        double at[3][4 * BATCH];
        for (int k = 0; k < 3; k++) /* in bytes, because the caller's points need not be aligned */
            memcpy(at[k], (const char *)given[k] + first * sizeof(double[4]), size * sizeof(double[4]));
        for (size_t k = 0; k < 4 * size; k++)
            at[0][k] -= at[2][k], at[1][k] -= at[2][k];
        const hlbl_points points = {at[0], at[1], size, sizeof(double[4]), sizeof(double[4])};
        in_range &= hlbl_muon_lines(table, subtracted, &points, their_order,
                                    (char *)out + first * sizeof(double[HLBL_MUON_LINE]));
    }
    return in_range ? HLBL_OK : HLBL_OUT_OF_RANGE;
}
