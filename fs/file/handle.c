#include "fs/file/handle.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "fs/file/access.h"
#include "fs/file/loss.h"
#include "fs/file/room.h"
#include "fs/mount/stir.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { RELEASE_WAIT_MS = 50 };

static int open_content(struct file *file, bool writes, int fd)
{
    file_lock(file);
    access_make_room(file);
    int error = fd < 0 ? file_open_content(file, writes) : file_adopt_fd(file, fd);
    file->is_new |= fd >= 0;
    file_unlock(file);
    return error_is_format(error) ? 0 : error; /* a damaged file can still be emptied */
}

static bool needs_new_generation(struct file *file)
{
    /* close() does not wait for the release, so the writer that lost data may be just leaving. */
    const struct inode *inode = file->inode;
    for (int waits = 0; waits < RELEASE_WAIT_MS && file->lost_data &&
                        inode_misleads_kernel(inode) && file_has_writers(file);
         waits++)
        usleep(1000);
    return inode_is_outdated(file->mount, inode);
}

int handle_open(struct mount *mount, struct inode *inode, int flags, uid_t opener, int fd,
                struct handle **opened)
{
    bool writes = (flags & O_ACCMODE) != O_RDONLY;
    inode->openings++;
    struct handle *handle = malloc(sizeof *handle);
    struct file *file = handle ? file_get(mount, inode) : NULL;
    int error = file ? open_content(file, writes, fd) : -ENOMEM;
    if (!error && !writes)
        error = loss_forbids_reading(file);
    if (!error && needs_new_generation(file))
        error = -ESTALE;
    if (error) {
        if (file)
            file_put(file);
        else
            fd_close(fd);
        free(handle);
        return error;
    }
    pthread_mutex_lock(&mount->lock);
    file->inode->writers += writes;
    *handle = (struct handle){.file = file,
                              .flags = flags,
                              .writes = writes,
                              .by_root = opener == 0,
                              .began_empty = inode->size == 0};
    /* While there is a gap, the kernel's copy is the only one that can be read to its end. */
    handle->kernel_may_keep = !inode->kernel_is_stale || inode_has_gap(inode);
    inode->kernel_is_stale &= handle->kernel_may_keep;
    handle->errors_seen = inode->error_count - inode->error_unseen;
    list_init(&handle->of_mount);
    list_append(&mount->handles, &handle->of_mount);
    pthread_mutex_unlock(&mount->lock);
    if (writes) {
        rwlock_share(&file->lock);
        room_review(file);
        file_unlock(file);
        mount_stir(mount);
    }
    *opened = handle;
    return 0;
}

/*
 * ext4 writes a file out at close if it was emptied first, lest a power cut leave it empty. Every
 * copy of a descriptor is closed by itself, so we sync at the first close with data and at the
 * last.
 */
static int commit_at_close(struct file *file, bool is_last)
{
    struct inode *inode = file->inode;
    int error = commit_file(file, COMMIT_CLOSE);
    if (error || inode->rewrite == REWRITE_NONE || inode->size == 0)
        return error;
    if (inode->rewrite == REWRITE_EMPTIED || (is_last && file->owes_sync))
        error = commit_file(file, COMMIT_DATASYNC);
    inode->rewrite = is_last ? REWRITE_NONE : REWRITE_SYNCED_ONCE;
    return error;
}

int handle_commit(struct handle *handle, enum commit_kind kind)
{
    struct file *file = handle->file;
    struct inode *inode = file->inode;
    file_lock(file);
    if (kind != COMMIT_CLOSE)
        access_make_room(file);
    file->buffers.is_syncing = kind != COMMIT_CLOSE;
    int error = kind == COMMIT_CLOSE ? commit_at_close(file, false) : commit_file(file, kind);
    file->buffers.is_syncing = false;
    file_unlock(file);

    pthread_mutex_lock(&file->mount->lock);
    if (handle->errors_seen != inode->error_count)
        error = inode->error;
    /* A close may be that of a copy of the descriptor, in a child that does not care. */
    if (kind != COMMIT_CLOSE)
        handle->errors_seen = inode->error_count;
    file->mount->unseen_errors -= inode->error_unseen;
    inode->error_unseen = false;
    pthread_mutex_unlock(&file->mount->lock);
    return error;
}

void handle_close(struct handle *handle)
{
    struct file *file = handle->file;
    struct mount *mount = file->mount;
    if (handle->writes) { /* writes through a mapping can come after the last flush */
        file_lock(file);
        (void)(file_is_deleted(file) ? commit_file(file, COMMIT_SETTLE)
                                     : commit_at_close(file, true));
        file_store_ctime(file);
        file_unlock(file);
    }
    pthread_mutex_lock(&mount->lock);
    list_remove(&handle->of_mount);
    file->inode->writers -= handle->writes;
    if (file->inode->names)
        file->inode->names->parent->closes++;
    pthread_mutex_unlock(&mount->lock);
    if (handle->writes && !file_has_writers(file)) {
        file->inode->is_watched = false;
        mount->wants_packing = true;
        mount_stir(mount);
    }
    /* The kernel's size may be wrong, or an empty file was shown with a block for our sake. */
    if (handle->writes && (file->lost_data || file->inode->size == 0))
        inode_forget_status(mount, file->inode);
    file_put(file);
    free(handle);
}

void handles_close_all(struct mount *mount)
{
    for (struct list *link = mount->handles.next, *next; link != &mount->handles; link = next) {
        next = link->next;
        handle_close(CONTAINER_OF(link, struct handle, of_mount));
    }
}
