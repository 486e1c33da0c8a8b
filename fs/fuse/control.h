/* What commands ask of a running daemon: ioctls on any folder of its mount. */
#ifndef HUFFFS_CONTROL_H
#define HUFFFS_CONTROL_H

#include "fs/background/upkeep.h"

#include <limits.h>
#include <sys/ioctl.h>

/* Make all data durable and compact. It fails if data was lost and no program was told. */
#define IOCTL_CHECKPOINT _IO('H', 0xc1)

/* The same, and it also fails if any data was lost since it was last asked. */
#define IOCTL_SYNC _IO('H', 0xc2)

/* Where the backing directory is now. */
#define IOCTL_BACKING _IOR('H', 0xc3, char[PATH_MAX])

/* A path in /proc that leads to it even if the mount covers it. */
#define IOCTL_BACKING_LINK _IOR('H', 0xc9, char[PATH_MAX])

/*
 * The rest are for the mount's owner and root. A command sends a task (fs/background/relay.h) in
 * parts, starts it, and then receives what its job is told. All that goes through one open folder,
 * and closing that cancels the task. No call waits.
 */
struct control_bytes {
    uint32_t size;
    uint8_t bytes[8188];
};

#define IOCTL_SEND _IOW('H', 0xc4, struct control_bytes)
#define IOCTL_START _IO('H', 0xc5)
#define IOCTL_RECEIVE _IOR('H', 0xc6, struct control_bytes)

/* Cancel whatever maintenance is running. It returns 1 if a command is waiting for that. */
#define IOCTL_INTERRUPT _IO('H', 0xc7)

struct control_status {
    struct upkeep_status upkeep;
    bool is_read_only;
    int latest_error;
    uint64_t errors;
    uint64_t cache_hits;
    uint64_t cache_misses;
};

#define IOCTL_STATUS _IOR('H', 0xc8, struct control_status)

#endif
