/* The mount as the host of maintenance. See core/store/hold.h. */
#ifndef HUFFFS_HOST_H
#define HUFFFS_HOST_H

#include "core/store/hold.h"
#include "fs/inode/inode.h"

/* It must not be moved. */
struct mount_host {
    struct host host;
    struct mount *mount;
    struct moves moves;
};

/* Makes it the host of the mount's store. */
void host_start(struct mount_host *host, struct mount *mount);

#endif
