/*
 * Taking over a tree that was never a backing directory, with every name as it is. An entry that
 * would pass for a blob or for something of ours is *awkward*, and goes aside (names.h).
 *
 * The tree may have its own @hufffs.plain, so that takes two passes. The first moves the awkward
 * entries of each folder into a holder with a random name, which a note records. The second renames
 * the holders. Either can be done twice, and the next writer finishes what a crash has left.
 */
#ifndef HUFFFS_ADOPT_H
#define HUFFFS_ADOPT_H

#include "core/store/store.h"

/* Gets the path of an entry, and the folder that holds it. An error ends the walk. */
typedef int awkward_visitor(void *context, int dir, const char *name, const char *path);

/* The same for a folder that we may not look into. */
typedef int closed_visitor(const char *path);

/* Changes nothing. Paths start with `prefix`. `on_closed` may be NULL. */
int adopt_find(const struct store *store, const char *prefix, awkward_visitor *visit, void *context,
               closed_visitor *on_closed);

/* Only writes the note. The store may be one that peeks. */
int adopt_begin(struct store *store);

bool adopt_is_under_way(struct store *store);

/* For a writer. It does nothing unless there is a note. */
int adopt_finish(struct store *store);

#endif
