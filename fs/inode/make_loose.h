/*
 * Giving a packed inode a backing file of its own, and its folders real ones. See
 * core/store/loosen.h. The caller holds mount->names exclusively.
 */
#ifndef HUFFFS_MAKE_LOOSE_H
#define HUFFFS_MAKE_LOOSE_H

#include "core/store/loosen.h"
#include "fs/inode/inode.h"

/* For a folder or a symlink. It does nothing if that is loose. */
int make_loose(struct mount *mount, struct inode *inode);

/* Puts in force what was built for it. The inode may be loose even after a failure. */
int make_loose_from(struct mount *mount, struct inode *inode, const struct loosening *built);

#endif
