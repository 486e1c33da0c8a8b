/* Making all packed entries loose and plain, as the first part of moving out. */
#ifndef HUFFFS_UNPACK_H
#define HUFFFS_UNPACK_H

#include "core/maintain/work.h"
#include "core/store/store.h"

/*
 * No mount may be serving the store. Unless an entry fails, no member and no note is left in the
 * work's part. After a kill, the next run goes on from where it was.
 */
int unpack_tree(struct work *work);

#endif
