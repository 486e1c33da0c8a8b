#include "fs/file/data.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "fs/file/access.h"
#include "fs/file/commit.h"
#include "fs/file/loss.h"
#include "fs/file/privileges.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    MAX_BUFFERS = DATA_MAX_REQUEST_BYTES / BLOCK_BYTES + 1,
    AHEAD_BLOCKS = 16,
    OFFERED_BYTES = 2 * BLOCK_BYTES, /* the kernel would read as much ahead */
    SEQUENCE_SLACK_BYTES =
        512 << 10, /* the kernel's own read-ahead arrives a little out of order */
};

static uint8_t zeros[BLOCK_BYTES]; /* never written */

static int read_direct(struct file *file, uint64_t offset, size_t size, data_receiver *receive,
                       void *context)
{
    uint8_t *bytes = malloc(size + 1);
    ssize_t got = bytes ? content_read_bytes(file->content, bytes, size, offset) : -ENOMEM;
    if (got >= 0)
        receive(context, &(struct iovec){bytes, (size_t)got}, 1);
    free(bytes);
    return got < 0 ? file_report(file, NULL, (int)got) : 0;
}

/* Returns whether this read continues a sequence, and if so has the cache decode ahead of it. */
static bool read_ahead(struct file *file, uint64_t offset, uint64_t end)
{
    uint64_t expected = atomic_exchange(&file->read_end, end);
    bool near = end - offset >= BLOCK_BYTES && offset + SEQUENCE_SLACK_BYTES >= expected &&
                offset <= expected + SEQUENCE_SLACK_BYTES;
    if (offset != expected && !near)
        return false;
    if (end <= BLOCK_BYTES / 2)
        return true; /* it may only be a look at the file's head */

    /* Ask in batches, to wake the cache's threads less often. */
    uint64_t next = offset / BLOCK_BYTES + 1;
    uint64_t last =
        MIN(blocks_in(end) + MIN(blocks_in(end) * 2, AHEAD_BLOCKS), blocks_in(file->inode->size));
    uint64_t asked = file->ahead_end;
    if (asked > next && asked <= last + AHEAD_BLOCKS) {
        if (asked >= blocks_in(end) + AHEAD_BLOCKS / 2)
            return true;
        next = asked;
    }
    file->ahead_end = MAX(last, next);
    for (; next < last; next++)
        cache_read_ahead(file->mount->cache, &file->buffers, next);
    return true;
}

static int read_coded(struct file *file, uint64_t offset, size_t size, data_receiver *receive,
                      void *context)
{
    struct cache *cache = file->mount->cache;
    uint64_t file_size = file->inode->size;
    uint64_t end = MIN(offset + size, file_size);
    bool in_sequence = offset < end && read_ahead(file, offset, end);
    struct buffer *buffers[MAX_BUFFERS];
    struct iovec parts[2 * MAX_BUFFERS];
    int buffer_count = 0;
    int part_count = 0;
    int error = 0;
    for (uint64_t at = offset; at < end; buffer_count++) {
        uint64_t block = at / BLOCK_BYTES;
        error = cache_read(cache, &file->buffers, block, &buffers[buffer_count]);
        if (error) {
            error = file_report(file, &block, error);
            break;
        }
        struct buffer *buffer = buffers[buffer_count];
        size_t from = at % BLOCK_BYTES;
        size_t wanted = MIN(end - at, BLOCK_BYTES - from);
        size_t held = from < buffer->filled ? MIN(wanted, buffer->filled - from) : 0;
        parts[part_count++] = (struct iovec){buffer->text + from, held};
        if (held < wanted)
            parts[part_count++] = (struct iovec){zeros, wanted - held};
        at += wanted;
    }
    if (!error)
        receive(context, parts, part_count);
    for (int i = 0; i < buffer_count; i++)
        cache_read_done(cache, buffers[i],
                        in_sequence && (i + 1 < buffer_count || end % BLOCK_BYTES == 0));
    return error;
}

int data_read(struct file *file, uint64_t offset, size_t size, data_receiver *receive,
              void *context)
{
    int error = size > DATA_MAX_REQUEST_BYTES ? -EINVAL : access_enter(file, false);
    if (error)
        return error;
    if (inode_has_gap(file->inode) && offset + size > file->inode->size)
        error = -EIO; /* the kernel would make up zeros for what was lost */
    else
        error = (content_is_coded(file->content) ? read_coded : read_direct)(file, offset, size,
                                                                             receive, context);
    file_unlock(file);
    return error;
}

void data_offer(struct file *file, data_receiver *receive, void *context)
{
    struct inode *inode = file->inode;
    if (!inode->member)
        return;
    file_lock(file);
    if (inode->member && file->content && inode->openings == 1 && inode->size > 0 &&
        inode->size <= OFFERED_BYTES)
        (void)read_direct(file, 0, inode->size, receive, context);
    file_unlock(file);
}

static void raise_size(_Atomic uint64_t *size, uint64_t least)
{
    uint64_t known = *size;
    while (known < least && !atomic_compare_exchange_weak(size, &known, least))
        continue;
}

static int write_coded(struct file *file, uint64_t offset, const uint8_t *bytes, size_t size)
{
    while (size > 0) {
        uint64_t block = offset / BLOCK_BYTES;
        size_t from = offset % BLOCK_BYTES;
        size_t part = MIN(size, BLOCK_BYTES - from);
        int error = cache_write(file->mount->cache, &file->buffers, block, from, bytes, part,
                                part < BLOCK_BYTES);
        if (error)
            return file_report(file, &block, error);
        offset += part;
        bytes += part;
        size -= part;
        raise_size(&file->inode->size, offset);
    }
    return 0;
}

static int write_direct(struct file *file, uint64_t offset, const uint8_t *bytes, size_t size)
{
    int error = content_write_bytes(file->content, bytes, size, offset);
    if (!error)
        raise_size(&file->inode->size, offset + size);
    return error;
}

/* As access_enter(), but it takes the exclusive lock if the file has privileges to keep. */
static int enter_to_write(struct file *file, struct privileges *privileges)
{
    int error = access_enter(file, true);
    if (error || !privileges_are_at_risk(file))
        return error;
    file_unlock(file);
    file_lock(file);
    error = file_report(file, NULL, access_prepare_write(file, UINT64_MAX));
    if (error)
        file_unlock(file);
    else
        *privileges = privileges_keep(file);
    return error;
}

int data_write(struct file *file, uint64_t offset, const uint8_t *bytes, size_t size, bool delayed)
{
    uint64_t end = offset + size;
    struct privileges privileges = {.fd = -1};
    int error = end > BLOB_MAX_BYTES ? -EFBIG : enter_to_write(file, &privileges);
    if (error) /* the lock keeps a commit from coming between the loss and its note */
        rwlock_share(&file->lock);
    else
        commit_note_change(file);
    error = first_error(error, loss_admit_write(file, offset, end));
    if (!error) {
        file->written_since_stamp = true;
        error = (content_is_coded(file->content) ? write_coded : write_direct)(file, offset, bytes,
                                                                               size);
    }
    if (!error || delayed)
        raise_size(&file->inode->kernel_size, end);
    if (error && delayed)
        loss_note_at(file, offset, end, "write", error);
    privileges_restore(file, &privileges);
    file_unlock(file);
    return delayed ? 0 : error;
}

static int resize_content(struct file *file, uint64_t size)
{
    struct cache *cache = file->mount->cache;
    if (size > 0)
        file_store_buffers(file);
    cache_drop(cache, &file->buffers, size / BLOCK_BYTES, UINT64_MAX);
    return content_resize(file->content, size);
}

/* Commits at once, so that a failure reaches the caller. Tidying can wait for a close. */
static int finish_change(struct file *file, bool will_close, int error)
{
    return first_error(file_report(file, NULL, error),
                       commit_file(file, will_close ? COMMIT_ONLY : COMMIT_CLOSE));
}

/* After a lost append, growing the file would turn the gap into zeros. */
static int check_growth(struct file *file, uint64_t size)
{
    if (file->first_lost != NOTHING_LOST && size > 0)
        (void)commit_file(file, COMMIT_ONLY);
    return size > file->inode->size ? loss_of_append(file) : 0;
}

static int resize(struct file *file, uint64_t size, bool will_close)
{
    int error = size > BLOB_MAX_BYTES ? -EFBIG : check_growth(file, size);
    if (!error)
        error = access_open(file, true);
    bool had_content = file->inode->size > 0;
    if (!error)
        error = access_prepare_write(file, size);
    if (size == 0 && error_is_format(error) && !file->inode->member)
        error = file_wipe(file);
    if (error)
        return file_report(file, NULL, error);
    struct privileges privileges = privileges_keep(file);
    commit_note_change(file);
    error = resize_content(file, size);
    if (!error && size == 0) {
        file->first_lost = NOTHING_LOST;
        if (had_content)
            file->inode->rewrite = REWRITE_EMPTIED;
    }
    error = finish_change(file, will_close, error);
    privileges_restore(file, &privileges);
    return error;
}

int data_truncate(struct file *file, uint64_t size)
{
    bool will_close = file_has_writers(file);
    file_count_writer(file, 1); /* truncate() needs no handle */
    int error = resize(file, size, will_close);
    if (!error) {
        file->inode->kernel_size = size;
        loss_cut(file, size);
    }
    file_count_writer(file, -1);
    return error;
}

static int punch(struct file *file, uint64_t offset, uint64_t end)
{
    struct cache *cache = file->mount->cache;
    uint64_t size = file->inode->size;
    end = MIN(end, size);
    if (offset >= end)
        return 0;
    uint64_t first = blocks_in(offset);
    uint64_t past = end == size ? blocks_in(end) : end / BLOCK_BYTES;
    uint64_t head_end = MIN(first * BLOCK_BYTES, end);
    uint64_t tail = MAX(past * BLOCK_BYTES, head_end);
    int error = write_coded(file, offset, zeros, head_end - offset);
    if (!error && tail < end)
        error = write_coded(file, tail, zeros, end - tail);
    if (error || first >= past)
        return error;
    file_store_buffers(file);
    cache_drop(cache, &file->buffers, first, past);
    return content_allocate(file->content, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                            first * BLOCK_BYTES, (past - first) * BLOCK_BYTES);
}

/* Space cannot be set aside for data of unknown stored size. We only see that it is there. */
static int check_room(struct file *file, uint64_t offset, uint64_t end)
{
    struct statvfs disk;
    uint64_t start = MAX(offset, MIN(end, file->inode->size));
    int error = content_disk(file->content, &disk);
    if (error)
        return error;
    return (end - start) / disk.f_frsize > disk.f_bavail ? -ENOSPC : 0;
}

static int allocate_coded(struct file *file, int mode, uint64_t offset, uint64_t end)
{
    file_store_buffers(file);
    int error = mode & FALLOC_FL_PUNCH_HOLE ? 0 : check_room(file, offset, end);
    if (!error && mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        error = punch(file, offset, end);
    if (!error && !(mode & FALLOC_FL_KEEP_SIZE) && end > file->inode->size)
        error = content_resize(file->content, end);
    return error;
}

int data_allocate(struct file *file, int mode, uint64_t offset, uint64_t size)
{
    if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE))
        return -EOPNOTSUPP;
    if (offset + size > BLOB_MAX_BYTES && !(mode & FALLOC_FL_PUNCH_HOLE))
        return -EFBIG;
    file_lock(file);
    int error = mode & FALLOC_FL_KEEP_SIZE ? 0 : check_growth(file, offset + size);
    if (!error)
        error = file_report(file, NULL, access_prepare_write(file, UINT64_MAX));
    if (!error) {
        struct privileges privileges = privileges_keep(file);
        commit_note_change(file);
        error = finish_change(file, true,
                              content_is_coded(file->content)
                                  ? allocate_coded(file, mode, offset, offset + size)
                                  : content_allocate(file->content, mode, offset, size));
        privileges_restore(file, &privileges);
    }
    if (!error && !(mode & FALLOC_FL_KEEP_SIZE))
        raise_size(&file->inode->kernel_size, offset + size);
    file_unlock(file);
    return error;
}

int64_t data_seek(struct file *file, uint64_t offset, int whence)
{
    file_lock(file);
    int64_t result = file_report(file, NULL, access_open(file, false));
    if (result == 0) {
        file_store_buffers(file);
        result = content_seek(file->content, offset, whence == SEEK_DATA);
    }
    file_unlock(file);
    return result;
}

bool data_is_at(struct file *file, uint64_t offset)
{
    if (access_enter(file, false) < 0)
        return false;
    bool is_data = content_seek(file->content, offset, true) == (int64_t)offset;
    file_unlock(file);
    return is_data;
}
