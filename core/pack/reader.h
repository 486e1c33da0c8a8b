/*
 * Reading the bytes of members. Neighbours share a block, so the blocks that were decoded last are
 * kept, up to 16 MiB of them. Thread-safe.
 */
#ifndef HUFFFS_READER_H
#define HUFFFS_READER_H

#include "core/pack/catalog.h"

struct pack_reader;

/* `find` is for the books of all packs. NULL if memory runs out. */
struct pack_reader *pack_reader_new(struct catalog *catalog, book_finder *find, void *context,
                                    unsigned coding_flags);
void pack_reader_free(struct pack_reader *reader);

/* Reads all of a span. */
int pack_reader_read(struct pack_reader *reader, struct span span, void *to);

/* Adds how many blocks it had kept when they were asked for, and how many it had not. */
void pack_reader_count(struct pack_reader *reader, uint64_t *hits, uint64_t *misses);

/* Compiles a book that a loaded pack holds. E_NO_BOOK if none does. */
int pack_reader_load_book(struct catalog *catalog, uint64_t id, unsigned coding_flags,
                          struct codec **codec);

#endif
