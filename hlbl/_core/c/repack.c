/* Converts the cells of a file to the layout that is fastest to sum; table.h has both.
 *
 * Three terms in four are below 4e-5 of the kernel, so 16 bits are enough for them and for their weights.
 * Loops over a row are marked HLBL_LOOP, because GCC would unroll them and then not vectorise them.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <stdlib.h>
#include <sys/mman.h>

#include "kernel/table.h"

enum { COARSE_UNIT = 1 << 15, DEGREE_CODES = 1 << 12, HIGH_DEGREE_BITS = 0x888, WIDEST_VECTOR = 16 };
enum { HUGE_PAGE = 2 << 20 };

/* The small terms of a cell may add up to this many quanta, so that their sum fits 32 bits, rounding included. */
static const float small_budget = 0.99f * (float)INT32_MAX / HLBL_UNIT_WEIGHT;

typedef struct {
    float coefficient[HLBL_ROW_NUMBERS]; /* in quanta */
    uint32_t degrees;
} chebyshev_term;

typedef struct {
    size_t count;
    hlbl_file_row as_read[HLBL_MOST_ROWS];
    chebyshev_term term[HLBL_MOST_ROWS];
    chebyshev_term *by_degrees[DEGREE_CODES];
} term_list;

/* A fine and a coarse row of equal degrees make one term. */
static void add_file_row(term_list *list, const hlbl_file_row *row, float unit)
{
    const uint32_t degrees = (row->degree[0] & 15u) | (row->degree[1] & 15u) << 4 | (row->degree[2] & 15u) << 8;
    int32_t pair[HLBL_ROW_NUMBERS / 2] = {0}, is_used = 0;
    memcpy(pair, row->pair, sizeof row->pair);
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS / 2; k++)
        is_used |= pair[k];
    if (!is_used)
        return;
    if (!list->by_degrees[degrees]) {
        list->term[list->count].degrees = degrees;
        list->by_degrees[degrees] = &list->term[list->count++];
    }
    float *restrict coefficient = list->by_degrees[degrees]->coefficient;
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS / 2; k++) {
        coefficient[2 * k] += unit / 65536 * (float)(int32_t)((uint32_t)pair[k] << 16);
        coefficient[2 * k + 1] += unit / 65536 * (float)pair[k];
    }
}

/* Whether the term fits 16 bits and what is left of the budget; if so, it is added to `spent`. */
static int take_as_small(const float *restrict coefficient, float *restrict spent)
{
    int is_too_large = 0;
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS; k++)
        is_too_large |= (fabsf(coefficient[k]) > INT16_MAX) | (spent[k] + fabsf(coefficient[k]) > small_budget);
    if (is_too_large)
        return 0;
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS; k++)
        spent[k] += fabsf(coefficient[k]);
    return 1;
}

static void write_small_row(const chebyshev_term *const *terms, hlbl_row *restrict row)
{
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS; k++)
        HLBL_UNROLL
    for (int n = 0; n < 4; n++)
        row->small[k][n] = (int16_t)(terms[n]->coefficient[k] + copysignf(0.5f, terms[n]->coefficient[k]));
}

static void write_large_row(const chebyshev_term *const *terms, hlbl_row *restrict row)
{
    HLBL_LOOP
    for (int k = 0; k < HLBL_ROW_NUMBERS; k++)
        row->large[k][0] = terms[0]->coefficient[k], row->large[k][1] = terms[1]->coefficient[k];
}

/* T_n of 16 bits lies in the bytes 2n and 2n + 1 of a vector. */
static uint32_t selector(const chebyshev_term *term, size_t axis)
{
    const uint32_t n = term->degrees >> 4 * axis & 7;
    return 2 * n | (2 * n + 1) << 8;
}

/* Terms keep their order, in which the largest come last. Terms of zero fill the last rows. */
static hlbl_cell write_cell(hlbl_table *table, uint32_t first, float quantum, term_list *list)
{
    static const chebyshev_term zero;
    const chebyshev_term *small[HLBL_MOST_ROWS], *large[HLBL_MOST_ROWS];
    float spent[HLBL_ROW_NUMBERS] = {0};
    uint32_t smalls = 0, larges = 0, all_degrees = 0, word = first;
    for (const chebyshev_term *term = list->term; term < list->term + list->count; term++) {
        if (take_as_small(term->coefficient, spent))
            small[smalls++] = term;
        else
            large[larges++] = term;
        all_degrees |= term->degrees;
        list->by_degrees[term->degrees] = NULL;
    }
    while (smalls % 4)
        small[smalls++] = &zero;
    if (larges % 2)
        large[larges++] = &zero;
    hlbl_row *row = table->rows + first / 2;
    for (uint32_t n = 0; n < smalls; n += 4)
        write_small_row(small + n, row++);
    for (uint32_t n = 0; n < larges; n += 2)
        write_large_row(large + n, row++);
    for (uint32_t n = 0; n < smalls; n += 2, word++) {
        table->degrees[word] = small[n]->degrees | small[n + 1]->degrees << 12;
        for (size_t axis = 0; axis < 3; axis++)
            table->selectors[axis * table->selectors_an_axis + word] =
                selector(small[n], axis) | selector(small[n + 1], axis) << 16;
    }
    for (uint32_t n = 0; n < larges; n++)
        table->degrees[word++] = large[n]->degrees;
    memset(list->term, 0, list->count * sizeof *list->term);
    list->count = 0;
    return (hlbl_cell){first, (uint16_t)(smalls / 2), (uint16_t)larges, quantum, all_degrees & HIGH_DEGREE_BITS};
}

static void *allocate_pages(size_t size)
{
    const size_t room = (size / HUGE_PAGE + 1) * HUGE_PAGE;
    void *start;
    if (posix_memalign(&start, HUGE_PAGE, room))
        return NULL;
#ifdef MADV_HUGEPAGE
    madvise(start, room, MADV_HUGEPAGE); /* scattered look-ups would miss the TLB */
#endif
    return start;
}

static hlbl_status read_cell(const hlbl_file_cell *cell, FILE *stream, long rows_offset, term_list *list)
{
    const long offset = rows_offset + (long)(cell->first * sizeof(hlbl_file_row));
    const size_t rows = cell->fine + cell->coarse;
    if ((ftell(stream) != offset && fseek(stream, offset, SEEK_SET)) ||
        fread(list->as_read, sizeof(hlbl_file_row), rows, stream) != rows)
        return HLBL_CANNOT_READ;
    for (size_t n = 0; n < rows; n++)
        add_file_row(list, &list->as_read[n], n < cell->fine ? 1 : COARSE_UNIT);
    return HLBL_OK;
}

hlbl_status hlbl_repack(hlbl_table *table, size_t count, const hlbl_file_cell *cells, FILE *stream, long rows_offset)
{
    uint64_t most_words = 0; /* about half of them are never touched */
    for (size_t n = 0; n < count; n++)
        most_words += cells[n].fine + cells[n].coarse + 2;
    if (most_words > UINT32_MAX)
        return HLBL_DAMAGED;
    term_list *list = calloc(1, sizeof *list);
    table->cells = calloc(count, sizeof *table->cells);
    table->degrees = calloc(most_words + WIDEST_VECTOR, sizeof *table->degrees);
    table->selectors_an_axis = most_words + WIDEST_VECTOR;
    table->selectors = calloc(3 * table->selectors_an_axis, sizeof *table->selectors);
    table->rows = allocate_pages(most_words / 2 * sizeof *table->rows);
    const int has_memory = list && table->cells && table->degrees && table->selectors && table->rows;
    hlbl_status status = has_memory ? HLBL_OK : HLBL_NO_MEMORY;
    uint32_t first = 0;
    for (size_t n = 0; n < count && !status; n++) {
        status = read_cell(&cells[n], stream, rows_offset, list);
        table->cells[n] = write_cell(table, first, cells[n].quantum, list);
        first += table->cells[n].small + table->cells[n].large;
    }
    free(list);
    return status;
}

static float largest_of_term(const hlbl_line *line, int n)
{
    float largest = 0;
    for (int k = 0; k < 32; k++)
        largest = fmaxf(largest, fabsf(line->coefficient[n][k / 16][k % 16]));
    return largest;
}

hlbl_status hlbl_count_line_terms(hlbl_table *table)
{
    const float negligible = 1e-8f; /* of the first term: a sixth of its rounding error */
    if (!(table->line_terms = malloc(table->size.cells)))
        return HLBL_NO_MEMORY;
    for (uint32_t k = 0; k < table->size.cells; k++) {
        int terms = HLBL_DEGREES;
        while (terms > 1 &&
               largest_of_term(&table->lines[k], terms - 1) < negligible * largest_of_term(&table->lines[k], 0))
            terms--;
        table->line_terms[k] = (unsigned char)terms;
    }
    return HLBL_OK;
}
