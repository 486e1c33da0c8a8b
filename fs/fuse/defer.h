/*
 * Finishing a request on a thread of its own, because it must wait for other requests.
 *
 * Neither a request thread nor the background worker may do that. If all of them waited, nobody
 * would be left to serve the requests that they wait for.
 */
#ifndef HUFFFS_DEFER_H
#define HUFFFS_DEFER_H

#include "fs/mount/mount.h"

/* Calls `finish` with a copy of `size` bytes of context. ENOTCONN after defer_stop(). */
int defer(struct mount *mount, void (*finish)(void *context), const void *context, size_t size);

/* Waits for the deferred calls that are under way. */
void defer_stop(struct mount *mount);

#endif
