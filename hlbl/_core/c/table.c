/* Reads a table without the HDF5 library, through the header in the file's user block. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "table.h"

enum { SIZE_EDGES, RATIO_EDGES, ANGLE_EDGES, CELLS, ROWS, LINES, ARRAYS };
enum { HUGE_PAGE = 2 << 20 };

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
static const size_t element_size[ARRAYS] = {4, 4, 4, sizeof(hlbl_cell), sizeof(hlbl_row), sizeof(hlbl_line)};

/* zlib's CRC-32, eight bytes a step. */
static uint32_t checksum(const unsigned char *data, size_t size)
{
    uint32_t slice[8][256], crc = 0xffffffffu;
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t r = byte;
        for (int bit = 1; bit <= 64; bit++) {
            r = (r >> 1) ^ (r & 1 ? 0xedb88320u : 0);
            if (bit % 8 == 0)
                slice[bit / 8 - 1][byte] = r;
        }
    }
    for (; size >= 8; size -= 8, data += 8) {
        uint64_t word;
        memcpy(&word, data, 8);
        word ^= crc;
        crc = 0;
        HLBL_UNROLL for (int k = 0; k < 8; k++)
            crc ^= slice[7 - k][(word >> 8 * k) & 255];
    }
    for (; size; size--)
        crc = (crc >> 8) ^ slice[0][(crc ^ *data++) & 255];
    return ~crc;
}

static hlbl_status read_file(FILE *stream, hlbl_table *table)
{
    header head;
    const long length = fseek(stream, 0, SEEK_END) ? -1 : ftell(stream);
    if (length < 0 || fseek(stream, 0, SEEK_SET))
        return HLBL_CANNOT_READ;
    const size_t got = fread(&head, 1, sizeof head, stream);
    if (got < sizeof magic || memcmp(head.magic, magic, sizeof magic))
        return HLBL_NOT_A_TABLE;
    if (got < sizeof head || head.version == 0)
        return HLBL_DAMAGED;
    if (head.version > HLBL_FORMAT_VERSION)
        return HLBL_NEWER_FORMAT;
    if (head.file_size != (uint64_t)length)
        return HLBL_DAMAGED;
    const size_t size = (size_t)head.file_size, room = (size / HUGE_PAGE + 1) * HUGE_PAGE;
    if (posix_memalign(&table->file, HUGE_PAGE, room))
        return HLBL_NO_MEMORY;
#ifdef MADV_HUGEPAGE
    madvise(table->file, room, MADV_HUGEPAGE); /* scattered look-ups would miss the TLB */
#endif
    unsigned char *bytes = table->file;
    memcpy(bytes, &head, sizeof head);
    if (fread(bytes + sizeof head, 1, size - sizeof head, stream) != size - sizeof head)
        return HLBL_CANNOT_READ;
    const size_t skipped = offsetof(header, file_size);
    return checksum(bytes + skipped, size - skipped) == head.checksum ? HLBL_OK : HLBL_DAMAGED;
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
            axis->bins[bin] = (hlbl_bin){(low + high) / (2 * HLBL_BINS_PER_UNIT),
                                         2 * HLBL_BINS_PER_UNIT / (high - low), cell};
    }
    return HLBL_OK;
}

/* Checks every offset once, so that look-ups need not. */
static hlbl_status index_file(hlbl_table *table)
{
    const header *head = table->file;
    const void *array[ARRAYS];
    for (int k = 0; k < ARRAYS; k++) {
        const uint64_t offset = head->array[k].offset;
        if (offset % 64 || offset > head->file_size ||
            head->array[k].count > (head->file_size - offset) / element_size[k])
            return HLBL_DAMAGED;
        array[k] = (const char *)table->file + offset;
    }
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
    table->cells = array[CELLS], table->lines = array[LINES], table->rows = array[ROWS];
    for (uint64_t k = 0; k < head->array[CELLS].count; k++) {
        const hlbl_cell *cell = &table->cells[k];
        if ((uint64_t)cell->first + cell->fine + cell->coarse > head->array[ROWS].count ||
            (uint64_t)cell->fine + cell->coarse > HLBL_MOST_ROWS || cell->fine % 2 || cell->coarse % 2)
            return HLBL_DAMAGED;
    }
    if (!(table->degrees = calloc(head->array[ROWS].count + 16, sizeof *table->degrees)))
        return HLBL_NO_MEMORY;
    for (uint64_t k = 0; k < head->array[ROWS].count; k++)
        memcpy(&table->degrees[k], table->rows[k].degree, sizeof *table->degrees);
    return HLBL_OK;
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
    hlbl_status status = stream ? read_file(stream, table) : HLBL_CANNOT_READ;
    if (stream)
        fclose(stream);
    if (!status)
        status = index_file(table);
    if (!status && !(table->path = hlbl_choose_path()))
        status = HLBL_BAD_VECTOR_PATH;
    if (status)
        hlbl_close(table);
    else
        *result = table;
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
    free(table->file);
    free(table);
}
