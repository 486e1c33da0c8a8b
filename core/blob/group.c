#include "core/blob/group.h"

#include "core/base/error.h"

static bool is_wide_with(const uint8_t *stored, size_t size, uint64_t key)
{
    struct block_info info;
    return block_inspect(stored, size, &info) == 0 && info.is_wide &&
           block_key(stored, size) == key;
}

bool group_is_share_of(const uint8_t *share, size_t share_size, const uint8_t *stored, size_t size)
{
    struct block_info info;
    return block_inspect(share, share_size, &info) == 0 && info.is_share &&
           is_wide_with(stored, size, block_key(share, share_size));
}

/*
 * Returns the size of the wide block that a share names. That only moves up, so looking from the
 * first place up to the share's own cannot miss it.
 */
static int find_wide(block_fetcher *fetch, void *context, uint64_t block, uint64_t key,
                     uint8_t *stored)
{
    int error = -E_DAMAGED;
    for (uint64_t place = block - block % WIDE_BLOCKS; place <= block; place++) {
        int size = fetch(context, place, stored);
        if (size > 0 && is_wide_with(stored, (size_t)size, key))
            return size;
        error = size < 0 && size != -E_DAMAGED ? size : error;
    }
    return error;
}

int group_read_block(struct coder *coder, block_fetcher *fetch, void *context, uint64_t block,
                     uint8_t text[BLOCK_BUFFER_BYTES])
{
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    struct block_info info;
    int size = fetch(context, block, stored);
    int result = size > 0 ? block_inspect(stored, (size_t)size, &info) : size;
    if (size <= 0 || result < 0)
        return result;
    if (!info.is_wide && !info.is_share)
        return coder_decode(coder, stored, (size_t)size, text);

    uint64_t key = block_key(stored, (size_t)size);

    if (info.is_share && (size = find_wide(fetch, context, block, key, stored)) < 0)
        return size;
    return coder_decode_share(coder, key, stored, (size_t)size, block % WIDE_BLOCKS, text);
}
