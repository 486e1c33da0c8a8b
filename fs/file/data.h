/* Reading and changing the bytes of a file, by offset. These take the file's lock themselves. */
#ifndef HUFFFS_DATA_H
#define HUFFFS_DATA_H

#include "fs/file/file.h"

#include <sys/uio.h>

enum { DATA_MAX_REQUEST_BYTES = 1 << 20 };

/* Gets the bytes that were read, straight from the cache. They are valid during the call. */
typedef void data_receiver(void *context, const struct iovec *parts, int count);

/* Calls `receive` once, unless it fails. */
int data_read(struct file *file, uint64_t offset, size_t size, data_receiver *receive,
              void *context);

/*
 * Call in an opening, before it is answered. If this is the first, and the file is small and
 * packed, `receive` gets all of it. Nothing else can use the file meanwhile, so the kernel has no
 * page of it.
 */
void data_offer(struct file *file, data_receiver *receive, void *context);

/*
 * A `delayed` write comes from the kernel's cache, and its program has long been told that it
 * worked. Its failure is kept for close and fsync, as the kernel would tell just any one caller.
 */
int data_write(struct file *file, uint64_t offset, const uint8_t *bytes, size_t size, bool delayed);

/* As fallocate() and lseek(). The latter takes SEEK_DATA and SEEK_HOLE. */
int data_allocate(struct file *file, int mode, uint64_t offset, uint64_t size);
int64_t data_seek(struct file *file, uint64_t offset, int whence);

/* Whether this offset is stored, and in no hole. No write that is still to come can change that. */
bool data_is_at(struct file *file, uint64_t offset);

/* This one needs the exclusive lock held. */
int data_truncate(struct file *file, uint64_t size);

#endif
