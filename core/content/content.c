/* Passes each call on to the content's kind, and builds the rest from those. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/content/kind.h"

#include <unistd.h>

int content_open(int fd, enum content_kind kind, const struct content_setup *setup,
                 struct content **opened)
{
    *opened = NULL;
    if (fd < 0)
        return fd;
    int error = kind == CONTENT_BLOB
                    ? blob_content_open(fd, setup ? setup : &(struct content_setup){0}, opened)
                    : plain_content_open(fd, opened);
    if (error)
        close(fd);
    return error;
}

int content_close(struct content *content)
{
    if (!content)
        return 0;
    int fd = content->fd;
    content->table->free(content);
    return fd < 0 ? 0 : check_call(close(fd));
}

struct content_status content_status(struct content *content)
{
    return content->table->status(content);
}

uint64_t content_size(struct content *content)
{
    return content_status(content).size;
}

bool content_is_coded(const struct content *content)
{
    return !content->table->read_bytes;
}

int content_identify(struct content *content, struct stat *status)
{
    return content->table->identify(content, status);
}

int content_copy_metadata(struct content *content, int to)
{
    return content->table->copy_metadata(content, to);
}

int content_read_held(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES])
{
    return content->table->read_held(content, block, text);
}

int content_read(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES])
{
    uint64_t start = block * BLOCK_BYTES;
    uint64_t end = content_size(content);
    int size = start < end ? (int)MIN(end - start, BLOCK_BYTES) : 0;
    int held = content_read_held(content, block, text);
    if (held >= 0 && held < size)
        memset(text + held, 0, (size_t)(size - held));
    return held < 0 ? held : size;
}

ssize_t content_read_bytes(struct content *content, void *bytes, size_t size, uint64_t offset)
{
    if (!content_is_coded(content))
        return content->table->read_bytes(content, bytes, size, offset);
    uint8_t text[BLOCK_BUFFER_BYTES];
    size_t done = 0;
    while (done < size) {
        size_t from = (offset + done) % BLOCK_BYTES;
        int got = content_read(content, (offset + done) / BLOCK_BYTES, text);
        if (got < 0)
            return got;
        if ((size_t)got <= from)
            break;
        size_t part = MIN(size - done, (size_t)got - from);
        memcpy((uint8_t *)bytes + done, text + from, part);
        done += part;
    }
    return (ssize_t)done;
}

int content_read_stored(struct content *content, uint64_t block,
                        uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    return content_is_coded(content) ? content->table->read_stored(content, block, stored) : 0;
}

uint64_t content_damage_span(struct content *content, uint64_t block)
{
    return content_is_coded(content) ? content->table->damage_span(content, block) : 1;
}

int64_t content_seek(struct content *content, uint64_t offset, bool to_data)
{
    return content->table->seek(content, offset, to_data);
}

int content_next_data(struct content *content, uint64_t *first, uint64_t *end)
{
    *end = blocks_in(content_size(content));
    int64_t data = *first < *end ? content_seek(content, *first * BLOCK_BYTES, true) : -ENXIO;
    int64_t hole = data < 0 ? data : content_seek(content, (uint64_t)data, false);
    if (data == -ENXIO)
        return 0;
    if (hole < 0 && content_is_coded(content))
        return (int)hole;
    if (hole > data) { /* or else the filesystem does not tell holes from data */
        *first = (uint64_t)data / BLOCK_BYTES;
        *end = MIN(*end, blocks_in((uint64_t)hole));
    }
    return *first < *end;
}

int content_write(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->write(content, block, text, size) : -EROFS;
}

int content_write_fast(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    const struct content_changes *changes = content->table->changes;
    return changes && changes->write_fast ? changes->write_fast(content, block, text, size)
                                          : content_write(content, block, text, size);
}

int content_write_bytes(struct content *content, const void *bytes, size_t size, uint64_t offset)
{
    const struct content_changes *changes = content->table->changes;
    if (!changes)
        return -EROFS;
    return changes->write_bytes ? changes->write_bytes(content, bytes, size, offset) : -EINVAL;
}

int content_resize(struct content *content, uint64_t size)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->resize(content, size) : -EROFS;
}

int content_allocate(struct content *content, int mode, uint64_t offset, uint64_t size)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->allocate(content, mode, offset, size) : -EROFS;
}

int content_cut(struct content *content, uint64_t offset)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->cut(content, offset) : -EROFS;
}

int content_commit(struct content *content)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->commit(content) : -EROFS;
}

int content_sync(struct content *content, bool with_metadata)
{
    const struct content_changes *changes = content->table->changes;
    return changes ? changes->sync(content, with_metadata) : -EROFS;
}

int content_compact(struct content *content, bool (*go_on)(void *context), void *context)
{
    const struct content_changes *changes = content->table->changes;
    if (!changes)
        return -EROFS;
    return changes->compact ? changes->compact(content, go_on, context) : 0;
}

int content_pad(struct content *content, uint64_t length)
{
    const struct content_changes *changes = content->table->changes;
    if (!changes)
        return -EROFS;
    return changes->pad ? changes->pad(content, length) : 0;
}

void content_abandon(struct content *content)
{
    const struct content_changes *changes = content->table->changes;
    if (changes && changes->abandon)
        changes->abandon(content);
}
