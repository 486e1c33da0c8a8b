/* Content that is a blob: in a backing file of its own, or for reading only inside other bytes. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/kind.h"
#include "core/content/meta.h"

#include <fcntl.h>
#include <stdlib.h>

struct blob_content {
    struct content content;
    struct blob *blob;
    struct file_io file;
    struct blob_io *other_io; /* owned; used in place of `file` unless it is NULL */
};

static struct blob_content *self_of(struct content *content)
{
    return (struct blob_content *)content;
}

static struct blob *blob_of(struct content *content)
{
    return self_of(content)->blob;
}

static struct content_status status(struct content *content)
{
    return (struct content_status){blob_size(blob_of(content)), blob_status(blob_of(content))};
}

static int read_held(struct content *content, uint64_t block, uint8_t *text)
{
    return blob_read_block(blob_of(content), block, text);
}

static int read_stored(struct content *content, uint64_t block, uint8_t *stored)
{
    return blob_read_stored(blob_of(content), block, stored);
}

static uint64_t damage_span(struct content *content, uint64_t block)
{
    return blob_damage_span(blob_of(content), block);
}

static int64_t seek(struct content *content, uint64_t offset, bool to_data)
{
    uint64_t size = blob_size(blob_of(content));
    uint64_t block = offset / BLOCK_BYTES;
    int error = offset < size ? blob_seek(blob_of(content), to_data, &block) : -ENXIO;
    uint64_t found = MIN(MAX(block * BLOCK_BYTES, offset), size);
    if (error || (to_data && found == size))
        return first_error(error, -ENXIO);
    return (int64_t)found;
}

static void free_content(struct content *content)
{
    blob_close(blob_of(content));
    free(self_of(content)->other_io);
    free(content);
}

static int write_block(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    return blob_write_block(blob_of(content), block, text, size);
}

static int write_fast(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    return blob_write_block_fast(blob_of(content), block, text, size);
}

static int resize(struct content *content, uint64_t size)
{
    return blob_truncate(blob_of(content), size);
}

static int allocate(struct content *content, int mode, uint64_t offset, uint64_t size)
{
    if (!(mode & FALLOC_FL_PUNCH_HOLE) || offset % BLOCK_BYTES || size % BLOCK_BYTES)
        return -EINVAL;
    return blob_punch(blob_of(content), offset / BLOCK_BYTES, (offset + size) / BLOCK_BYTES);
}

static int cut(struct content *content, uint64_t offset)
{
    return blob_size(blob_of(content)) > offset ? resize(content, offset) : 0;
}

static int commit(struct content *content)
{
    int error = blob_commit(blob_of(content));
    return error ? error : fd_flush(content->fd);
}

/* Our writes would move the mtime, and clear setuid bits and capabilities. */
struct upkeep {
    struct meta_kept kept;
    bool keeps;
};

static struct upkeep begin_upkeep(struct content *content)
{
    struct upkeep upkeep;
    upkeep.keeps = meta_keep(content->fd, &upkeep.kept) == 0;
    return upkeep;
}

static int end_upkeep(struct content *content, const struct upkeep *upkeep, int error)
{
    if (upkeep->keeps)
        meta_restore(content->fd, &upkeep->kept);
    return error;
}

static int sync_blob(struct content *content, bool with_metadata)
{
    struct file_io *file = &self_of(content)->file;
    struct blob_io *io = &file->io;
    file->syncs_metadata = with_metadata;
    if ((fcntl(content->fd, F_GETFL) & O_ACCMODE) == O_RDONLY)
        return io->sync(io); /* its header stays as it is */
    struct upkeep upkeep = begin_upkeep(content);
    return end_upkeep(content, &upkeep, blob_sync(blob_of(content)));
}

static int compact(struct content *content, bool (*go_on)(void *context), void *context)
{
    struct upkeep upkeep = begin_upkeep(content);
    return end_upkeep(content, &upkeep, blob_compact(blob_of(content), go_on, context));
}

static int pad(struct content *content, uint64_t length)
{
    struct upkeep upkeep = begin_upkeep(content);
    return end_upkeep(content, &upkeep, blob_pad(blob_of(content), length));
}

static void abandon(struct content *content)
{
    blob_abandon(blob_of(content));
}

static const struct content_changes changes = {
    .write = write_block,
    .write_fast = write_fast,
    .resize = resize,
    .allocate = allocate,
    .cut = cut,
    .commit = commit,
    .sync = sync_blob,
    .compact = compact,
    .pad = pad,
    .abandon = abandon,
};

#define READING                                                                               \
    .status = status, .identify = own_file_identify, .copy_metadata = own_file_copy_metadata, \
    .read_held = read_held, .seek = seek, .free = free_content, .read_stored = read_stored,   \
    .damage_span = damage_span

static const struct content_table in_own_file = {READING, .changes = &changes};
static const struct content_table in_other_bytes = {READING};

static int start(struct blob_content wanted, const struct content_setup *setup,
                 struct content **opened)
{
    struct blob_content *self = malloc(sizeof *self);
    int error = -ENOMEM;
    if (self) {
        *self = wanted;
        error = blob_open(self->other_io ? self->other_io : &self->file.io, setup->coder,
                          setup->crash, &self->blob);
    }
    if (error) {
        free(wanted.other_io);
        free(self);
        return error;
    }
    blob_use_epochs(self->blob, setup->epoch);
    *opened = &self->content;
    return 0;
}

int blob_content_open(int fd, const struct content_setup *setup, struct content **opened)
{
    return start((struct blob_content){{&in_own_file, fd}, .file = file_io(fd)}, setup, opened);
}

int blob_content_open_io(struct blob_io *io, struct coder *coder, struct content **opened)
{
    return start((struct blob_content){{&in_other_bytes, -1}, .other_io = io},
                 &(struct content_setup){.coder = coder}, opened);
}
