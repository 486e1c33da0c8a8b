/*
 * The marker: a file that exists while a writer is at work, and after its crash.
 *
 * It names the page cache that the writer wrote to, which tells the death of a process from a power
 * cut. It also names the first epoch that is not yet synced, which tells the new files that a power
 * cut may have torn from all others (core/blob/fresh.c). No clock has a say.
 */
#ifndef HUFFFS_MARKER_H
#define HUFFFS_MARKER_H

#include "core/store/store.h"

/* Learns how the last writer ended. */
int marker_read(struct store *store);

/* What to open a blob of this status with. NULL if no crash can have touched it. */
const struct blob_crash *marker_crash(const struct store *store, const struct stat *status);

/* Sets the marker for a new writer, durably. */
int marker_set(struct store *store);

/* Sets it again if it has gone. */
int marker_restore(struct store *store);

/* Records that a write may have been lost although the machine runs on. */
void marker_note_failed_write(struct store *store);

/*
 * A checkpoint begins an epoch, waits for the commits of the old one, syncs, and then ends the old
 * one. Only one may be under way at a time.
 */
void marker_begin_epoch(struct store *store);
int marker_end_epoch(struct store *store);

int marker_remove(struct store *store);

#endif
