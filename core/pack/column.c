#include "core/pack/column.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/codec/block.h"

#include <stdlib.h>

void column_put_bytes(struct column *column, const void *bytes, size_t size)
{
    if (!column->error)
        column->error = array_reserve(&column->bytes, &column->capacity, column->size + size, 1);
    if (column->error || size == 0)
        return;
    memcpy(column->bytes + column->size, bytes, size);
    column->size += size;
}

void column_put(struct column *column, uint64_t value)
{
    uint8_t bytes[10];
    size_t size = 0;
    for (; value >= 0x80; value >>= 7)
        bytes[size++] = (uint8_t)(value | 0x80);
    bytes[size++] = (uint8_t)value;
    column_put_bytes(column, bytes, size);
}

const uint8_t *column_get_bytes(struct column *column, uint64_t size)
{
    if (column->error || size > column->size - column->at) {
        column->error = first_error(column->error, -E_DAMAGED);
        return NULL;
    }
    column->at += (size_t)size;
    return column->bytes + column->at - size;
}

uint64_t column_get(struct column *column)
{
    uint64_t value = 0;
    const uint8_t *byte;
    for (unsigned shift = 0; shift < 64 && (byte = column_get_bytes(column, 1)); shift += 7) {
        value |= (uint64_t)(*byte & 0x7f) << shift;
        if (*byte < 0x80)
            return value;
    }
    column->error = first_error(column->error, -E_DAMAGED);
    return 0;
}

const char *column_get_string(struct column *column)
{
    size_t left = column->size - column->at;
    size_t length = left ? strnlen((const char *)column->bytes + column->at, left) : 0;
    return (const char *)column_get_bytes(column, length + 1);
}

int columns_encode(const struct column *columns, size_t count, struct column *stored)
{
    uint8_t block[BLOCK_MAX_STORED_BYTES];
    struct encoder *encoder = encoder_new(0);
    int error = encoder ? 0 : -ENOMEM;
    for (const struct column *column = columns; column < columns + count && !error; column++) {
        error = column->error;
        column_put(stored, column->size);
        for (size_t at = 0; at < column->size; at += BLOCK_BYTES) {
            size_t size = block_encode(encoder, NULL, column->bytes + at,
                                       MIN(column->size - at, BLOCK_BYTES), block);
            column_put(stored, size);
            column_put_bytes(stored, block, size);
        }
    }
    encoder_free(encoder);
    return first_error(error, stored->error);
}

/* Memory is taken as blocks arrive, since `size` is only a claim. */
static int grow(struct column *column, uint64_t size)
{
    size_t capacity = (size_t)MIN(MAX(2 * column->size, BLOCK_BYTES), size) + 1;
    uint8_t *bytes = realloc(column->bytes, capacity);
    if (!bytes)
        return -ENOMEM;
    column->bytes = bytes;
    column->capacity = capacity;
    return 0;
}

static int decode(struct decoder *decoder, struct column *stored, uint64_t size,
                  struct column *column)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    if (grow(column, size) < 0)
        return -ENOMEM;
    while (column->size < size) {
        uint64_t stored_size = column_get(stored);
        const uint8_t *block = column_get_bytes(stored, stored_size);
        int got = block ? block_decode(decoder, NULL, block, (size_t)stored_size, text) : -1;
        if (got != (int)MIN(size - column->size, BLOCK_BYTES))
            return got == -E_NEWER ? got : -E_DAMAGED;
        if (column->size + (size_t)got > column->capacity && grow(column, size) < 0)
            return -ENOMEM;
        column_put_bytes(column, text, (size_t)got);
    }
    return 0;
}

int columns_decode(struct column *stored, struct column *columns, size_t count, size_t limit)
{
    struct decoder *decoder = decoder_new(0);
    int error = decoder ? 0 : -ENOMEM;
    for (size_t i = 0; i < count && !error; i++) {
        uint64_t size = column_get(stored);
        error = size > limit ? -E_DAMAGED : decode(decoder, stored, size, &columns[i]);
        limit -= columns[i].size;
    }
    decoder_free(decoder);
    return first_error(error, columns_finish(stored, 1));
}

int columns_finish(const struct column *columns, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (columns[i].error || columns[i].at != columns[i].size)
            return first_error(columns[i].error, -E_DAMAGED);
    return 0;
}

void columns_free(struct column *columns, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(columns[i].bytes);
}
