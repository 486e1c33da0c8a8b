/* Retiring books for good. */
#ifndef HUFFFS_PRUNE_H
#define HUFFFS_PRUNE_H

#include "core/maintain/work.h"
#include "core/store/store.h"

/*
 * Removes the books that are not current and that no file needs, and calls `on_removed` for each.
 * A file that cannot be read may need any: it is a failure of the job, and then none is removed.
 * Returns how many went.
 */
int prune_books(struct work *work, void (*on_removed)(struct job *job, uint64_t id));

#endif
