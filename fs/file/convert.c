#include "fs/file/convert.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/maintain/convert.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "fs/file/loss.h"
#include "fs/inode/locate.h"
#include "fs/inode/make_loose.h"
#include "fs/mount/log.h"

#include <sys/statvfs.h>
#include <unistd.h>

/* Puts the blob beside the plain file, which hides it, and then removes the plain file. */
static int switch_over(struct file *file, struct conversion *conversion, const struct entry *plain,
                       uint64_t size)
{
    int error = plain->status.st_nlink == 1 ? twins_dismiss(file->mount->store, plain) : -EMLINK;
    if (!error)
        error = conversion_publish(conversion, plain, false);
    struct entry blob;
    if (error || (error = twin_find(plain, &blob))) {
        conversion_withdraw(conversion, plain);
        return error;
    }
    error = conversion_retire(conversion, plain);
    if (error) {
        conversion_withdraw(conversion, plain);
    } else {
        inode_converted(file->mount, file->inode, &blob, size);
        /* If the plain file came back after a power cut, it would hide later changes. */
        int unsynced = names_sync(plain->parent);
        if (unsynced)
            loss_note(file, "sync its folder", unsynced);
    }
    entry_close(&blob);
    return error;
}

/* Returns the blob's descriptor, and its status in place of the plain file's. */
static int copy_to_blob(struct file *file, uint64_t size, struct stat *status)
{
    struct mount *mount = file->mount;
    struct conversion conversion = {mount->store, CONTENT_BLOB, *status, .syncs_itself = true,
                                    .source = file->content};
    struct scan scan = {.threads = cpu_count(), .limit = size};
    int result =
        conversion_build(&conversion, file->content, &scan, -1); /* before names are locked */
    if (result < 0)
        return result;

    struct located plain;
    rwlock_take(&mount->names);
    result = locate_inode(mount, file->inode, &plain);
    if (result == 0)
        result = switch_over(file, &conversion, &plain.entry, size);
    locate_done(mount, &plain);
    rwlock_release(&mount->names);
    if (result == 0) {
        *status = conversion.result_status;
        result = conversion.result.fd;
        conversion.result.fd = -1;
    }
    conversion_end(&conversion);
    return result;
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
    rwlock_take(&mount->names);
    int error = locate_inode(mount, file->inode, &at);
    if (!error)
        error = twins_dismiss(mount->store, &at.entry);
    if (!error && status->st_size > 0)
        error = content_resize(file->content, 0);
    if (!error)
        error = move_empty_to_blob(&at.entry, &blob);
    if (!error) {
        inode_converted(mount, file->inode, &blob, 0);
        entry_close(&blob);
    }
    locate_done(mount, &at);
    rwlock_release(&mount->names);
    return error ? error : content_duplicate_fd(file->content);
}

/* A file called NAME.hcz is only plain for as long as it starts as text. */
static int keep_plain(struct file *file)
{
    struct mount *mount = file->mount;
    struct located at;
    rwlock_take(&mount->names);
    bool at_risk = locate_inode(mount, file->inode, &at) == 0 && at.entry.place == PLACE_PLAIN &&
                   name_blob_stem(at.name);
    int error = at_risk ? move_aside(&at.entry) : 0;
    struct entry moved;
    if (at_risk && entry_find(at.folder.fd, at.name, &moved) == 0) {
        error = first_error(error, inode_add_name(mount, file->inode, at.parent, &moved));
        entry_close(&moved);
    }
    locate_done(mount, &at);
    rwlock_release(&mount->names);
    file->stays_plain = !error;
    return error;
}

int convert_file(struct file *file, uint64_t keep_bytes)
{
    struct store *store = file->mount->store;
    struct stat status;
    assert_exclusive(&file->lock);
    int result = content_identify(file->content, &status);
    if (result < 0)
        return result;
    if (status.st_nlink != 1 || status.st_dev != store->root_status.st_dev ||
        (status.st_uid != geteuid() && geteuid() != 0))
        return keep_plain(file);

    uint64_t size = MIN((uint64_t)status.st_size, keep_bytes);
    result = content_check_unused(file->content);
    if (result == 0 && content_size(file->content) != (uint64_t)status.st_size)
        result = content_commit(file->content); /* it has changed since we opened it */
    if (result == 0)
        result = size == 0 ? empty_and_rename(file, &status) : copy_to_blob(file, size, &status);
    if (result >= 0)
        return file_adopt(file, result, &status);
    struct path_text path = inode_path(file->mount, file->inode);
    log_line("%s: stays uncompressed: %s", path.text, error_text(result));
    return keep_plain(file);
}

/*
 * Cutting a packed file frees nothing. On a full disk, a program that rewrites it would lose the
 * old content and find no room for the new. So there it is first copied whole, or refused.
 */
static bool is_nearly_full(struct store *store, const struct member *member)
{
    struct statvfs disk;
    return fstatvfs(store->root, &disk) == 0 && disk.f_blocks > 0 &&
           (uint64_t)disk.f_bavail * disk.f_frsize < 2 * (uint64_t)member->span.size + BLOCK_BYTES;
}

int convert_packed(struct file *file, uint64_t keep_bytes)
{
    struct mount *mount = file->mount;
    struct inode *inode = file->inode;
    const struct member *member = inode->member;
    assert_exclusive(&file->lock);
    if (!member)
        return 0;

    struct loosening loosening = {member, CONTENT_BLOB,
                                  is_nearly_full(mount->store, member) ? UINT64_MAX : keep_bytes,
                                  .syncs_itself = true};
    struct timespec ctime = member_attributes(member).ctime;
    int error = loosen_build(mount->store, &loosening); /* before names are locked */
    if (!error) {
        rwlock_take(&mount->names);
        error = make_loose_from(mount, inode, &loosening);
        rwlock_release(&mount->names);
    }
    /* A network filesystem cannot reopen a deleted file, so the file takes this descriptor. */
    bool is_loose = !inode->member;
    int fd = is_loose ? fd_duplicate(loosening.temp.fd) : -1;
    store_temp_drop(&loosening.temp);
    if (!is_loose)
        return error;

    pthread_mutex_lock(&mount->lock);
    inode->ctime = ctime;
    inode->has_ctime = true;
    pthread_mutex_unlock(&mount->lock);
    file->owes_ctime = true;
    return first_error(error, file_adopt_fd(file, fd));
}
