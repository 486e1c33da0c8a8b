/* Whole reads and writes on descriptors. */
#ifndef HUFFFS_FD_H
#define HUFFFS_FD_H

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

#define AT_POSITION UINT64_MAX /* as an offset: the descriptor's own, which works on pipes too */

/* Returns the bytes read, which are fewer than `size` only at the end of the file. */
ssize_t fd_read(int fd, void *buffer, size_t size, uint64_t offset);
int fd_write(int fd, const void *buffer, size_t size, uint64_t offset);

/* Reads to the end into memory that the caller frees. EFBIG if there is more than `limit`. */
int fd_slurp(int fd, size_t limit, uint8_t **bytes, size_t *size);

/* Copies all that is left of `from`. */
int fd_copy(int from, int to);

/* openat() in our error convention, close-on-exec, and never through a final symlink. */
int fd_open(int dir, const char *name, int flags, mode_t mode);

/* Opens the same inode again. `fd` may be an O_PATH descriptor. */
int fd_reopen(int fd, int flags);

int fd_duplicate(int fd);

/* Closes `fd` unless it is negative. */
void fd_close(int fd);

/* Does what closing a copy of `fd` does. That is when NFS sends its data, and reports errors. */
int fd_flush(int fd);

/* The absolute path that the descriptor's file has now. */
int fd_real_path(int fd, char path[PATH_MAX]);

/* Makes a directory's entries durable. `dir` may be an O_PATH descriptor. */
int fd_sync_dir(int dir);

/* A path that names the descriptor's inode, for calls that take no O_PATH descriptor. */
struct fd_path {
    char text[32];
};
struct fd_path fd_path(int fd);

#endif
