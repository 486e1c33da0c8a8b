/*
 * A writer's guard over its books. Without them no blob can be read, so it makes sure that they are
 * on disk before anything is written with them. It also keeps each open, and so can store it again
 * if someone deletes it, or our whole folder, while the writer runs. Thread-safe.
 */
#ifndef HUFFFS_GUARD_H
#define HUFFFS_GUARD_H

#include "core/store/store.h"

int guard_start(struct store *store);
void guard_stop(struct store *store);

/* Puts back what has gone, and logs that. It does nothing if there is no guard. */
int guard_check(struct store *store);

/* Opens a guarded file of our folder, even if it was deleted. ENOENT if it is not one. */
int guard_open(struct store *store, const char *name);

#endif
