/*
 * The inode numbers that the mount shows. See core/store/numbers.h for those that last. Any other
 * is that of the backing file. A table remembers the files that have kept theirs through a change
 * of form. These functions need mount->lock.
 */
#ifndef HUFFFS_SHOWN_H
#define HUFFFS_SHOWN_H

#include "fs/mount/mount.h"

struct file_id {
    dev_t device;
    ino_t number;
    uint64_t lasting; /* or 0 */
};

int shown_init(struct mount *mount);
void shown_free(struct mount *mount);

ino_t shown_number(struct mount *mount, struct file_id id);

/* A file that is shown as `shown` gets another form. */
void shown_move(struct mount *mount, ino_t shown, struct file_id from, struct file_id to);

/* The number to store with a file that is shown so, or 0 if another may have it next time. */
uint64_t shown_to_keep(struct mount *mount, ino_t shown);

/* A new file has got this backing number. */
void shown_reuse(struct mount *mount, struct file_id id);

#endif
