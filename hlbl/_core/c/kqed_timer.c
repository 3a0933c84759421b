/* The timer of KQED.h. It has a file of its own, so that a program's own timer can replace it. */
#include <time.h>

#include "include/KQED.h"

static _Thread_local double started;

static double now(void)
{
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

void start_timer(void)
{
    started = now();
}

double print_time(void)
{
    const double seconds = started ? now() - started : 0;
    printf("hlbl: %.6f s elapsed\n", seconds);
    return seconds;
}
