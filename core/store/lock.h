/*
 * Who may use a backing directory: one writer, or any number of readers.
 *
 * umount does not wait for the daemon, so the lock has two parts. One is held while serving, and
 * others are refused. The other is held until all is written, and others wait for it.
 */
#ifndef HUFFFS_LOCK_H
#define HUFFFS_LOCK_H

#include "core/store/store.h"

/* Takes both parts as store->access requires. EBUSY if the directory is in use. */
int lock_take(struct store *store);

/* For a writer: takes them again if the lock file has gone. */
int lock_retake(struct store *store);

/* Gives up the first part. */
void lock_stop_serving(struct store *store);

/* Whether a writer is serving. */
bool lock_has_writer(struct store *store);
bool lock_is_served(int top); /* the same, by the top of the backing directory */

/* Waits until a writer that has stopped serving is done. */
int lock_await_writer(struct store *store);

/*
 * A mount changes the form of entries only behind the *gate*: an exclusive flock() on our folder.
 * So a shared one keeps the backing directory still, for a backup or for a store that peeks.
 * Returns a descriptor whose closing opens the gate again, or EBUSY.
 */
int lock_gate(struct store *store);

#endif
