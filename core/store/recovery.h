/*
 * What a writer does first after a crash. It settles every blob with a pending commit, empties
 * those that are torn, and finishes a rename that was under way.
 */
#ifndef HUFFFS_RECOVERY_H
#define HUFFFS_RECOVERY_H

#include "core/store/store.h"

/* Returns when all is durable. A file that cannot be dealt with is logged, and is no failure. */
int recovery_run(struct store *store);

/* Around the rewriting of a blob in place: should a crash come between, it gets its mtime back. */
int recovery_note_mtime(struct store *store, const struct stat *status);
int recovery_drop_note(struct store *store, int fd);

#endif
