/* All that is compiled once for each set of vector instructions. */
#ifndef HLBL_PATH_H
#define HLBL_PATH_H

#include "kernel/evaluate.h"
#include "quarks/contractions.h"
#include "sums/four_point_sum.h"
#include "sums/loop_rows.h"
#include "models/loop_amplitude.h"
#include "models/stars.h"
#include "sums/two_point_sum.h"
#include "models/wilson.h"

static double dot(const double *a, const double *b, size_t count)
{
    enum { LANES_EACH = HLBL_VECTOR_BYTES / sizeof(double) };
    doubles sum[4] = {{0}}, first, second;
    for (size_t n = 0; n < count; n += 4 * LANES_EACH) {
        HLBL_UNROLL
        for (size_t k = 0; k < 4; k++) {
            memcpy(&first, a + n + k * LANES_EACH, sizeof first);
            memcpy(&second, b + n + k * LANES_EACH, sizeof second);
            sum[k] += first * second;
        }
    }
    const doubles lanes = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    double total = 0;
    HLBL_UNROLL
    for (int k = 0; k < LANES_EACH / 2; k++)
        total += lanes[k] + lanes[k + LANES_EACH / 2];
    return total;
}

#define HLBL_PATH(name)                                                                   \
    {name,          evaluate,     tensors,          assemble,         four_point_sum,     \
     two_point_sum, dot,          free_correlators, star_moments,     scatter_star,       \
     take_rows,     add_products, quark_paths,      gaussian_moments, gaussian_responses, \
     loop_amplitude}

#endif
