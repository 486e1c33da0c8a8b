/* What changes of names and attributes need of packed inodes. */
#ifndef HUFFFS_PACKED_H
#define HUFFFS_PACKED_H

#include "fs/tree/attr.h"

/* Between these two an inode is not packed, so it stays loose if it is, or is made so. */
void packed_pin(struct mount *mount, struct inode *inode);
void packed_unpin(struct inode *inode);

/* Makes any inode loose, unless it is. It takes the locks that it needs. */
int packed_loosen(struct mount *mount, struct inode *inode);

/* The same for a caller who has locked its file. That is NULL unless it is a regular one. */
struct file;
int packed_loosen_locked(struct mount *mount, struct inode *inode, struct file *file);

/*
 * Changes the attributes where they lie, with its file locked. Returns 1 if that is done, and 0 if
 * the inode is loose, perhaps only now, because a pack cannot hold the change.
 */
int packed_change(struct mount *mount, struct inode *inode, struct file *file,
                  const struct attr_change *change);

/* The rest need mount->names. */

/* Gives a packed folder the present time, as a change of its entries does. */
void packed_touch(struct inode *dir);

/* Turns the status of a backing file or member into what the mount shows. */
void packed_show(struct mount *mount, struct inode *inode, struct stat *status);

#endif
