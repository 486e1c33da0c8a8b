#include "fs/file/access.h"

#include "fs/file/commit.h"
#include "fs/file/convert.h"
#include "fs/mount/stir.h"

#include <errno.h>

enum { CLOSE_TRIES = 8 };

/* It closes the descriptor that has gone unused longest, and never waits for a lock. */
void access_make_room(struct file *file)
{
    struct mount *mount = file->mount;
    assert_exclusive(&file->lock);
    for (int tries = 0; tries < CLOSE_TRIES && !file->content; tries++) {
        struct file *oldest = NULL;
        pthread_mutex_lock(&mount->lock);
        if (mount->open_file_count >= mount->open_file_limit) {
            oldest = CONTAINER_OF(mount->open_files.next, struct file, by_use);
            oldest->holds++;
            list_append(&mount->open_files, &oldest->by_use);
        }
        pthread_mutex_unlock(&mount->lock);
        if (!oldest)
            return;
        if (rwlock_try_take(&oldest->lock, 0)) {
            (void)commit_file(oldest, COMMIT_SETTLE);
            file_close_content(oldest);
            file_unlock(oldest);
        }
        file_put(oldest);
    }
}

int access_open(struct file *file, bool to_write)
{
    access_make_room(file);
    return file_open_content(file, to_write);
}

static bool is_ready(const struct file *file, bool to_write)
{
    return file->content && (!to_write || (file->writable &&
                                           (content_is_coded(file->content) || file->stays_plain)));
}

int access_prepare_write(struct file *file, uint64_t keep_bytes)
{
    int error = file->mount->read_only ? -EROFS : convert_packed(file, keep_bytes);
    if (!error)
        error = access_open(file, true);
    if (!error && !is_ready(file, true))
        error = convert_file(file, keep_bytes);
    mount_note_change(file->mount);
    return error;
}

int access_enter(struct file *file, bool to_write)
{
    for (;;) {
        rwlock_share(&file->lock);
        if (is_ready(file, to_write)) {
            file_note_use(file);
            return 0;
        }
        file_unlock(file);
        file_lock(file);
        int error = to_write ? access_prepare_write(file, UINT64_MAX) : access_open(file, false);
        file_unlock(file);
        if (error)
            return file_report(file, NULL, error);
    }
}
