/*
 * A column: values of one sort, end to end, so that they compress well. It is filled from its start
 * or read from its start. After a failure it takes nothing and gives zeros, and keeps the error.
 */
#ifndef HUFFFS_COLUMN_H
#define HUFFFS_COLUMN_H

#include <stddef.h>
#include <stdint.h>

/* Starts as zeros. The caller frees `bytes`. */
struct column {
    uint8_t *bytes;
    size_t size;
    size_t capacity;
    size_t at; /* where reading goes on */
    int error;
};

void column_put(struct column *column, uint64_t value);
void column_put_bytes(struct column *column, const void *bytes, size_t size);

uint64_t column_get(struct column *column);

/* These two point into the column. They give NULL after a failure. */
const uint8_t *column_get_bytes(struct column *column, uint64_t size);
const char *column_get_string(struct column *column);

/* Adds the compressed form of some columns to `stored`. */
int columns_encode(const struct column *columns, size_t count, struct column *stored);

/* The reverse, for all the rest of `stored`. Together they may hold up to `limit` bytes. */
int columns_decode(struct column *stored, struct column *columns, size_t count, size_t limit);

/* E_DAMAGED unless each was read to its end and no further. */
int columns_finish(const struct column *columns, size_t count);

void columns_free(struct column *columns, size_t count);

#endif
