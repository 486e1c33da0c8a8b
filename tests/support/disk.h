/* An emulated file under a blob: it can fail any call, and show what a power cut could leave. */
#ifndef HUFFFS_TEST_DISK_H
#define HUFFFS_TEST_DISK_H

#include "core/blob/io.h"
#include "tests/support/random.h"

struct bytes {
    uint8_t *data;
    size_t size;
};

/* Grows with zeros, or shrinks. These abort if memory runs out. */
void bytes_resize(struct bytes *bytes, size_t size);
void bytes_write(struct bytes *bytes, const void *data, size_t size, size_t offset);
void bytes_copy(struct bytes *to, const struct bytes *from);

struct disk {
    struct blob_io io;
    struct bytes cached;  /* what reads see */
    struct bytes durable; /* as of the last sync */
    struct change *unsynced;
    size_t unsynced_count;

    size_t calls;
    size_t fail_at; /* the call of this number fails, a write after half its bytes; 0 for none */
    int fail_with;
    size_t syncs;
    size_t skip_sync_every; /* so many-th syncs do nothing; 0 for none */
    uint64_t bytes_read;
    uint64_t bytes_written;

    void (*after_change)(void *context); /* after each write and truncation; may be NULL */
    void *context;
};

/* `content` may be NULL for an empty file. */
void disk_init(struct disk *disk, const struct bytes *content);
void disk_free(struct disk *disk);

/*
 * One possible outcome of a power cut now. Unsynced changes are dropped, reordered and torn. Old
 * bytes are torn anywhere, but the first sector and new sectors are written whole or not at all.
 */
void disk_after_power_cut(const struct disk *disk, struct random *random, struct bytes *image);

#endif
