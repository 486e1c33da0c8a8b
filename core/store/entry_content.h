/* From an entry to its content. Its kind follows from the place where names.c found it. */
#ifndef HUFFFS_ENTRY_CONTENT_H
#define HUFFFS_ENTRY_CONTENT_H

#include "core/content/content.h"
#include "core/store/store.h"

static inline enum content_kind entry_kind(const struct entry *entry)
{
    return entry_is_blob(entry) ? CONTENT_BLOB : CONTENT_PLAIN;
}

/* Opens a regular file that was found: to read, or also to change, whatever its mode says. */
int store_read_entry(struct store *store, const struct entry *entry, struct content **content);
int store_change_entry(struct store *store, const struct entry *entry, struct content **content);

/* The same for a backing file that is open already. Takes over `fd`, which may be an error. */
int store_open_content(struct store *store, int fd, enum content_kind kind,
                       const struct stat *status, struct content **content);

#endif
