/* What commands ask of a running daemon: ioctls on any folder of its mount. */
#ifndef HUFFFS_CONTROL_H
#define HUFFFS_CONTROL_H

#include <limits.h>
#include <sys/ioctl.h>

/* Make all data durable and compact. It fails if data was lost and no program was told. */
#define IOCTL_CHECKPOINT _IO('H', 0xc1)

/* The same, and it also fails if any data was lost since it was last asked. */
#define IOCTL_SYNC _IO('H', 0xc2)

/* Where the backing directory is now. */
#define IOCTL_BACKING _IOR('H', 0xc3, char[PATH_MAX])

#endif
