/* The copy that --salvage makes. Paths are those in the mount. */
#ifndef HUFFFS_SALVAGE_H
#define HUFFFS_SALVAGE_H

#include "core/store/store.h"

/* Makes or opens the output folder, which must be empty. On failure it has said why. */
int salvage_open(const char *path, const struct store *store);

/* Makes a folder, a symlink or a special file. */
int salvage_entry(int out, const struct entry *entry, const char *path);

/* Makes a file of this size that is one hole, and returns its descriptor. */
int salvage_file(int out, const char *path, uint64_t size);

/* Copies as much metadata as is permitted. */
void salvage_metadata(int out, const char *path, int from);

#endif
