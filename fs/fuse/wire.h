/*
 * Two features of the kernel that libfuse has had only since 3.17: nameless files, and leaving the
 * clearing of setuid to us. With 3.14 to 3.16, this gets them by editing the messages on their way.
 */
#ifndef HUFFFS_WIRE_H
#define HUFFFS_WIRE_H

#include "fs/fuse/request.h"

#define WIRE_IS_NATIVE (FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17))

/* The kernel's request for a nameless file is laid out as one to create a file of this name. */
#define WIRE_NO_NAME "/"

/* Call once it is mounted. If it fails, the mount does without the two. */
void wire_start(struct mount *mount);

#endif
