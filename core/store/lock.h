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

/* Waits until a writer that has stopped serving is done. */
int lock_await_writer(struct store *store);

#endif
