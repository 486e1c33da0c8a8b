/*
 * The note that ties a real folder to its packed members. It is a symlink called @hufffs, whose
 * target holds the folder's number. It takes no disk block, and moves with the folder.
 */
#ifndef HUFFFS_NOTE_H
#define HUFFFS_NOTE_H

#include <stdint.h>

#define STORE_FOLDER "@hufffs"

/* ENOENT if the folder has none. */
int note_read(int dir, uint64_t *number);

/* These leave the folder's times and mode as they are, and sync nothing. */
int note_write(int dir, uint64_t number);
int note_remove(int dir);

#endif
