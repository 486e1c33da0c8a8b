#include "fs/fuse/notifier.h"

#include "fs/fuse/request.h"

#include <poll.h>

static void forget_status(struct mount *mount, const struct inode *inode)
{
    if (!mount->ending)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), -1, 0);
}

void notifier_drop_pages(struct mount *mount, const struct inode *inode)
{
    (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), 0, 0);
}

static bool is_mounted(struct mount *mount)
{
    struct pollfd device = {.fd = fuse_session_fd(mount->session)};
    return !mount->ending && poll(&device, 1, 0) == 0;
}

const struct kernel notifier_kernel = {forget_status, is_mounted};
