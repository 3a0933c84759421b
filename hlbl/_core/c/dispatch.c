/* Chooses the vector instructions at run time. */
#include <stdlib.h>

#include "kernel/table.h"

const hlbl_path *hlbl_path_named(const char *name)
{
#ifdef __x86_64__
    const int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    const int has_avx512 = has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    if (has_avx512 && (!*name || !strcmp(name, hlbl_avx512_path.name)))
        return &hlbl_avx512_path;
    if (has_avx2 && (!*name || !strcmp(name, hlbl_avx2_path.name)))
        return &hlbl_avx2_path;
#endif
    return !*name || !strcmp(name, hlbl_baseline_path.name) ? &hlbl_baseline_path : NULL;
}

const hlbl_path *hlbl_choose_path(void)
{
    const char *name = getenv("HLBL_SIMD");
    return hlbl_path_named(name ? name : "");
}
