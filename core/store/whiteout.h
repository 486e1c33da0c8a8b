/*
 * RENAME_WHITEOUT: a rename that leaves overlayfs's mark for a deleted name in the place of its
 * source. The disk's own flag would leave that at NAME.hcz, so it takes steps: make the mark in our
 * folder, write a note of where it is to go, rename, and move the mark in. After a crash, recovery
 * follows the note if the name is vacant.
 */
#ifndef HUFFFS_WHITEOUT_H
#define HUFFFS_WHITEOUT_H

#include "core/store/store.h"

/* Call before `entry` is renamed. EINVAL if the disk has no whiteouts. */
int whiteout_begin(struct store *store, const struct entry *entry, struct temp *mark);

/* Call after the rename, if that had begun. `error` is the rename's, and is passed through. */
int whiteout_end(struct store *store, const struct entry *entry, struct temp *mark, int error);

/* After a crash, for each real folder. */
int whiteout_recover(struct store *store, int dir);

#endif
