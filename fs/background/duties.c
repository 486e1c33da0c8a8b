#include "fs/background/duties.h"

#include "core/base/clock.h"
#include "core/store/guard.h"
#include "fs/background/upkeep.h"
#include "fs/background/watch.h"
#include "fs/file/commit.h"
#include "fs/file/room.h"
#include "fs/mount/stir.h"

enum {
    TICK_MS = 500,
    LOCK_WAIT_MS = 100,
    COMMIT_AFTER_MS = 2500, /* with a tick and the coding, well within five seconds */
    SETTLE_AFTER_MS = 5000,
    CHECKPOINT_EVERY_MS = 60000,
};

static bool is_due(int64_t since, int64_t delay)
{
    return since != 0 && clock_ms() - since >= delay;
}

/* `visit` returns whether the file needs another look. */
static int64_t visit_files(struct mount *mount, struct job *job, bool (*visit)(struct file *file))
{
    struct file **files = files_get_all(mount);
    bool has_work = !files;
    for (struct file **file = files; file && *file && job_check(job) == 0; file++)
        has_work |= visit(*file);
    files_put_all(files);
    return has_work ? TICK_MS : UNTIL_STIRRED;
}

static bool commit_and_watch(struct file *file)
{
    if (is_due(file->dirty_since, COMMIT_AFTER_MS) && rwlock_try_take(&file->lock, LOCK_WAIT_MS)) {
        (void)commit_file(file, COMMIT_ONLY);
        file_unlock(file);
    }
    bool has_writers = file_has_writers(file);
    if (has_writers && rwlock_try_share(&file->lock)) {
        room_review(file);
        file_unlock(file);
    }
    return has_writers || file->dirty_since;
}

static int64_t commit_files(struct mount *mount, struct job *job)
{
    return visit_files(mount, job, commit_and_watch);
}

static bool settle(struct file *file)
{
    if (is_due(file->unsettled_since, SETTLE_AFTER_MS)) {
        file_lock(file);
        (void)commit_file(file, file_has_writers(file) ? COMMIT_SETTLE : COMMIT_TIDY);
        file_unlock(file);
        inode_forget_status(file->mount, file->inode); /* it may take less space now */
        file->mount->wants_packing = true;
        mount_stir(file->mount);
    }
    return file->unsettled_since != 0;
}

static int64_t settle_files(struct mount *mount, struct job *job)
{
    return visit_files(mount, job, settle);
}

static int64_t guard_books(struct mount *mount, struct job *job)
{
    (void)job;
    bool is_watched = watch_renew(mount->watch);
    return guard_check(mount->store) == 0 && is_watched && watch_renew(mount->watch) ? UNTIL_STIRRED
                                                                                     : TICK_MS;
}

static int64_t checkpoint(struct mount *mount, struct job *job)
{
    (void)job;
    if (mount->written) /* an idle mount lets its disk sleep */
        (void)commit_checkpoint(mount, COMMIT_SETTLE);
    return mount->written ? CHECKPOINT_EVERY_MS : UNTIL_STIRRED;
}

const struct duty mount_duties[] = {
    {TRACK_QUICK, TICK_MS, commit_files},    {TRACK_SLOW, TICK_MS, settle_files},
    {TRACK_SLOW, TICK_MS, guard_books},      {TRACK_SLOW, CHECKPOINT_EVERY_MS, checkpoint},
    {TRACK_UPKEEP, TICK_MS / 5, upkeep_run}, {0},
};
