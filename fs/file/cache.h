/*
 * Decoded blocks in memory, within a budget, and the threads that code them in the background.
 *
 * The kernel caches what was read, so a buffer here lives only while it is of use: decoded ahead of
 * a reader, read in part, or written and not yet stored.
 */
#ifndef HUFFFS_CACHE_H
#define HUFFFS_CACHE_H

#include <stdatomic.h>

#include "core/base/list.h"
#include "core/base/table.h"
#include "core/content/content.h"

/* Content that has buffers. Any thread may store them, so drop them all before closing it. */
struct cache_owner {
    struct content *content;
    struct list buffers;
    atomic_bool is_syncing; /* a program waits in fsync() */
    void (*on_lost)(struct cache_owner *owner, uint64_t block, int error); /* a write failed */
};

struct buffer {
    struct table_link by_block;
    struct list of_owner;
    struct list queue;
    struct cache_owner *owner;
    enum { BUFFER_UNREAD, BUFFER_CLEAN, BUFFER_DIRTY } state;
    bool busy;
    unsigned readers;

    size_t changed; /* bytes, since it was stored */
    size_t filled;  /* the rest of the block is zeros */
    uint8_t text[BLOCK_BUFFER_BYTES];
};

struct cache;

/* When blocks get the fast effort in place of the mount's. */
struct haste {
    bool for_backlog; /* while writers are well ahead of the encoder */
    bool for_patches; /* when fsync() waits for a block of which little has changed */
};

int cache_new(size_t budget_bytes, unsigned threads, struct haste haste, struct cache **made);
void cache_free(struct cache *cache);

/* Adds how many blocks were ready when they were read, and how many were not. */
void cache_count(struct cache *cache, uint64_t *hits, uint64_t *misses);

/* Lends a buffer to read. Take several only in ascending order. */
int cache_read(struct cache *cache, struct cache_owner *owner, uint64_t block,
               struct buffer **buffer);

/* `spent` says that it is unlikely to be read again. */
void cache_read_done(struct cache *cache, struct buffer *buffer, bool spent);

/* Has one of the cache's threads decode a block, if there is room. */
void cache_read_ahead(struct cache *cache, struct cache_owner *owner, uint64_t block);

/* Changes part of a block. `keep` is false if the block holds nothing else worth reading first. */
int cache_write(struct cache *cache, struct cache_owner *owner, uint64_t block, size_t offset,
                const uint8_t *bytes, size_t size, bool keep);

/* These two need the owner to have no other readers or writers. */
void cache_flush(struct cache *cache, struct cache_owner *owner);
void cache_drop(struct cache *cache, struct cache_owner *owner, uint64_t first, uint64_t end);

#endif
