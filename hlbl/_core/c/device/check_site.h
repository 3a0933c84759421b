/* What the self-check does at one site. OpenCL reads this file as its program. */
#ifndef HLBL_CHECK_SITE_H
#define HLBL_CHECK_SITE_H

#include "hlbl_device.h"

enum { CHECK_KERNEL, CHECK_METHOD1, CHECK_METHOD2, CHECK_DISCONNECTED, CHECK_JOBS };
/* The numbers of a site: x, y, x - y and the weight; the correlators; the results. */
enum { CHECK_POINTS = 16, CHECK_DATA = 384 + 256, CHECK_OUT = 384 };

HLBL_DEVICE void check_site(hlbl_device_table table, int job, hlbl_device_variant variant,
                            HLBL_GLOBAL const double *points, HLBL_GLOBAL const double *data, HLBL_GLOBAL double *out)
{
    double at[4][4], result[CHECK_OUT];
    for (int k = 0; k < CHECK_POINTS; k++)
        at[k / 4][k % 4] = points[k];
    for (int k = 0; k < 48; k++)
        result[k] = 0;
    if (job == CHECK_KERNEL)
        hlbl_device_kernel(table, variant, at[0], at[1], result);
    else if (job == CHECK_METHOD1)
        result[0] = hlbl_device_method1(table, variant, at[0], at[1], data);
    else if (job == CHECK_METHOD2)
        result[0] = hlbl_device_method2(table, variant, at[0], at[1], at[2], at[3], data, data + 384);
    else
        for (int source = 0; source < 2; source++)
            hlbl_device_disconnected(table, variant, at[0], at[1], source, data, result + 24 * source);
    for (int k = 0; k < (job == CHECK_KERNEL ? CHECK_OUT : 48); k++)
        out[k] = result[k];
}

#ifdef __OPENCL_VERSION__
__kernel void check_sites(__global const void *block, int job, int kind, double lambda, __global const double *points,
                          __global const double *data, __global double *out)
{
    const size_t n = get_global_id(0);
    const hlbl_device_variant variant = {kind, lambda};
    check_site(hlbl_device_view(block), job, variant, points + CHECK_POINTS * n, data + CHECK_DATA * n,
               out + CHECK_OUT * n);
}
#endif

#endif
