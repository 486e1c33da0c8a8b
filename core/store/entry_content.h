/* From an entry to its content. Its kind follows from the place where names.c found it. */
#ifndef HUFFFS_ENTRY_CONTENT_H
#define HUFFFS_ENTRY_CONTENT_H

#include "core/content/content.h"
#include "core/store/store.h"

static inline enum content_kind entry_kind(const struct entry *entry)
{
    if (entry->member)
        return CONTENT_PACKED;
    return entry_is_blob(entry) ? CONTENT_BLOB : CONTENT_PLAIN;
}

/* Whether store_read_entry() decodes it as a blob. */
static inline bool store_sees_blob(const struct store *store, const struct entry *entry)
{
    return entry_is_blob(entry) && !store->ignores_blobs;
}

/* Opens a regular file that was found: to read, or also to change, whatever its mode says. */
int store_read_entry(struct store *store, const struct entry *entry, struct content **content);
int store_change_entry(struct store *store, struct coder *coder, const struct entry *entry,
                       struct content **content);

/* As store_read_entry(), for a caller who holds no lock of a mount: under one, it lifts no mode. */
int store_glance_at_entry(struct store *store, const struct entry *entry, struct content **content);

/* The backing file of a loose one. */
int entry_open_to_read(const struct entry *entry, bool may_lift_mode);

/* Reads the target of a symlink that was found, or that is packed. Returns its length. */
int store_read_link(struct store *store, const struct entry *entry, char target[PATH_MAX]);
int store_read_packed_link(struct store *store, const struct member *member, char target[PATH_MAX]);

/* Opens the content of a backing file. Takes over `fd`, which may be an error. */
int store_open_content(struct store *store, int fd, enum content_kind kind,
                       const struct stat *status, struct content **content);

#endif
