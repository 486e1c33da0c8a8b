/* Content that lies uncompressed in a backing file, and is changed in place. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/kind.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

struct plain {
    struct content content;
    _Atomic uint64_t size; /* as of its opening, or of the last commit or resizing */
};

static struct plain *plain_of(struct content *content)
{
    return (struct plain *)content;
}

static int learn_size(struct content *content)
{
    struct stat status;
    if (fstat(content->fd, &status) < 0)
        return last_error();
    plain_of(content)->size = (uint64_t)status.st_size;
    return 0;
}

static struct content_status plain_status(struct content *content)
{
    return (struct content_status){.size = plain_of(content)->size};
}

static ssize_t plain_read_bytes(struct content *content, void *bytes, size_t size, uint64_t offset)
{
    return fd_read(content->fd, bytes, size, offset);
}

static int plain_read_held(struct content *content, uint64_t block, uint8_t *text)
{
    return (int)fd_read(content->fd, text, BLOCK_BYTES, block * BLOCK_BYTES);
}

static int64_t plain_seek(struct content *content, uint64_t offset, bool to_data)
{
    off_t found = lseek(content->fd, (off_t)offset, to_data ? SEEK_DATA : SEEK_HOLE);
    return found < 0 ? last_error() : found;
}

static void plain_free(struct content *content)
{
    free(content);
}

static int plain_write_bytes(struct content *content, const void *bytes, size_t size,
                             uint64_t offset)
{
    return fd_write(content->fd, bytes, size, offset);
}

static int plain_write(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    return fd_write(content->fd, text, size, block * BLOCK_BYTES);
}

static int plain_resize(struct content *content, uint64_t size)
{
    return ftruncate(content->fd, (off_t)size) < 0 ? last_error() : learn_size(content);
}

static int plain_allocate(struct content *content, int mode, uint64_t offset, uint64_t size)
{
    return check_call(fallocate(content->fd, mode, (off_t)offset, (off_t)size));
}

/* The write that failed may have stored its start, which can stay. */
static int plain_cut(struct content *content, uint64_t offset)
{
    int64_t hole = plain_seek(content, offset, false);
    return hole < 0 ? 0 : plain_resize(content, (uint64_t)hole);
}

static int plain_commit(struct content *content)
{
    int error = fd_flush(content->fd);
    return first_error(error, learn_size(content));
}

static int plain_sync(struct content *content, bool with_metadata)
{
    return check_call(with_metadata ? fsync(content->fd) : fdatasync(content->fd));
}

static const struct content_changes changes = {
    .write = plain_write,
    .resize = plain_resize,
    .allocate = plain_allocate,
    .cut = plain_cut,
    .commit = plain_commit,
    .sync = plain_sync,
    .write_bytes = plain_write_bytes,
};

static const struct content_table table = {
    .status = plain_status,
    .identify = own_file_identify,
    .copy_metadata = own_file_copy_metadata,
    .read_held = plain_read_held,
    .seek = plain_seek,
    .free = plain_free,
    .read_bytes = plain_read_bytes,
    .changes = &changes,
};

int plain_content_open(int fd, struct content **opened)
{
    struct plain *plain = malloc(sizeof *plain);
    if (!plain)
        return -ENOMEM;
    plain->content = (struct content){&table, fd};
    int error = learn_size(&plain->content);
    if (error)
        free(plain);
    else
        *opened = &plain->content;
    return error;
}
