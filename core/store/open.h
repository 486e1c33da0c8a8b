/* Opening a backing directory, and leaving it in good order. */
#ifndef HUFFFS_OPEN_H
#define HUFFFS_OPEN_H

#include "core/store/store.h"

#include <errno.h>

/*
 * EBUSY if the lock is held against us, E_NEWER for a layout that we do not know, E_NO_PACK if it
 * was packed and has lost its catalog and its packs. A reader may name a folder inside a backing
 * directory. For a writer that is E_NESTED.
 */
enum { E_NESTED = EXDEV };
int store_open(const char *path, enum store_access access, store_logger *log,
               struct store **opened);

/* Opens the top of the backing directory that `dir` lies below. ENOENT if there is none. */
int store_open_above(int dir);

/* Peeks at the backing directory that `dir` is, or lies in. ENOENT if there is none. */
int store_open_around(int dir, struct store **opened);

/* For a reader of a whole backing directory: keeps to the folder with this path in the mount. */
int store_narrow(struct store *store, const char *path);

/*
 * Makes the store ready to serve files, with new blocks coded by `writing` (NULL for no book). For
 * a writer, this also settles what a crash left. The best effort raises the layout to 2.
 */
int store_begin(struct store *store, const struct codec *writing, unsigned coding_flags);

/*
 * Frees the store and drops the lock. A writer first makes everything durable, and then records a
 * clean end unless a write has failed.
 */
int store_close(struct store *store);

/* Whether we would ever give this name to an entry of our folder. */
bool store_owns_name(const char *name);

/* Deletes our folder and all in it. Only store_close() may follow. */
int store_remove(struct store *store);

#endif
