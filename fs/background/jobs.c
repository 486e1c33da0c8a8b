#include "fs/background/jobs.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/store/guard.h"
#include "fs/file/commit.h"
#include "fs/file/room.h"
#include "fs/fuse/notifier.h"

#include <stdlib.h>

enum {
    TICK_MS = 500,
    LOCK_WAIT_MS = 100,
    COMMIT_AFTER_MS = 2500, /* with a tick and the coding, well within five seconds */
    SETTLE_AFTER_MS = 5000,
    CHECKPOINT_EVERY_MS = 60000,
    THREADS = 2,
};

struct janitor {
    struct mount *mount;
    pthread_mutex_t lock;
    pthread_cond_t stop;
    bool stopping;
    int thread_count;
    pthread_t threads[THREADS];
};

static struct timespec in_ms(clockid_t clock, long delay)
{
    struct timespec when;
    clock_gettime(clock, &when);
    long nanoseconds = when.tv_nsec + delay * 1000000;
    return (struct timespec){when.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

/* False when it is time to stop. */
static bool await_tick(struct janitor *janitor)
{
    struct timespec deadline = in_ms(CLOCK_MONOTONIC, TICK_MS);
    pthread_mutex_lock(&janitor->lock);
    while (!janitor->stopping &&
           pthread_cond_timedwait(&janitor->stop, &janitor->lock, &deadline) == 0)
        continue;
    bool go_on = !janitor->stopping;
    pthread_mutex_unlock(&janitor->lock);
    return go_on;
}

static bool is_due(int64_t since, int64_t delay)
{
    return since != 0 && clock_ms() - since >= delay;
}

static void *commit_dirty_files(void *argument)
{
    struct janitor *janitor = argument;
    while (await_tick(janitor)) {
        struct file **files = files_get_all(janitor->mount);
        for (struct file **file = files; file && *file; file++) {
            struct timespec deadline = in_ms(CLOCK_REALTIME, LOCK_WAIT_MS);
            if (is_due((*file)->dirty_since, COMMIT_AFTER_MS) &&
                pthread_rwlock_timedwrlock(&(*file)->lock, &deadline) == 0) {
                (void)commit_file(*file, COMMIT_ONLY);
                file_unlock(*file);
            }
            if (file_has_writers(*file) && pthread_rwlock_tryrdlock(&(*file)->lock) == 0) {
                room_review(*file);
                file_unlock(*file);
            }
        }
        files_put_all(files);
    }
    return NULL;
}

static void settle_files(struct mount *mount)
{
    struct file **files = files_get_all(mount);
    for (struct file **file = files; file && *file; file++) {
        if (!is_due((*file)->unsettled_since, SETTLE_AFTER_MS))
            continue;
        file_lock(*file);
        (void)commit_file(*file, file_has_writers(*file) ? COMMIT_SETTLE : COMMIT_TIDY);
        file_unlock(*file);
        notifier_forget_status(mount, (*file)->inode); /* it may take less space now */
    }
    files_put_all(files);
}

static void *settle_and_checkpoint(void *argument)
{
    struct janitor *janitor = argument;
    struct mount *mount = janitor->mount;
    for (int64_t checkpoint = clock_ms(); await_tick(janitor);) {
        settle_files(mount);
        (void)guard_check(mount->store);
        if (!is_due(checkpoint, CHECKPOINT_EVERY_MS))
            continue;
        if (mount->written) /* an idle mount lets its disk sleep */
            (void)commit_checkpoint(mount, COMMIT_SETTLE);
        checkpoint = clock_ms();
    }
    return NULL;
}

int janitor_start(struct mount *mount, struct janitor **started)
{
    struct janitor *janitor = calloc(1, sizeof *janitor);
    if (!janitor)
        return -ENOMEM;
    janitor->mount = mount;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&janitor->stop, &monotonic);
    pthread_mutex_init(&janitor->lock, NULL);

    void *(*const duties[THREADS])(void *) = {commit_dirty_files, settle_and_checkpoint};
    for (int i = 0; i < THREADS; janitor->thread_count = ++i) {
        int error = -pthread_create(&janitor->threads[i], NULL, duties[i], janitor);
        if (error) {
            janitor_stop(janitor);
            return error;
        }
    }
    *started = janitor;
    return 0;
}

void janitor_stop(struct janitor *janitor)
{
    if (!janitor)
        return;
    pthread_mutex_lock(&janitor->lock);
    janitor->stopping = true;
    pthread_cond_broadcast(&janitor->stop);
    pthread_mutex_unlock(&janitor->lock);
    for (int i = 0; i < janitor->thread_count; i++)
        pthread_join(janitor->threads[i], NULL);
    free(janitor);
}
