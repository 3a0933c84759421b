/* Finds the default table. The shared library has it beside itself.
 *
 * A static library ends up in a program that can be anywhere, so it carries the table inside.
 * It is compiled with -DHLBL_BUILT_IN_TABLE='"path"'.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "kernel/table.h"

static const char built_in[] = "(built in)";

#ifdef HLBL_BUILT_IN_TABLE
extern const char table_start[] __asm__("hlbl_table_start"), table_end[] __asm__("hlbl_table_end");
#ifdef __APPLE__
#define READ_ONLY_DATA ".const_data\n"
#else
#define READ_ONLY_DATA ".section .rodata\n"
#endif
__asm__(READ_ONLY_DATA "hlbl_table_start:\n.incbin \"" HLBL_BUILT_IN_TABLE "\"\nhlbl_table_end:\n.text");

static int shipped_path(char *path, size_t size)
{
    return snprintf(path, size, "%s", built_in);
}
#else
static int shipped_path(char *path, size_t size)
{
    Dl_info library;
    char *file = dladdr(built_in, &library) ? realpath(library.dli_fname, NULL) : NULL;
    if (!file)
        return -1;
    *strrchr(file, '/') = '\0';
    const int length = snprintf(path, size, "%s/../tables/kernel.h5", file);
    free(file);
    return length;
}
#endif

hlbl_status hlbl_default_path(char *path, size_t size)
{
    const char *chosen = getenv("HLBL_TABLE");
    if (!path)
        return HLBL_BAD_ARGUMENT;
    const int length = chosen && *chosen ? snprintf(path, size, "%s", chosen) : shipped_path(path, size);
    return length < 0 ? HLBL_CANNOT_READ : (size_t)length < size ? HLBL_OK : HLBL_BAD_ARGUMENT;
}

FILE *hlbl_open_file(const char *path)
{
    char found[4096];
    struct stat about;
    if (!path && hlbl_default_path(found, sizeof found))
        return NULL;
    path = path ? path : found;
#ifdef HLBL_BUILT_IN_TABLE
    if (!strcmp(path, built_in))
        return fmemopen((void *)table_start, (size_t)(table_end - table_start), "rb");
#endif
    return !stat(path, &about) && S_ISREG(about.st_mode) ? fopen(path, "rb") : NULL;
}
