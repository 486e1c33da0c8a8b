#include "fs/background/duties.h"

#include "core/base/clock.h"
#include "core/store/guard.h"
#include "fs/file/commit.h"
#include "fs/file/room.h"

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

static void visit_files(struct mount *mount, struct job *job, void (*visit)(struct file *file))
{
    struct file **files = files_get_all(mount);
    for (struct file **file = files; file && *file && job_check(job) == 0; file++)
        visit(*file);
    files_put_all(files);
}

static void commit_and_watch(struct file *file)
{
    if (is_due(file->dirty_since, COMMIT_AFTER_MS) && rwlock_try_take(&file->lock, LOCK_WAIT_MS)) {
        (void)commit_file(file, COMMIT_ONLY);
        file_unlock(file);
    }
    if (file_has_writers(file) && rwlock_try_share(&file->lock)) {
        room_review(file);
        file_unlock(file);
    }
}

static void commit_files(struct mount *mount, struct job *job)
{
    visit_files(mount, job, commit_and_watch);
}

static void settle(struct file *file)
{
    if (!is_due(file->unsettled_since, SETTLE_AFTER_MS))
        return;
    file_lock(file);
    (void)commit_file(file, file_has_writers(file) ? COMMIT_SETTLE : COMMIT_TIDY);
    file_unlock(file);
    inode_forget_status(file->mount, file->inode); /* it may take less space now */
}

static void settle_files(struct mount *mount, struct job *job)
{
    visit_files(mount, job, settle);
}

static void guard_books(struct mount *mount, struct job *job)
{
    (void)job;
    (void)guard_check(mount->store);
}

static void checkpoint(struct mount *mount, struct job *job)
{
    (void)job;
    if (mount->written) /* an idle mount lets its disk sleep */
        (void)commit_checkpoint(mount, COMMIT_SETTLE);
}

const struct duty mount_duties[] = {
    {TRACK_QUICK, TICK_MS, commit_files},
    {TRACK_SLOW, TICK_MS, settle_files},
    {TRACK_SLOW, TICK_MS, guard_books},
    {TRACK_SLOW, CHECKPOINT_EVERY_MS, checkpoint},
    {0},
};
