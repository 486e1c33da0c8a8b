#include "core/store/sync.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/store/guard.h"
#include "core/store/owed.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

struct inner_sync {
    int dir; /* the path may lead to our own mount, on top of it */
    char root[PATH_MAX];
    int error;
};

/* Opening an automount point would mount it, and a hufffs mount holds nothing of ours. */
static int sync_if_inside(void *context, const struct mount_row *row)
{
    struct inner_sync *sync = context;
    const char *below = path_below(row->point, sync->root);
    if (!below || !*below || !strcmp(row->type, "autofs") || !strcmp(row->type, HUFFFS_TYPE))
        return 0;
    int fd = fd_open(sync->dir, below, O_RDONLY | O_NONBLOCK | O_NOCTTY, 0);
    if (fd >= 0)
        sync->error = first_error(sync->error, check_call(syncfs(fd)));
    fd_close(fd);
    return 0;
}

int store_sync(struct store *store)
{
    struct inner_sync sync = {store->root, .error = guard_check(store)};
    sync.error = first_error(sync.error, store_pay_syncs(store));
    sync.error = first_error(sync.error, catalog_sync(store->catalog));
    sync.error = first_error(sync.error, check_call(syncfs(store->root)));
    if (fd_real_path(store->root, sync.root) == 0)
        (void)mounts_visit(sync_if_inside, &sync);
    return sync.error;
}
