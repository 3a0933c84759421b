/* The evaluations of hlbl.h. */
#include "models/lepton.h"
#include "kernel/table.h"

int hlbl_variant_is_valid(const hlbl_variant *variant)
{
    if (variant->kind == HLBL_LAMBDA)
        return variant->lambda >= 0 && isfinite(variant->lambda);
    return (unsigned)variant->kind <= HLBL_RBC;
}

void hlbl_fill_nan(void *out, size_t count)
{
    const double not_a_number = NAN;
    for (size_t k = 0; k < count; k++)
        memcpy((char *)out + k * sizeof(double), &not_a_number, sizeof(double));
}

const char *hlbl_message(hlbl_status status)
{
    switch (status) {
    case HLBL_OK: return "success";
    case HLBL_BAD_ARGUMENT: return "an argument is null, or is not a valid variant, combination or mass";
    case HLBL_OUT_OF_RANGE: return "a point is not finite, is singular, or lies beyond the table's range";
    case HLBL_CANNOT_READ: return "the table file is missing or cannot be read";
    case HLBL_NOT_A_TABLE: return "the file is not an hlbl kernel table, or its header is damaged";
    case HLBL_NEWER_FORMAT: return "the table has a newer format than this hlbl reads, or its header is damaged";
    case HLBL_DAMAGED: return "the table is damaged: it is truncated, or fails its checksum";
    case HLBL_NO_MEMORY: return "there is not enough memory for the table";
    case HLBL_BAD_VECTOR_PATH: return "HLBL_SIMD must be baseline, avx2 or avx512, and the CPU must support it";
    case HLBL_NOT_FINITE: return "a correlator or a weight holds a NaN or an infinity, or its sum overflows";
    }
    return "unknown status";
}

double hlbl_range(const hlbl_table *table)
{
    return table ? table->range : NAN;
}

double hlbl_accuracy(const hlbl_table *table)
{
    return table ? table->accuracy : NAN;
}

const char *hlbl_vector_path(const hlbl_table *table)
{
    return table ? table->path->name : "";
}

/* Pointers advance in bytes, because the caller's need not be aligned. */
static const void *point_at(const double *points, size_t index)
{
    return (const char *)points + index * 4 * sizeof(double);
}

hlbl_status hlbl_kernels(const hlbl_table *table, hlbl_combination combination, size_t variant_count,
                         const hlbl_variant *variants, size_t count, const double *x, const double *y, double *out)
{
    if (!table || (unsigned)combination > HLBL_SYMMETRIC || !variant_count || !variants || (count && !(x && y && out)))
        return HLBL_BAD_ARGUMENT;
    for (size_t v = 0; v < variant_count; v++)
        if (!hlbl_variant_is_valid(&variants[v]))
            return HLBL_BAD_ARGUMENT;
    const hlbl_plan *plan = hlbl_plan_of(combination);
    const size_t output_step = variant_count * HLBL_COMPONENTS;
    const hlbl_points points = {x, y, count, sizeof(double[4]), sizeof(double[4])};
    const hlbl_destination to = {out, output_step, HLBL_COMPONENTS, (size_t)plan->outputs * output_step};
    return table->path->evaluate(table, plan, variant_count, variants, &points, to) ? HLBL_OK : HLBL_OUT_OF_RANGE;
}

hlbl_status hlbl_kernel(const hlbl_table *table, hlbl_variant variant, size_t count, const double *x, const double *y,
                        double *out)
{
    return hlbl_kernels(table, HLBL_PLAIN, 1, &variant, count, x, y, out);
}

hlbl_status hlbl_lepton_loop(const hlbl_table *table, double mass, size_t count, const double *x, const double *y,
                             double *out)
{
    if (!table || !(mass >= 1e-30 && mass <= 1e30) || (count && !(x && y && out)))
        return HLBL_BAD_ARGUMENT;
    hlbl_status status = HLBL_OK;
    for (size_t n = 0; n < count; n++) {
        void *here = (char *)out + n * HLBL_COMPONENTS * sizeof(double);
        hlbl_frame frame;
        hlbl_lepton_legs legs;
        double tensor[HLBL_STRUCTURES];
        if (hlbl_separated_frame(&frame, point_at(x, n), point_at(y, n))) {
            hlbl_lepton_init(&legs, &frame, mass);
            hlbl_lepton_pihat(&legs, tensor);
            table->path->assemble(&frame, tensor, here);
        } else {
            hlbl_fill_nan(here, HLBL_COMPONENTS);
            status = HLBL_OUT_OF_RANGE;
        }
    }
    return status;
}
