#include "fs/fuse/notifier.h"

#include "core/base/error.h"
#include "fs/fuse/request.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

struct deferred {
    struct mount *mount;
    void (*finish)(void *context);
    max_align_t context[];
};

static void count_finished(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    if (--mount->deferred == 0)
        pthread_cond_broadcast(&mount->none_deferred);
    pthread_mutex_unlock(&mount->lock);
}

static void *run_deferred(void *argument)
{
    struct deferred *call = argument;
    struct mount *mount = call->mount;
    call->finish(call->context);
    free(call);
    count_finished(mount);
    return NULL;
}

int notifier_defer(struct mount *mount, void (*finish)(void *context), const void *context,
                   size_t size)
{
    struct deferred *call = malloc(sizeof *call + size);
    if (!call)
        return -ENOMEM;
    call->mount = mount;
    call->finish = finish;
    memcpy(call->context, context, size);
    pthread_mutex_lock(&mount->lock);
    mount->deferred++;
    bool stopped = mount->defers_no_more;
    pthread_mutex_unlock(&mount->lock);
    pthread_t thread;
    int error = stopped ? -ENOTCONN : -pthread_create(&thread, NULL, run_deferred, call);
    if (!error)
        return -pthread_detach(thread);
    free(call);
    count_finished(mount);
    return error;
}

void notifier_stop(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    mount->defers_no_more = true;
    while (mount->deferred > 0)
        pthread_cond_wait(&mount->none_deferred, &mount->lock);
    pthread_mutex_unlock(&mount->lock);
}

void notifier_forget_status(struct mount *mount, const struct inode *inode)
{
    if (!mount->ending)
        (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), -1, 0);
}

void notifier_drop_pages(struct mount *mount, const struct inode *inode)
{
    (void)fuse_lowlevel_notify_inval_inode(mount->session, node_id(mount, inode), 0, 0);
}

bool notifier_is_mounted(struct mount *mount)
{
    struct pollfd device = {.fd = fuse_session_fd(mount->session)};
    return !mount->ending && poll(&device, 1, 0) == 0;
}
