/*
 * FUSE requests on open files. Locks and copy_file_range have no handler: the kernel then does
 * them itself, the one locally and the other through its page cache.
 */
#include "core/base/error.h"
#include "fs/file/data.h"
#include "fs/file/handle.h"
#include "fs/file/loss.h"
#include "fs/file/recent.h"
#include "fs/fuse/defer.h"
#include "fs/fuse/fetch.h"
#include "fs/fuse/request.h"
#include "fs/fuse/wire.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void describe(struct handle *handle, struct fuse_file_info *info)
{
    info->fh = (uintptr_t)handle;
    info->keep_cache = handle->kernel_may_keep;
    info->noflush = !handle->writes;
}

/* That saves the request to read it, and the one for its status which follows a read. */
static void fill_page_cache(void *context, const struct iovec *parts, int count)
{
    (void)count; /* direct content comes in one part */
    const struct file *file = context;
    struct fuse_bufvec bytes = FUSE_BUFVEC_INIT(parts->iov_len);
    bytes.buf[0].mem = parts->iov_base;
    (void)fuse_lowlevel_notify_store(file->mount->session, node_id(file->mount, file->inode), 0,
                                     &bytes, 0);
}

static void op_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct handle *handle = NULL;
    /* After ENOSYS the kernel never asks again. */
    int error = mount_of(request)->has_no_handles
                    ? -ENOSYS
                    : handle_open(mount_of(request), inode_of(request, id), info->flags,
                                  caller_of(request).uid, -1, &handle);
    if (error) {
        reply_status(request, error);
        return;
    }
    if (!handle->writes && !(info->flags & O_DIRECT))
        data_offer(handle->file, fill_page_cache, handle->file);
    describe(handle, info);
    if (fuse_reply_open(request, info) != 0)
        handle_close(handle);
}

static void op_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct creation creation = {.caller = caller_of(request), .mode = S_IFREG | (mode & ALLPERMS)};
    struct found found;
    struct handle *handle;
    int error = strcmp(name, WIRE_NO_NAME) == 0
                    ? tree_create_nameless(mount, inode_of(request, parent), &creation, &found)
                    : tree_create(mount, inode_of(request, parent), name, &creation, &found);
    if (error) {
        /* The name has appeared in the backing directory: have the kernel look again. */
        reply_status(request, error == -EEXIST && !(info->flags & O_EXCL) ? -ESTALE : error);
        return;
    }
    error = handle_open(mount, found.inode, info->flags, creation.caller.uid, creation.fd, &handle);
    if (error) {
        reply_status(request, error);
    } else {
        /* As inode_show() has it for a file with writers. */
        found.status.st_blocks = handle->writes;
        struct fuse_entry_param entry = entry_param(mount, &found);
        describe(handle, info);
        if (fuse_reply_create(request, &entry, info) == 0)
            return;
        handle_close(handle);
    }
    inode_drop(mount, found.inode, 1);
}

#if WIRE_IS_NATIVE
static void op_tmpfile(fuse_req_t request, fuse_ino_t parent, mode_t mode,
                       struct fuse_file_info *info)
{
    op_create(request, parent, WIRE_NO_NAME, mode, info);
}
#endif

static void reply_data(void *request, const struct iovec *parts, int count)
{
    (void)fuse_reply_iov(request, parts, count);
}

static void op_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    (void)info;
    /* The reply lets the kernel release the handle, so the file needs a hold of its own. */
    struct file *file = file_get(mount_of(request), inode_of(request, id));
    int error = file ? data_read(file, (uint64_t)offset, size, reply_data, request) : -ENOMEM;
    if (error)
        reply_status(request, error);
    if (!error && file->mount->has_no_handles && (offset > 0 || size < file->inode->size))
        recent_keep(file);
    if (file)
        file_put(file);
}

static void op_write(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t size,
                     off_t offset, struct fuse_file_info *info)
{
    (void)id;
    int error = !handle_of(info) ? -EROFS
                                 : data_write(handle_of(info)->file, (uint64_t)offset,
                                              (const uint8_t *)bytes, size, info->writepage);
    if (error)
        reply_status(request, error);
    else
        (void)fuse_reply_write(request, size);
}

static void op_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    struct handle *handle = handle_of(info);
    int error = handle && handle->writes ? handle_commit(handle, COMMIT_CLOSE) : 0;
    if (error && caller_is_exiting(fuse_req_ctx(request)->pid))
        loss_went_unheard(handle->file);
    /* A read-only mount has nothing to flush, ever; ENOSYS stops the kernel from asking. */
    reply_status(request, mount_of(request)->read_only ? -ENOSYS : error);
}

static void op_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *info)
{
    (void)id;
    reply_status(request, handle_of(info) ? handle_commit(handle_of(info),
                                                          data_only ? COMMIT_DATASYNC : COMMIT_SYNC)
                                          : 0);
}

static void op_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    if (handle_of(info))
        handle_close(handle_of(info));
    reply_status(request, 0);
}

static void op_fallocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t size,
                         struct fuse_file_info *info)
{
    (void)id;
    reply_status(request, handle_of(info) ? data_allocate(handle_of(info)->file, mode,
                                                          (uint64_t)offset, (uint64_t)size)
                                          : -EROFS);
}

struct seek {
    fuse_req_t request;
    struct file *file;
    off_t offset;
    int whence;
};

static void answer_seek(const struct seek *seek, int64_t found)
{
    if (found < 0)
        reply_status(seek->request, (int)found);
    else
        (void)fuse_reply_lseek(seek->request, found);
    file_put(seek->file);
}

static int64_t seek_stored(const struct seek *seek)
{
    return data_seek(seek->file, (uint64_t)seek->offset, seek->whence);
}

/* The kernel asks without sending its dirty pages first, and they must not pass for holes. */
static void fetch_and_seek(void *context)
{
    struct seek *seek = context;
    struct file *file = seek->file;
    uint64_t size;
    if (fetch_pages_or_size(file->mount, file->inode, fuse_req_ctx(seek->request)->pid, &size))
        answer_seek(seek, seek_stored(seek));
    else if ((uint64_t)seek->offset >= size)
        answer_seek(seek, -ENXIO);
    else /* any file may be said to have no holes */
        answer_seek(seek, seek->whence == SEEK_DATA ? seek->offset : (int64_t)size);
}

static void op_lseek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence,
                     struct fuse_file_info *info)
{
    (void)info;
    struct seek seek = {request, file_get(mount_of(request), inode_of(request, id)), offset,
                        whence};
    if (!seek.file) {
        reply_status(request, -ENOMEM);
        return;
    }
    int error = 0;
    if (!file_has_writers(seek.file))
        answer_seek(&seek, seek_stored(&seek));
    else if (whence == SEEK_DATA && data_is_at(seek.file, (uint64_t)offset))
        answer_seek(&seek, offset);
    else if ((error = defer(mount_of(request), fetch_and_seek, &seek, sizeof seek)))
        answer_seek(&seek, error);
}

void ops_add_files(struct fuse_lowlevel_ops *ops)
{
    ops->open = op_open;
    ops->create = op_create;
#if WIRE_IS_NATIVE
    ops->tmpfile = op_tmpfile;
#endif
    ops->read = op_read;
    ops->write = op_write;
    ops->flush = op_flush;
    ops->fsync = op_fsync;
    ops->release = op_release;
    ops->fallocate = op_fallocate;
    ops->lseek = op_lseek;
}
