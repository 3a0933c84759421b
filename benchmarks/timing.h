/* The two sets of points, and the clock, of the C drivers. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

enum { SIDE = 24, POINTS = SIDE * SIDE * SIDE * SIDE, BLOCK = 2048, BLOCKS = POINTS / BLOCK };

static double xs[POINTS][4], ys[POINTS][4];

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static double uniform(void)
{
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return ((double)(state >> 11) + 0.5) / 9007199254740992.0;
}

/* The length is uniform in (0, 4), and the direction is uniform. */
static void random_vector(double *v)
{
    double squared = 0;
    for (int k = 0; k < 4; k++) {
        v[k] = sqrt(-2 * log(uniform())) * cos(6.283185307179586 * uniform());
        squared += v[k] * v[k];
    }
    const double scale = 4 * uniform() / sqrt(squared);
    for (int k = 0; k < 4; k++)
        v[k] *= scale;
}

static void make_points(int on_lattice)
{
    for (int n = 0; n < POINTS; n++) {
        random_vector(xs[n]);
        random_vector(ys[n]);
        for (int k = 3, rest = n; on_lattice && k >= 0; k--, rest /= SIDE) {
            xs[n][k] = 0.04 * (rest % SIDE - SIDE / 2);
            ys[n][k] = 0.04 * 5;
        }
    }
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The median over blocks of consecutive points, which are spread over the whole set. */
static double nanoseconds(void (*call)(int), double seconds)
{
    static double times[8 * BLOCKS];
    const double end = now() + seconds;
    int count = 0;
    for (; count < 8 * BLOCKS && (count < 1 || now() < end); count++) {
        const int first = count * 61 % BLOCKS * BLOCK;
        const double start = now();
        for (int n = first; n < first + BLOCK; n++)
            call(n);
        times[count] = (now() - start) * 1e9 / BLOCK;
    }
    qsort(times, (size_t)count, sizeof *times, ascending);
    return times[count / 2];
}
