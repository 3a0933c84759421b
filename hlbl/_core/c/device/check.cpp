/* Compares a device with the CPU's evaluator, and prints the error and the time a site. It fails beyond 1e-6.
 *
 * usage: hlbl-device-check [SITES [OPENCL-OPTIONS]]
 */
#include <algorithm>
#include <chrono>
#include <random>

#include "check_devices.hpp"
#include "hlbl.h"

static const char *const job_names[CHECK_JOBS] = {"kernel", "Method 1", "Method 2", "(2+2)"};
static const int results_of_job[CHECK_JOBS] = {384, 1, 1, 48};
static const hlbl_variant variants[] = {{HLBL_L0, 0}, {HLBL_L1, 0},  {HLBL_L2, 0},
                                        {HLBL_L3, 0}, {HLBL_RBC, 0}, {HLBL_LAMBDA, 0.4}};

/* Triangles of every size and shape: thin, flat, isosceles and collapsed. The first two are not valid. */
static Numbers triangles(size_t count, double range, std::mt19937 &random)
{
    std::normal_distribution<double> normal;
    std::uniform_real_distribution<double> uniform;
    Numbers points(CHECK_POINTS * count);
    for (size_t n = 0; n < count; n++) {
        double *x = &points[CHECK_POINTS * n], *y = x + 4, u[4], v[4];
        for (int k = 0; k < 4; k++)
            u[k] = normal(random), v[k] = normal(random), x[12 + k] = normal(random);
        const double small = n / 16 % 4 ? pow(1e-12, uniform(random)) : 0, along = 3 * uniform(random) - 1;
        double sides[3] = {0, 0, 0};
        for (int k = 0; k < 4; k++) {
            const double shapes[8][2] = {{u[k], v[k]},
                                         {u[k], v[k] * along},
                                         {u[k], small * v[k]},
                                         {small * v[k], u[k]},
                                         {u[k], u[k] + small * v[k]},
                                         {u[k], along * u[k] + small * v[k]},
                                         {u[k], u[(k + 1) % 4]},
                                         {round(2 * u[k]), round(2 * v[k])}};
            x[k] = shapes[n % 8][0], y[k] = shapes[n % 8][1];
            sides[0] += x[k] * x[k], sides[1] += y[k] * y[k], sides[2] += (x[k] - y[k]) * (x[k] - y[k]);
        }
        const double longest = n == 0 ? 2 * range : n == 1 ? NAN : range * pow(1e-11, uniform(random));
        const double scale = longest / sqrt(std::max({sides[0], sides[1], sides[2], 1e-30}));
        for (int k = 0; k < 4; k++)
            x[k] *= scale, y[k] *= scale, x[8 + k] = x[k] - y[k];
    }
    return points;
}

static void on_cpu(const hlbl_table *table, int job, hlbl_variant variant, const double *at, const double *data,
                   double *out)
{
    const hlbl_sites site = {1, {at[4], at[5], at[6], at[7]}, 1, at, at + 12, nullptr, nullptr};
    double moment[24];
    if (job == CHECK_KERNEL)
        hlbl_kernel(table, variant, 1, at, at + 4, out);
    else if (job == CHECK_METHOD1)
        hlbl_method1_sum(table, 1, &variant, &site, HLBL_DOUBLE, data, out, nullptr);
    else if (job == CHECK_METHOD2)
        hlbl_method2_sum(table, 1, &variant, &site, HLBL_DOUBLE, data, data + 384, out, nullptr);
    else
        for (hlbl_source source : {HLBL_SOURCE_AT_0, HLBL_SOURCE_AT_Y})
            hlbl_disconnected_sums(table, 1, &variant, &site, source, HLBL_DOUBLE, data, out + 24 * source, moment);
}

/* The larger norm of the unsubtracted and the subtracted kernel; for several terms, the largest of theirs. */
static double norm_at(const hlbl_table *table, int job, hlbl_variant variant, const double *at)
{
    const hlbl_variant both[2] = {{HLBL_L0, 0}, variant};
    double kernels[6][384], largest = 0;
    hlbl_kernels(table, HLBL_METHOD2, 2, both, 1, at, at + 4, kernels[0]);
    for (int which = 0; which < (job > CHECK_METHOD1 ? 6 : 2); which++) {
        double square = 0;
        for (double component : kernels[which])
            square += component * component;
        largest = std::max(largest, sqrt(square));
    }
    return largest;
}

/* The kernel's worst error, or a sum's root mean square for data of variance 1. Invalid points must give NaN. */
static double error_of(const hlbl_table *table, int job, hlbl_variant variant, const Numbers &points,
                       const Numbers &data, const Numbers &found)
{
    const size_t count = points.size() / CHECK_POINTS;
    double worst = 0, total = 0, expected[CHECK_OUT];
    for (size_t n = 0; n < count; n++) {
        const double *at = &points[CHECK_POINTS * n], *theirs = &found[CHECK_OUT * n];
        if (n < 2) {
            if (!std::all_of(theirs, theirs + results_of_job[job], [](double value) { return value != value; }))
                return INFINITY;
            continue;
        }
        on_cpu(table, job, variant, at, &data[CHECK_DATA * n], expected);
        double square = 0;
        for (int k = 0; k < results_of_job[job]; k++)
            square += (theirs[k] - expected[k]) * (theirs[k] - expected[k]);
        const double error = square == 0 ? 0 : sqrt(square) / norm_at(table, job, variant, at);
        if (error != error)
            return INFINITY;
        worst = std::max(worst, error), total += error * error;
    }
    return job == CHECK_KERNEL ? worst : sqrt(total / (double)count);
}

int main(int argc, char **argv)
{
    const long wanted = argc > 1 ? atol(argv[1]) : 1 << 16;
    if (wanted < 1 || wanted > 1 << 22)
        return fputs("usage: hlbl-device-check [SITES [OPENCL-OPTIONS]], with 1 to 4194304 sites\n", stderr), 2;
    const size_t count = ((size_t)wanted + 63) / 64 * 64;
    hlbl_table *table = nullptr;
    void *block = nullptr;
    size_t size = 0;
    hlbl_status status = hlbl_open(nullptr, &table);
    if (status || (status = hlbl_read_block(nullptr, &block, &size)))
        return fprintf(stderr, "hlbl: %s\n", hlbl_message(status)), 2;

    std::mt19937 random;
    const Numbers points = triangles(count, hlbl_range(table), random);
    Numbers data(CHECK_DATA * count), found(CHECK_OUT * count);
    std::generate(data.begin(), data.end(),
                  [&] { return std::uniform_real_distribution<double>(-sqrt(3), sqrt(3))(random); });
    Device device(block, size, points, data, argc > 2 ? argv[2] : "");
    printf("%zu sites on %s\n%-10s %10s %14s\n", count, device.name.c_str(), "", "error", "ns a site");

    bool passed = true;
    for (int job = 0; job < CHECK_JOBS; job++) {
        double error = 0;
        std::chrono::duration<double, std::nano> time{};
        for (const hlbl_variant variant : variants) { /* the time is that of the last */
            const auto start = std::chrono::steady_clock::now();
            device.run(job, {variant.kind, variant.lambda});
            time = std::chrono::steady_clock::now() - start;
            device.fetch(found);
            error = std::max(error, error_of(table, job, variant, points, data, found));
        }
        printf("%-10s %10.2e %14.1f\n", job_names[job], error, time.count() / (double)count);
        passed &= error <= 1e-6;
    }
    puts(passed ? "passed" : "FAILED");
    hlbl_close(table), free(block);
    return !passed;
}
