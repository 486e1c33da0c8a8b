/* Syncing a whole backing directory. */
#ifndef HUFFFS_SYNC_H
#define HUFFFS_SYNC_H

#include "core/store/store.h"

/* Makes all that was written so far durable, also on filesystems that are mounted inside. */
int store_sync(struct store *store);

#endif
