#include "fs/background/watch.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "fs/mount/stir.h"

#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <unistd.h>

struct watch {
    struct mount *mount;
    int events;
    int stop;
    pthread_t thread;
};

static void *await_events(void *argument)
{
    struct watch *watch = argument;
    struct pollfd fds[] = {{watch->events, POLLIN, 0}, {watch->stop, POLLIN, 0}};
    while (!fds[1].revents) {
        char events[4096];
        if (poll(fds, COUNT_OF(fds), -1) > 0 && read(watch->events, events, sizeof events) > 0)
            mount_stir(watch->mount);
    }
    return NULL;
}

static void watch_free(struct watch *watch)
{
    fd_close(watch->events);
    fd_close(watch->stop);
    free(watch);
}

struct watch *watch_start(struct mount *mount)
{
    struct watch *watch = malloc(sizeof *watch);
    if (!watch)
        return NULL;
    *watch = (struct watch){mount, inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
                            .stop = eventfd(0, EFD_CLOEXEC)};
    if (watch->events >= 0 && watch->stop >= 0 &&
        pthread_create(&watch->thread, NULL, await_events, watch) == 0)
        return watch;
    watch_free(watch);
    return NULL;
}

bool watch_renew(struct watch *watch)
{
    return watch &&
           inotify_add_watch(watch->events, fd_path(watch->mount->store->folder).text,
                             IN_DELETE | IN_MOVED_FROM | IN_DELETE_SELF | IN_MOVE_SELF) >= 0;
}

void watch_stop(struct watch *watch)
{
    if (!watch)
        return;
    (void)eventfd_write(watch->stop, 1);
    pthread_join(watch->thread, NULL);
    watch_free(watch);
}
