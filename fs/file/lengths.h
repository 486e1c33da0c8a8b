/*
 * Keeping backups of the backing directory fresh.
 *
 * rsync and its like skip a file whose size and mtime are as before. A blob has its file's mtime,
 * which was set before we stored the change, and new blocks may fit into its gaps. So we remember
 * the lengths that a blob had with earlier content, and pad it to one that it has not had.
 *
 * These need the file's exclusive lock.
 */
#ifndef HUFFFS_LENGTHS_H
#define HUFFFS_LENGTHS_H

#include "fs/file/file.h"

void lengths_note(struct inode *inode, uint64_t length);

/* How many bytes a blob of this length must grow by. */
unsigned lengths_padding(const struct inode *inode, uint64_t length);

#endif
