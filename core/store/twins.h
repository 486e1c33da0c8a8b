/* Content that the mount does not show, and that must neither come back nor be dropped. */
#ifndef HUFFFS_TWINS_H
#define HUFFFS_TWINS_H

#include "core/store/store.h"

/* Finds the first loose twin of an entry. ENOENT if it has none. */
int twin_find(const struct entry *entry, struct entry *twin);

/* The same for its packed twin. A pack that cannot be read has none. */
int twin_find_packed(struct store *store, const struct entry *entry, struct entry *twin);

/* Whether both are files, or both symlinks, that can be read and hold the same bytes. */
bool twin_is_equal(struct store *store, const struct entry *entry, const struct entry *twin);

/* Whether it is a member that was still to replace the entry when packing was cut short. */
bool twin_is_void(struct store *store, const struct entry *entry, const struct entry *twin);

/*
 * Whether it hides an equal blob that other links of its file already show. An interrupted run
 * leaves that, and the blob then has more names than the entry.
 */
bool twin_is_new_form(struct store *store, const struct entry *entry);

/* Whether it has a twin whose mtime shows that no conversion left it. This reads neither. */
bool twin_conflicts(const struct entry *entry);

/* Logs such a conflict. */
void twins_mention(const char *path, store_logger *log);

/*
 * Clears the way before an entry is removed, renamed or converted. A twin is deleted if its
 * content is the entry's. Otherwise it moves to the folder of kept files, and is logged. A real
 * folder that has merged with a packed one gets its note.
 */
int twins_dismiss(struct store *store, const struct entry *entry);

/* The same where nothing else changes: it does not show in the folder's mtime. */
int twins_dismiss_unseen(struct store *store, const struct entry *entry);

/* Syncs the loose entry of this name, and then kills the members that it hides, durably. */
int twins_bury(struct store *store, struct folder folder, const char *name);

/* Copies what there is of a torn blob to that folder, durably. */
int twins_keep_torn(struct store *store, const struct entry *entry);

#endif
