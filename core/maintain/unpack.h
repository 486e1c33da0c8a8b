/* Making all packed entries loose and plain, as the first part of moving out. */
#ifndef HUFFFS_UNPACK_H
#define HUFFFS_UNPACK_H

#include "core/store/store.h"

/*
 * The store must be a writer's, and have begun. Unless an entry fails, which is told to the job, no
 * pack and no note is left. After a kill, the next run goes on from where it was.
 */
int unpack_tree(struct store *store, struct job *job);

#endif
