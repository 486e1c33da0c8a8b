#include "fs/file/room.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "fs/file/access.h"
#include "fs/file/loss.h"

#include <fcntl.h>
#include <sys/statvfs.h>

enum {
    LOW_BYTES = 64 << 20,     /* about what the kernel and our cache may hold for us */
    MARGIN_BYTES = 256 << 10, /* a write of the usual size, with a last block and index nodes */
    LEAST_BYTES = 4 << 10,
    HIDDEN_BYTES = 16 << 20, /* ext4 counts up to this much as free that not even root can use */
};

static uint64_t free_bytes(struct file *file, bool for_root)
{
    struct statvfs disk;
    int result = file->inode->member ? fstatvfs(file->mount->store->root, &disk)
                                     : content_disk(file->content, &disk);
    if (result < 0 || disk.f_blocks == 0)
        return UINT64_MAX;
    uint64_t for_all = (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t with_reserve = (uint64_t)disk.f_bfree * disk.f_frsize;
    return for_root ? MAX(for_all + HIDDEN_BYTES, with_reserve) - HIDDEN_BYTES : for_all;
}

void room_review(struct file *file)
{
    struct inode *inode = file->inode;
    assert_held(&file->lock);
    bool is_low = file->content && file_has_writers(file) && free_bytes(file, false) < LOW_BYTES;
    bool watches = is_low || inode->lost_append;
    if (atomic_exchange(&inode->is_watched, watches) != watches && watches)
        inode_forget_status(file->mount, inode);
}

/*
 * A status request comes before some reads and seeks too, so only a handle that cannot read may be
 * refused for lack of room. One that overwrites has old content to fall back on.
 */
static bool adds_to_end(const struct handle *handle)
{
    return (handle->flags & O_ACCMODE) == O_WRONLY &&
           (handle->flags & O_APPEND || handle->began_empty ||
            handle->file->inode->rewrite != REWRITE_NONE);
}

static uint64_t room_for(struct handle *handle)
{
    struct file *file = handle->file;
    if (access_enter(file, false) < 0)
        return UINT64_MAX;
    uint64_t room = free_bytes(file, handle->by_root);
    file_unlock(file);
    return room;
}

bool room_needs_count(struct handle *handle)
{
    uint64_t writes = handle->file->uncounted_writes;
    return writes > 0 && adds_to_end(handle) && writes * MARGIN_BYTES >= room_for(handle);
}

/* Only trying tells how much of a disk's reserve is left. */
static bool reserve_has(struct store *store, uint64_t bytes)
{
    struct temp temp;
    bool has =
        store_temp_in(store->root, &temp) == 0 && fallocate(temp.fd, 0, 0, (off_t)bytes) == 0;
    store_temp_drop(&temp);
    return has;
}

int room_admit(struct handle *handle)
{
    struct file *file = handle->file;
    bool would_leave_gap = (handle->flags & O_ACCMODE) == O_WRONLY || handle->flags & O_APPEND;
    int error = would_leave_gap && handle->writes ? loss_of_append(file) : 0;
    if (error || !adds_to_end(handle))
        return error;
    /* A refusal cannot save what was emptied already, so such a file gets all the room there is. */
    uint64_t margin = file->inode->rewrite == REWRITE_NONE ? MARGIN_BYTES : LEAST_BYTES;
    if (file->inode->member) {
        margin += file->inode->size;           /* it is to be copied first */
    } else if (!inode_is_coded(file->inode)) { /* it may do with the rest of its last disk block */
        uint64_t size = MAX(file->inode->size, file->inode->kernel_size);
        uint64_t rest = (LEAST_BYTES - size % LEAST_BYTES) % LEAST_BYTES;
        margin = rest < LEAST_BYTES / 2 ? LEAST_BYTES : 0;
    }
    if (room_for(handle) < margin && !(handle->by_root && reserve_has(file->mount->store, margin)))
        return -ENOSPC;
    file->uncounted_writes++;
    return 0;
}
