#include "fs/file/convert.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/copy.h"
#include "core/content/meta.h"
#include "core/content/use.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "fs/file/loss.h"
#include "fs/inode/locate.h"
#include "fs/mount/log.h"

#include <unistd.h>

/* A program may have had the plain file open since before the mount. */
static int check_untouched(struct file *file, const struct stat *before)
{
    struct stat now;
    if (fstat(file->content.io.fd, &now) < 0)
        return last_error();
    return status_unchanged(before, &now) ? use_check(file->content.io.fd, USE_ANY) : -E_CHANGED;
}

/* Puts the blob beside the plain file, which hides it, and then removes the plain file. */
static int switch_over(struct file *file, const struct entry *plain, const struct temp *temp,
                       struct stat *status)
{
    int error = plain->status.st_nlink == 1 ? twins_dismiss(file->mount->store, plain) : -EMLINK;
    if (!error)
        error = move_publish(plain, true, temp, false);
    struct entry blob;
    if (error || (error = twin_find(plain, &blob)))
        return error;

    error = names_sync(plain->parent);
    if (!error)
        error = check_untouched(file, status);
    if (!error)
        error = move_retire(plain);
    if (error) {
        (void)move_retire(&blob);
    } else {
        inode_converted(file->mount, file->inode, &blob, file->content.size);
        *status = blob.status;
        /* If the plain file came back after a power cut, it would hide later changes. */
        int unsynced = names_sync(plain->parent);
        if (unsynced)
            loss_note(file, "sync its folder", unsynced);
    }
    entry_close(&blob);
    return error;
}

static int replace_with_blob(struct file *file, const struct temp *temp, struct stat *status)
{
    struct mount *mount = file->mount;
    struct scan scan = {.threads = cpu_count()};
    int error = convert_content(&file->content, &scan, mount->store->coder, true, temp->fd);
    if (!error)
        error = meta_copy(file->content.io.fd, temp->fd);
    if (!error)
        error = check_call(fsync(temp->fd)); /* the long wait, before names are locked */
    if (error)
        return error;

    struct located plain;
    pthread_rwlock_wrlock(&mount->names);
    error = locate_inode(mount, file->inode, &plain);
    if (!error)
        error = switch_over(file, &plain.entry, temp, status);
    locate_done(mount, &plain);
    pthread_rwlock_unlock(&mount->names);
    return error;
}

/*
 * An empty file is a blob as it is, so one that is to be emptied only changes its name. With no
 * sync in between, a power cut leaves its old content for as long as it would on the disk below.
 */
static int empty_and_rename(struct file *file, struct stat *status)
{
    struct mount *mount = file->mount;
    struct located at;
    struct entry blob;
    pthread_rwlock_wrlock(&mount->names);
    int error = locate_inode(mount, file->inode, &at);
    if (!error)
        error = twins_dismiss(mount->store, &at.entry);
    if (!error && status->st_size > 0)
        error = check_call(ftruncate(file->content.io.fd, 0));
    if (!error)
        error = move_empty_to_blob(&at.entry, &blob);
    if (!error) {
        inode_converted(mount, file->inode, &blob, 0);
        entry_close(&blob);
    }
    locate_done(mount, &at);
    pthread_rwlock_unlock(&mount->names);
    return error ? error : fd_duplicate(file->content.io.fd);
}

/* Returns the blob's descriptor. */
static int copy_to_blob(struct file *file, struct stat *status)
{
    struct temp temp;
    int error = store_temp(file->mount->store, &temp);
    if (!error)
        error = replace_with_blob(file, &temp, status);
    if (error)
        store_temp_drop(&temp);
    return error ? error : temp.fd;
}

/* A file called NAME.hcz is only plain for as long as it starts as text. */
static int keep_plain(struct file *file)
{
    struct mount *mount = file->mount;
    struct located at;
    pthread_rwlock_wrlock(&mount->names);
    bool at_risk = locate_inode(mount, file->inode, &at) == 0 && at.entry.place == PLACE_PLAIN &&
                   name_blob_stem(at.name);
    int error = at_risk ? move_aside(&at.entry) : 0;
    struct entry moved;
    if (at_risk && entry_find(at.dir, at.name, &moved) == 0) {
        error = first_error(error, inode_add_name(mount, file->inode, at.parent, &moved));
        entry_close(&moved);
    }
    locate_done(mount, &at);
    pthread_rwlock_unlock(&mount->names);
    file->stays_plain = !error;
    return error;
}

int convert_file(struct file *file, uint64_t keep_bytes)
{
    struct store *store = file->mount->store;
    struct stat status;
    if (fstat(file->content.io.fd, &status) < 0)
        return last_error();
    if (status.st_nlink != 1 || status.st_dev != store->root_status.st_dev ||
        (status.st_uid != geteuid() && geteuid() != 0))
        return keep_plain(file);

    file->content.size = MIN((uint64_t)status.st_size, keep_bytes);
    int result = use_check(file->content.io.fd, USE_ANY);
    if (result == 0)
        result =
            file->content.size == 0 ? empty_and_rename(file, &status) : copy_to_blob(file, &status);
    if (result >= 0)
        return file_adopt(file, result, &status);
    struct path_text path = inode_path(file->mount, file->inode);
    log_line("%s: stays uncompressed: %s", path.text, error_text(result));
    return keep_plain(file);
}
