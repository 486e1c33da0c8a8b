/* The ioctls of control.h. */
#include "fs/fuse/request.h"

#include "core/base/fd.h"
#include "fs/file/cache.h"
#include "fs/file/commit.h"
#include "fs/file/loss.h"
#include "fs/fuse/control.h"
#include "fs/fuse/defer.h"
#include "fs/fuse/fetch.h"
#include "fs/tree/listing.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { TASK_MAX_BYTES = 4 * BOOK_FILE_MAX_BYTES };

struct control_request {
    fuse_req_t request;
    unsigned command;
};

static void checkpoint(void *context)
{
    const struct control_request *asked = context;
    struct mount *mount = mount_of(asked->request);
    int error = 0;
    if (!mount->read_only) {
        fetch_all(mount);
        error = commit_checkpoint(mount, COMMIT_TIDY);
    }
    error = first_error(error, asked->command == IOCTL_SYNC ? loss_take_latest(mount)
                                                            : loss_unseen(mount));
    if (error)
        reply_status(asked->request, error);
    else
        (void)fuse_reply_ioctl(asked->request, 0, NULL, 0);
}

static int tell_backing(fuse_req_t request)
{
    char path[PATH_MAX];
    int error = fd_real_path(mount_of(request)->store->root, path);
    if (!error)
        (void)fuse_reply_ioctl(request, 0, path, strlen(path) + 1);
    return error;
}

static int tell_backing_link(fuse_req_t request)
{
    char path[64];
    int length =
        snprintf(path, sizeof path, "/proc/%d/fd/%d/.", getpid(), mount_of(request)->store->root);
    (void)fuse_reply_ioctl(request, 0, path, (size_t)length + 1);
    return 0;
}

static int tell_status(fuse_req_t request)
{
    struct mount *mount = mount_of(request);
    struct control_status status;
    memset(&status, 0, sizeof status);
    status.upkeep.rest_ms = status.upkeep.next_pass_ms = NO_AUTOPACK;
    status.is_read_only = mount->read_only;
    status.latest_error = mount->latest_error;
    status.errors = mount->errors;
    if (mount->upkeep)
        upkeep_describe(mount->upkeep, &status.upkeep);
    cache_count(mount->cache, &status.cache_hits, &status.cache_misses);
    if (mount->store->catalog)
        pack_reader_count(mount->store->reader, &status.cache_hits, &status.cache_misses);
    (void)fuse_reply_ioctl(request, 0, &status, sizeof status);
    return 0;
}

/* Returns the result of the call. */
static int steer(struct mount *mount, struct listing *asker, unsigned command,
                 const struct control_bytes *input, struct control_bytes *output)
{
    if (command == IOCTL_INTERRUPT)
        return upkeep_interrupt(mount->upkeep);
    if (command == IOCTL_RECEIVE) {
        ssize_t size =
            upkeep_take_events(mount->upkeep, asker, output->bytes, sizeof output->bytes);
        output->size = (uint32_t)MAX(size, 0);
        return (int)MIN(size, 0);
    }
    int error = 0;
    pthread_mutex_lock(&asker->task_lock);
    if (command == IOCTL_START)
        error = upkeep_ask(mount->upkeep, asker, &asker->task);
    else if (!input || input->size > sizeof input->bytes || asker->task.size > TASK_MAX_BYTES)
        error = -EINVAL;
    else
        column_put_bytes(&asker->task, input->bytes, input->size);
    pthread_mutex_unlock(&asker->task_lock);
    return error;
}

static int serve_owner(fuse_req_t request, struct listing *asker, unsigned command,
                       const struct control_bytes *input)
{
    struct mount *mount = mount_of(request);
    uid_t caller = caller_of(request).uid;
    if (caller != 0 && caller != getuid())
        return -EPERM;
    if (command == IOCTL_STATUS)
        return tell_status(request);
    struct control_bytes output = {0};
    int result = mount->upkeep ? steer(mount, asker, command, input, &output) : -EROFS;
    if (result >= 0)
        (void)fuse_reply_ioctl(request, result, &output,
                               command == IOCTL_RECEIVE ? sizeof output : 0);
    return MIN(result, 0);
}

static int dispatch(fuse_req_t request, struct listing *asker, unsigned command,
                    const struct control_bytes *input)
{
    struct control_request asked = {request, command};
    switch (command) {
    case IOCTL_CHECKPOINT:
    case IOCTL_SYNC:
        return defer(mount_of(request), checkpoint, &asked, sizeof asked);
    case IOCTL_BACKING:
        return tell_backing(request);
    case IOCTL_BACKING_LINK:
        return tell_backing_link(request);
    case IOCTL_SEND:
    case IOCTL_START:
    case IOCTL_RECEIVE:
    case IOCTL_INTERRUPT:
    case IOCTL_STATUS:
        return serve_owner(request, asker, command, input);
    default:
        return -ENOTTY;
    }
}

static void op_ioctl(fuse_req_t request, fuse_ino_t id, unsigned command, void *argument,
                     struct fuse_file_info *info, unsigned flags, const void *input,
                     size_t input_size, size_t output_size)
{
    (void)id, (void)argument, (void)output_size;
    int error = flags & FUSE_IOCTL_DIR
                    ? dispatch(request, listing_of(info), command,
                               input_size == sizeof(struct control_bytes) ? input : NULL)
                    : -ENOTTY;
    if (error)
        reply_status(request, error);
}

void ops_add_control(struct fuse_lowlevel_ops *ops)
{
    ops->ioctl = op_ioctl;
}
