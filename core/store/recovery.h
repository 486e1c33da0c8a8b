/*
 * Telling a crash from damage.
 *
 * New files are not synced one by one, so a power cut can leave one in part. That must open as
 * empty, while the same bytes after a clean end are damage and must give an error. A marker file
 * tells the two apart: it exists while a writer is at work, and its mtime says up to when all was
 * synced. The next writer settles every blob that changed after that.
 */
#ifndef HUFFFS_RECOVERY_H
#define HUFFFS_RECOVERY_H

#include "core/store/store.h"

int recovery_read_marker(struct store *store);

/* The flags to open a blob of this status with. */
unsigned recovery_blob_flags(const struct store *store, const struct stat *status);

/* Settles what the last writer left, and sets the marker. */
int recovery_begin(struct store *store);

/* Makes all that was written so far durable. */
int recovery_sync(struct store *store);

/*
 * The same, and moves the marker up. No blob may have been unsettled for long. `written` says
 * whether anything has changed since the last call: an idle mount lets its disk sleep.
 */
int recovery_checkpoint(struct store *store, bool written);

int recovery_end(struct store *store, bool settled);

#endif
