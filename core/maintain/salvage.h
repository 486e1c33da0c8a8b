/* The copy that --salvage makes. Paths are those in the mount. */
#ifndef HUFFFS_SALVAGE_H
#define HUFFFS_SALVAGE_H

#include "core/store/store.h"

/* Makes a folder, a symlink to `target`, or a special file. */
int salvage_entry(int out, const struct entry *entry, const char *target, const char *path);

/* Makes a file of this size that is one hole, and returns its descriptor. */
int salvage_file(int out, const char *path, uint64_t size);

/* Copies as much of a folder's metadata as is permitted. */
void salvage_folder_metadata(int out, const char *path, int from);
void salvage_packed_metadata(int out, const char *path, const struct member *from);

#endif
