/* Whether a backing directory can be mounted at a path. Each function says what is wrong. */
#ifndef HUFFFS_MOUNTPOINT_H
#define HUFFFS_MOUNTPOINT_H

#include <stdbool.h>

/* mount.fuse3 can do the mounting, and pass the open device in place of a mountpoint. */
bool mountpoint_is_device(const char *mountpoint);

/* Call it before anything else looks at `backing`. */
bool mountpoint_is_usable(const char *backing, const char *mountpoint);

/* Warns of what the mount is about to hide. */
void mountpoint_warn(const char *backing, const char *mountpoint);

#endif
