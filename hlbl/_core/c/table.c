/* Reads a table without the HDF5 library, through the header in the file's user block. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <stdio.h>
#include <stdlib.h>

#include "kernel/table.h"

enum { SIZE_EDGES, RATIO_EDGES, ANGLE_EDGES, CELLS, ROWS, LINES, ARRAYS };

typedef struct {
    char magic[8];
    uint32_t version, checksum; /* the CRC-32 of all that follows it */
    uint64_t file_size;
    double range, accuracy;
    struct {
        uint64_t offset, count;
    } array[ARRAYS];
} header;

static const char magic[8] = "HLBLKERN";
static const size_t element_size[ARRAYS] = {4, 4, 4, sizeof(hlbl_file_cell), sizeof(hlbl_file_row), sizeof(hlbl_line)};

/* zlib's CRC-32 of the rest of a stream, STEP bytes at a time. */
static uint32_t checksum(FILE *stream)
{
    enum { STEP = 16 };
    uint32_t slice[STEP][256], crc = 0xffffffffu;
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t r = byte;
        for (int bit = 1; bit <= 8 * STEP; bit++) {
            r = (r >> 1) ^ (r & 1 ? 0xedb88320u : 0);
            if (bit % 8 == 0)
                slice[bit / 8 - 1][byte] = r;
        }
    }
    unsigned char buffer[32768];
    for (size_t size; (size = fread(buffer, 1, sizeof buffer, stream));) {
        const unsigned char *data = buffer;
        for (; size >= STEP; size -= STEP, data += STEP) {
            uint32_t next = 0;
            HLBL_UNROLL
            for (int k = STEP - 1; k >= 0; k--) /* only the first four bytes wait for the last step */
                next ^= slice[STEP - 1 - k][data[k] ^ (k < 4 ? crc >> 8 * k & 255 : 0)];
            crc = next;
        }
        for (; size; size--)
            crc = (crc >> 8) ^ slice[0][(crc ^ *data++) & 255];
    }
    return ~crc;
}

/* Reads the header, and verifies the whole file. */
static hlbl_status read_header(FILE *stream, header *head)
{
    const long length = fseek(stream, 0, SEEK_END) ? -1 : ftell(stream);
    if (length < 0 || fseek(stream, 0, SEEK_SET))
        return HLBL_CANNOT_READ;
    const size_t got = fread(head, 1, sizeof *head, stream);
    if (got < sizeof magic || memcmp(head->magic, magic, sizeof magic))
        return HLBL_NOT_A_TABLE;
    if (got < sizeof *head || head->version == 0)
        return HLBL_DAMAGED;
    if (head->version > HLBL_FORMAT_VERSION)
        return HLBL_NEWER_FORMAT;
    if (head->file_size != (uint64_t)length)
        return HLBL_DAMAGED;
    if (fseek(stream, offsetof(header, file_size), SEEK_SET))
        return HLBL_CANNOT_READ;
    const uint32_t found = checksum(stream);
    return ferror(stream) ? HLBL_CANNOT_READ : found == head->checksum ? HLBL_OK : HLBL_DAMAGED;
}

/* All arrays but the rows, which are most of the file and are converted as they are read. */
static hlbl_status read_arrays(FILE *stream, const header *head, void *array[ARRAYS])
{
    for (int k = 0; k < ARRAYS; k++) {
        const uint64_t offset = head->array[k].offset, count = head->array[k].count;
        if (offset % 64 || offset > head->file_size || count > (head->file_size - offset) / element_size[k])
            return HLBL_DAMAGED;
        if (k == ROWS)
            continue;
        if (posix_memalign(&array[k], 64, count * element_size[k] + 1))
            return HLBL_NO_MEMORY;
        if (fseek(stream, (long)offset, SEEK_SET) || fread(array[k], element_size[k], count, stream) != count)
            return HLBL_CANNOT_READ;
    }
    return HLBL_OK;
}

static hlbl_status index_axis(const uint32_t *edges, uint64_t count, hlbl_axis *axis)
{
    if (count < 2 || count > 1024 || edges[0] != 0 || edges[count - 1] > 1u << 16)
        return HLBL_DAMAGED;
    for (uint64_t k = 1; k < count; k++)
        if (edges[k] <= edges[k - 1])
            return HLBL_DAMAGED;
    const uint32_t last = edges[count - 1];
    axis->cells = (uint32_t)count - 1;
    axis->end = (double)last / HLBL_BINS_PER_UNIT;
    axis->bins = malloc((last + 1) * sizeof *axis->bins);
    if (!axis->bins)
        return HLBL_NO_MEMORY;
    for (uint32_t cell = 0; cell < axis->cells; cell++) {
        const float low = (float)edges[cell], high = (float)edges[cell + 1];
        for (uint32_t bin = edges[cell]; bin <= edges[cell + 1]; bin++)
            axis->bins[bin] =
                (hlbl_bin){(low + high) / (2 * HLBL_BINS_PER_UNIT), 2 * HLBL_BINS_PER_UNIT / (high - low), cell};
    }
    return HLBL_OK;
}

/* Checks every offset once, so that look-ups need not. */
static hlbl_status index_arrays(const header *head, void *const array[ARRAYS], hlbl_table *table)
{
    hlbl_axis *axes[3] = {&table->size, &table->ratio, &table->angle};
    for (int k = 0; k < 3; k++) {
        const hlbl_status status = index_axis(array[k], head->array[k].count, axes[k]);
        if (status)
            return status;
    }
    const uint64_t bulk = (uint64_t)table->size.cells * table->ratio.cells * table->angle.cells * HLBL_CHARTS;
    if (head->array[CELLS].count != bulk || head->array[LINES].count != table->size.cells ||
        !(head->range > 0 && head->range < 1e6))
        return HLBL_DAMAGED;
    table->range = head->range, table->log_range = log(head->range), table->accuracy = head->accuracy;
    for (uint64_t k = 0; k < head->array[CELLS].count; k++) {
        const hlbl_file_cell *cell = (const hlbl_file_cell *)array[CELLS] + k;
        if ((uint64_t)cell->first + cell->fine + cell->coarse > head->array[ROWS].count ||
            (uint64_t)cell->fine + cell->coarse > HLBL_MOST_ROWS || cell->fine % 2 || cell->coarse % 2)
            return HLBL_DAMAGED;
    }
    return HLBL_OK;
}

static hlbl_status read_table(FILE *stream, hlbl_table *table)
{
    header head;
    void *array[ARRAYS] = {NULL};
    hlbl_status status = read_header(stream, &head);
    if (!status)
        status = read_arrays(stream, &head, array);
    if (!status)
        status = index_arrays(&head, array, table);
    if (!status)
        status = hlbl_repack(table, head.array[CELLS].count, array[CELLS], stream, (long)head.array[ROWS].offset);
    table->lines = array[LINES];
    if (!status)
        status = hlbl_count_line_terms(table);
    for (int k = 0; k < LINES; k++)
        free(array[k]);
    return status;
}

hlbl_status hlbl_open(const char *path, hlbl_table **result)
{
    if (!result)
        return HLBL_BAD_ARGUMENT;
    *result = NULL;
    hlbl_table *table = calloc(1, sizeof *table);
    if (!table)
        return HLBL_NO_MEMORY;
    FILE *stream = hlbl_open_file(path);
    hlbl_status status = stream ? read_table(stream, table) : HLBL_CANNOT_READ;
    if (stream)
        fclose(stream);
    if (!status && !(table->path = hlbl_choose_path()))
        status = HLBL_BAD_VECTOR_PATH;
    if (status)
        hlbl_close(table);
    else
        *result = table;
    return status;
}

hlbl_status hlbl_read_block(const char *path, void **block, size_t *size)
{
    if (!block || !size)
        return HLBL_BAD_ARGUMENT;
    *block = NULL, *size = 0;
    FILE *stream = hlbl_open_file(path);
    hlbl_table *table = calloc(1, sizeof *table);
    hlbl_status status = !stream ? HLBL_CANNOT_READ : !table ? HLBL_NO_MEMORY : read_table(stream, table);
    const long length = status || fseek(stream, 0, SEEK_END) ? -1 : ftell(stream);
    if (!status && !(*block = length > 0 ? malloc((size_t)length) : NULL))
        status = HLBL_NO_MEMORY;
    if (!status && (fseek(stream, 0, SEEK_SET) || fread(*block, (size_t)length, 1, stream) != 1))
        status = HLBL_CANNOT_READ;
    if (status)
        free(*block), *block = NULL;
    else
        *size = (size_t)length;
    if (stream)
        fclose(stream);
    hlbl_close(table);
    return status;
}

void hlbl_close(hlbl_table *table)
{
    if (!table)
        return;
    free(table->size.bins);
    free(table->ratio.bins);
    free(table->angle.bins);
    free(table->degrees);
    free(table->selectors);
    free(table->cells);
    free(table->lines);
    free(table->line_terms);
    free(table->rows);
    free(table);
}
