/* Growing arrays and large tables. */
#ifndef HUFFFS_MEMORY_H
#define HUFFFS_MEMORY_H

#include <stddef.h>

/*
 * Makes room for `needed` items in a malloc'd array. `array` is the address of the pointer to it.
 * On failure the array stays as it was.
 */
int array_reserve(void *array, size_t *capacity, size_t needed, size_t item_bytes);

/* Zeroed memory for a table that is read at random: huge pages where they pay. Use free(). */
void *table_alloc(size_t bytes);

/* Zeroed memory of which little may be used: a page takes none until it is touched. */
void *scratch_alloc(size_t bytes);
void scratch_free(void *scratch, size_t bytes);

#endif
