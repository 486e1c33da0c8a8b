/*
 * What a blob needs of the file under it. Tests put an emulated disk here.
 *
 * Until a sync, a power cut may drop, reorder and tear writes. Two things are relied on: a write
 * within one sector happens whole or not at all, and no write outlives a truncation to zero that
 * came before it and was lost.
 */
#ifndef HUFFFS_IO_H
#define HUFFFS_IO_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum { SECTOR_BYTES = 512 };

/* `read` may be called by several threads at once, beside one call of any other. */
struct blob_io {
    ssize_t (*read)(struct blob_io *io, void *buffer, size_t size, uint64_t offset);
    int (*write)(struct blob_io *io, const void *buffer, size_t size, uint64_t offset);
    int (*sync)(struct blob_io *io);
    int (*truncate)(struct blob_io *io, uint64_t length);
    int64_t (*length)(struct blob_io *io);
    bool (*starts_with_hole)(struct blob_io *io); /* its first bytes were never written */
};

/* A real file. The descriptor stays the caller's. */
struct file_io {
    struct blob_io io;
    int fd;
    bool syncs_metadata; /* fsync in place of fdatasync */
};

struct file_io file_io(int fd);

#endif
