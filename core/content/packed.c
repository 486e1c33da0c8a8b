/* Content that is a pack's member. The pack's reader keeps the blocks, so it counts as direct. */
#include "core/base/error.h"
#include "core/content/kind.h"
#include "core/content/member_meta.h"
#include "core/pack/reader.h"

#include <stdlib.h>
#include <sys/param.h>

struct packed {
    struct content content;
    struct pack_reader *reader;
    const struct member *member;
};

static struct packed *packed_of(struct content *content)
{
    return (struct packed *)content;
}

static struct content_status packed_status(struct content *content)
{
    return (struct content_status){.size = packed_of(content)->member->span.size};
}

static int packed_identify(struct content *content, struct stat *status)
{
    member_status(packed_of(content)->member, status);
    return 0;
}

static int packed_copy_metadata(struct content *content, int to)
{
    return member_meta_apply(packed_of(content)->member, to);
}

static ssize_t packed_read_bytes(struct content *content, void *bytes, size_t size, uint64_t offset)
{
    struct span span = packed_of(content)->member->span;
    uint32_t skipped = (uint32_t)MIN(offset, span.size);
    span.offset += skipped;
    span.size = (uint32_t)MIN(size, span.size - skipped);
    int error = pack_reader_read(packed_of(content)->reader, span, bytes);
    return error ? error : (ssize_t)span.size;
}

static int packed_read_held(struct content *content, uint64_t block, uint8_t *text)
{
    return (int)packed_read_bytes(content, text, BLOCK_BYTES, block * BLOCK_BYTES);
}

static int64_t packed_seek(struct content *content, uint64_t offset, bool to_data)
{
    uint64_t size = content_size(content);
    return offset < size ? (int64_t)(to_data ? offset : size) : -ENXIO;
}

static void packed_free(struct content *content)
{
    free(content);
}

static const struct content_table table = {
    .status = packed_status,
    .identify = packed_identify,
    .copy_metadata = packed_copy_metadata,
    .read_held = packed_read_held,
    .seek = packed_seek,
    .free = packed_free,
    .read_bytes = packed_read_bytes,
};

int content_open_member(struct pack_reader *reader, const struct member *member,
                        struct content **opened)
{
    struct packed *packed = malloc(sizeof *packed);
    if (packed)
        *packed = (struct packed){{&table, -1}, reader, member};
    *opened = (struct content *)packed;
    return packed ? 0 : -ENOMEM;
}
