/* Stirring the mount when something in our folder, or that itself, is deleted or moved. */
#ifndef HUFFFS_WATCH_H
#define HUFFFS_WATCH_H

#include "fs/mount/mount.h"

/* NULL if that cannot be done. */
struct watch *watch_start(struct mount *mount);

/* The folder may have been made anew. Returns whether it is watched. Both take NULL. */
bool watch_renew(struct watch *watch);
void watch_stop(struct watch *watch);

#endif
