/* Content that the mount does not show, and that must neither come back nor be dropped. */
#ifndef HUFFFS_TWINS_H
#define HUFFFS_TWINS_H

#include "core/store/store.h"

/* Finds the first twin of an entry. ENOENT if it has none. */
int twin_find(const struct entry *entry, struct entry *twin);

/* Whether both are regular files that can be read and hold the same bytes. */
bool twin_is_equal(struct store *store, const struct entry *entry, const struct entry *twin);

/* Whether it has a twin whose mtime shows that no conversion left it. This reads neither. */
bool twin_conflicts(const struct entry *entry);

/* Logs such a conflict. */
void twins_mention(const char *path, store_logger *log);

/*
 * Clears the way before an entry is removed, renamed or converted. A twin is deleted if its
 * content is the entry's. Otherwise it moves to the folder of kept files, and is logged.
 */
int twins_dismiss(struct store *store, const struct entry *entry);

/* Copies what there is of a torn blob to that folder, durably. */
int twins_keep_torn(struct store *store, const struct entry *entry);

#endif
