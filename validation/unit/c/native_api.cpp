// hlbl.h from C++: statuses, alignment, allocation, and calls from many threads. Exits with 0 if all is well.
#include <atomic>
#include <thread>
#include <vector>

extern "C" {
#include "KQED.h"
}

#define CHECK(condition) \
    if (!(condition))    \
    return fprintf(stderr, "line %d: %s\n", __LINE__, #condition), 1

static std::atomic<long> allocations{0};
#if defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
extern "C" void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t);
extern "C" void *malloc(size_t size) noexcept
{
    return allocations++, __libc_malloc(size);
}
extern "C" void *calloc(size_t count, size_t size) noexcept
{
    return allocations++, __libc_calloc(count, size);
}
#endif

int main()
{
    const size_t count = 200, one = HLBL_COMPONENTS;
    hlbl_table *table;
    CHECK(hlbl_open("no such file", &table) == HLBL_CANNOT_READ && !table);
    const hlbl_status opened = hlbl_open(nullptr, &table);
    if (opened)
        return fprintf(stderr, "%s\n", hlbl_message(opened)), 2;
    printf("%s\n", hlbl_vector_path(table));
    CHECK(hlbl_range(table) >= 100 && hlbl_accuracy(table) < 1e-6);

    // Sides from 1e-24 to 50, and some that vanish.
    std::vector<double> x(4 * count), y(4 * count), single(count * one), many(count * 15 * one);
    for (size_t k = 0; k < 4 * count; k++) {
        x[k] = 25 * sin(1.0 + k * k) * pow(0.1, k / 4 % 25) * (k / 4 % 7 != 0);
        y[k] = k / 4 % 11 ? 25 * cos(2.0 * k * k) * pow(0.1, k / 4 % 6) : x[k];
    }
    const hlbl_variant variants[5] = {{HLBL_L0, 0}, {HLBL_L1, 0}, {HLBL_L2, 0}, {HLBL_L3, 0}, {HLBL_LAMBDA, 0.4}};
    const hlbl_variant lambda = variants[4];
    QED_kernel_temps t;
    CHECK(initialise(&t) == 0);
    std::vector<char> odd(sizeof(double) * (8 * count + count * one) + 1);
    double (*loop)[4][4][4] = reinterpret_cast<double (*)[4][4][4]>(many.data());

    const long before = allocations;
    ipihatFermLoop_antisym(&x[4], &y[4], t, loop);
    CHECK(hlbl_lepton_loop(table, 1, 1, &x[4], &y[4], single.data()) == HLBL_OK && single[7] == many[7]);
    CHECK(hlbl_kernel(table, lambda, count, x.data(), y.data(), single.data()) == HLBL_OK);
    CHECK(hlbl_kernels(table, HLBL_SYMMETRIC, 5, variants, count, x.data(), y.data(), many.data()) == HLBL_OK);
    CHECK(hlbl_kernels(table, HLBL_METHOD2, 5, variants, count, x.data(), y.data(), many.data()) == HLBL_OK);
    CHECK(allocations == before);
    for (size_t n = 0; n < count; n++)
        CHECK(!memcmp(&single[n * one], &many[(15 * n + 4) * one], one * sizeof(double)));
    for (double value : many)
        CHECK(isfinite(value));

    char *odd_x = &odd[1], *odd_y = odd_x + 32 * count, *odd_out = odd_y + 32 * count;
    memcpy(odd_x, x.data(), 32 * count), memcpy(odd_y, y.data(), 32 * count);
    CHECK(hlbl_kernel(table, lambda, count, (double *)odd_x, (double *)odd_y, (double *)odd_out) == HLBL_OK);
    QED_Mkernel_L2(0.4, (double *)odd_x, (double *)odd_y, t, (double (*)[4][4][4])odd_out);
    CHECK(!memcmp(odd_out, single.data(), count * one * sizeof(double)));

    // Nested OpenMP teams inside plain threads.
    std::atomic<int> wrong{0};
    std::vector<std::thread> threads;
    omp_set_max_active_levels(2);
    for (int k = 0; k < 3; k++)
        threads.emplace_back([&] {
#pragma omp parallel num_threads(2)
#pragma omp parallel for num_threads(2)
            for (size_t n = 0; n < 10 * count; n++) {
                double kernel[6][4][4][4];
                QED_Mkernel_L2(0.4, &x[n % count * 4], &y[n % count * 4], t, kernel);
                wrong += memcmp(kernel, &single[n % count * one], sizeof kernel) != 0;
            }
        });
    for (std::thread &thread : threads)
        thread.join();
    CHECK(wrong == 0);

    x[4] = NAN, y[8] = 1e4, y[12] = INFINITY;
    CHECK(hlbl_kernel(table, lambda, 5, x.data(), y.data(), many.data()) == HLBL_OUT_OF_RANGE);
    for (size_t k = 0; k < 5 * one; k++)
        CHECK(k >= one && k < 4 * one ? isnan(many[k]) : many[k] == single[k]);
    CHECK(hlbl_kernel(table, {HLBL_LAMBDA, -1}, 1, x.data(), y.data(), many.data()) == HLBL_BAD_ARGUMENT);
    CHECK(hlbl_kernel(nullptr, lambda, 1, x.data(), y.data(), many.data()) == HLBL_BAD_ARGUMENT);
    CHECK(hlbl_lepton_loop(table, 1, 1, x.data(), x.data(), many.data()) == HLBL_OUT_OF_RANGE && isnan(many[0]));
    for (double mass : {0.0, 1e-200, 1e200})
        CHECK(hlbl_lepton_loop(table, mass, 1, &x[16], &y[16], many.data()) == HLBL_BAD_ARGUMENT);
    for (double mass : {1e-30, 1e30})
        CHECK(hlbl_lepton_loop(table, mass, 1, &x[16], &y[16], many.data()) == HLBL_OK && isfinite(many[7]));
    CHECK(strstr(hlbl_message(HLBL_OUT_OF_RANGE), "range"));
    free_QED_temps(&t);
    hlbl_close(table);
    return 0;
}
