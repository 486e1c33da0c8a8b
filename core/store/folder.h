/*
 * Folders with both their loose entries and their packed members. Loose hides packed.
 *
 * A packed folder has no real one. A real folder gets its number from its note. Without one it
 * takes the number of the packed folder that it hides, so that the two merge.
 *
 * With no store, these functions see only what is loose.
 */
#ifndef HUFFFS_FOLDER_H
#define HUFFFS_FOLDER_H

#include "core/store/store.h"

/* The number for a note that is not ours. The folder's members count as missing. */
#define FOLDER_FOREIGN NUMBER_LIMIT

static inline struct folder folder_above(const struct entry *entry)
{
    return (struct folder){entry->parent, entry->folder};
}

int folder_find(struct store *store, struct folder folder, const char *name, struct entry *entry);

/* Finds the member, even if it is hidden. */
int folder_find_packed(struct store *store, struct folder folder, const char *name,
                       struct entry *entry);

/* If a pack cannot be read, this fails and still gives the other names. The caller frees them. */
int folder_list(struct store *store, struct folder folder, size_t limit, struct names *names);

int folder_count_packed(struct store *store, struct folder folder, struct census *census);

/* Works out the number of the real folder `dir`, which is `name` in the folder `parent`. */
int folder_number(struct store *store, int dir, uint64_t parent, const char *name,
                  uint64_t *number);

/* The same for any real folder of the backing directory. */
int folder_number_alone(struct store *store, int dir, uint64_t *number);

/* Opens a folder that was found. Close its descriptor with fd_close(), even if this fails. */
int folder_open(struct store *store, const struct entry *entry, struct folder *folder);

/* The same for the folder that holds `path`, and points *name at the last part of that. */
int folder_open_parent(struct store *store, struct folder from, const char *path, const char **name,
                       struct folder *parent);

/* The same for the folder with this path below the store's top, which NULL is too. */
int folder_open_path(struct store *store, const char *path, struct folder *folder);

/* Gives a real folder its note, unsynced. An entry that has the name of the note goes aside. */
int folder_give_note(int dir, uint64_t number);

/*
 * Call before a real folder gets a name. If a power cut brought back a packed one that had it, the
 * two would merge.
 */
static inline int folder_clear_name(struct store *store)
{
    return catalog_sync(store->catalog);
}

/* Makes its loose names durable, and all changes of members. */
int folder_sync(struct store *store, struct folder folder);

#endif
