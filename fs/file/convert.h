/* Turning a plain or packed file into a blob while it is in use. */
#ifndef HUFFFS_FS_CONVERT_H
#define HUFFFS_FS_CONVERT_H

#include "fs/file/file.h"

/*
 * Needs the exclusive lock, and the file open for writing. Where it cannot be done (several links,
 * another owner, another filesystem, no room, in use outside the mount), the file stays plain, and
 * that is no error.
 */
int convert_file(struct file *file, uint64_t keep_bytes);

/* Needs the exclusive lock. It does nothing unless the file is packed. */
int convert_packed(struct file *file, uint64_t keep_bytes);

#endif
