#include "fs/fuse/defer.h"

#include "core/base/error.h"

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

int defer(struct mount *mount, void (*finish)(void *context), const void *context, size_t size)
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

void defer_stop(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    mount->defers_no_more = true;
    while (mount->deferred > 0)
        pthread_cond_wait(&mount->none_deferred, &mount->lock);
    pthread_mutex_unlock(&mount->lock);
}
