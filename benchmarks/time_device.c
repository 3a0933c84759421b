/* Times hlbl_device.h on the host, at the points of time_kqed.c. Prints JSON: ns per call. */
#include "timing.h"

#include <stdio.h>

#include "../hlbl/_core/c/device/hlbl_device.h"
#include "hlbl.h"

static hlbl_device_table table;
static const hlbl_device_variant variant = {HLBL_DEVICE_LAMBDA, 0.4};
static double out[384], data[384 + 256];
static volatile double sink;

static void kernel(int n)
{
    hlbl_device_kernel(table, variant, xs[n], ys[n], out);
    sink = out[n % 384];
}

static void method2(int n)
{
    const double *x = xs[n], *y = ys[n], difference[4] = {x[0] - y[0], x[1] - y[1], x[2] - y[2], x[3] - y[3]};
    sink = hlbl_device_method2(table, variant, x, y, difference, x, data, data + 384);
}

int main(void)
{
    void *block;
    size_t size;
    if (hlbl_read_block(NULL, &block, &size))
        return 1;
    table = hlbl_device_view(block);
    for (int k = 0; k < 384 + 256; k++)
        data[k] = uniform();
    for (int on_lattice = 0; on_lattice < 2; on_lattice++) {
        make_points(on_lattice);
        printf(on_lattice ? "},\n \"lattice\": {" : "{\"random\": {");
        printf("\"hlbl_device_kernel\": %.1f, ", nanoseconds(kernel, 0.1));
        printf("\"hlbl_device_method2\": %.1f", nanoseconds(method2, 0.1));
    }
    printf("}}\n");
    free(block);
    return 0;
}
