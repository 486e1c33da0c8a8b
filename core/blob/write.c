/* Changing a blob's blocks and size. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/group.h"
#include "core/blob/internal.h"

#include <stdlib.h>

int blob_break_on(struct blob *blob, int error)
{
    blob->broken = first_error(blob->broken, error);
    return error;
}

int blob_begin_change(struct blob *blob)
{
    assert_locked(&blob->lock);
    if (blob->broken)
        return blob->broken;
    if (!blob->has_header) {
        int error = blob_write_first_header(blob, &empty_state);
        if (error) {
            (void)blob->space.io->truncate(blob->space.io, 0); /* leave no part of a header */
            return error;
        }
    }
    if (blob->is_blank && blob->epoch)
        blob->space.end = MAX(blob->space.end, HEADER_BYTES + EPOCH_BYTES);
    /*
     * A commit of an earlier writer may be on disk in place of the one that we read, with pieces
     * anywhere in the file. So until our first sync, only what lies past the file is free.
     */
    if (!blob->changed)
        blob->space.end = MAX(blob->space.end, blob->space.length);
    blob->changed = true;
    return 0;
}

static int grow(struct blob *blob, uint64_t size)
{
    if (size <= blob->size)
        return 0;
    int error = blob_break_on(blob, index_fit(&blob->index, size));
    if (!error)
        blob->size = size;
    return error;
}

/* Stores a block, or with no bytes makes a hole. */
static int store_block(struct blob *blob, uint64_t block, const uint8_t *stored, size_t stored_size,
                       uint64_t end)
{
    struct ref ref = {0};
    int error = stored_size > 0
                    ? space_store(&blob->space, stored, stored_size, place_seed(0, block), &ref)
                    : 0;
    if (error)
        return error;
    error = grow(blob, end);
    if (!error)
        error = index_set(&blob->index, block, ref);
    if (error)
        space_release(&blob->space, ref);
    return error;
}

/* Returns its size, or 0 if it is a hole, is damaged, or has more than `most` bytes. */
static int load_block(struct blob *blob, uint64_t block, uint8_t *stored, size_t most)
{
    struct ref ref = {0};
    int error = block < blocks_in(blob->size) ? index_get(&blob->index, 0, block, &ref, NULL) : 0;
    if (!error && (ref.size == 0 || ref.size > most))
        return 0;
    if (!error)
        error = space_load(&blob->space, ref, place_seed(0, block), stored);
    return error == -E_DAMAGED ? 0 : first_error(error, (int)ref.size);
}

/* Call before a block goes. A wide one is copied to the first of its shares from `heir` on. */
static int pass_on_wide(struct blob *blob, uint64_t block, uint64_t heir)
{
    for (; heir % WIDE_BLOCKS != 0; heir++) {
        uint8_t share[SHARE_BYTES];
        uint8_t stored[BLOCK_MAX_STORED_BYTES];
        int share_size = load_block(blob, heir, share, sizeof share);
        int size = share_size > 0 ? load_block(blob, block, stored, sizeof stored) : share_size;
        if (size < 0)
            return size;
        if (size > 0 && group_is_share_of(share, (size_t)share_size, stored, (size_t)size))
            return store_block(blob, heir, stored, (size_t)size, 0);
    }
    return 0;
}

static int put_block(struct blob *blob, uint64_t block, const uint8_t *stored, size_t stored_size,
                     size_t text_size)
{
    pthread_mutex_lock(&blob->lock);
    int error = blob_begin_change(blob);
    if (!error)
        error = pass_on_wide(blob, block, block + 1);
    if (!error)
        error = store_block(blob, block, stored, stored_size, block * BLOCK_BYTES + text_size);
    pthread_mutex_unlock(&blob->lock);
    return error;
}

static int write_narrow(struct blob *blob, uint64_t block, const uint8_t *text, size_t size,
                        bool fast)
{
    size_t kept = size; /* zeros at the end go without saying */
    while (kept >= 8 && load_le64(text + kept - 8) == 0)
        kept -= 8;
    while (kept > 0 && text[kept - 1] == 0)
        kept--;
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    int stored_size =
        kept ? (fast ? coder_encode_fast : coder_encode)(blob->coder, text, kept, stored) : 0;
    return stored_size < 0 ? stored_size
                           : put_block(blob, block, stored, (size_t)stored_size, size);
}

/* Returns 1 if it has stored the text as a wide block. Blocks of zeros are to become holes. */
static int write_wide(struct blob *blob, uint64_t block, const uint8_t *text, size_t size)
{
    bool may = size > BLOCK_BYTES && block % WIDE_BLOCKS == 0;
    for (size_t at = 0; at < size && may; at += BLOCK_BYTES)
        may = !all_zero(text + at, MIN(size - at, BLOCK_BYTES));
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    uint8_t share[SHARE_BYTES];
    int stored_size = may ? coder_encode(blob->coder, text, size, stored) : 0;
    if (stored_size <= 0)
        return stored_size;
    block_make_share(stored, (size_t)stored_size, share);
    int error = put_block(blob, block, stored, (size_t)stored_size, BLOCK_BYTES);
    for (size_t at = BLOCK_BYTES; at < size && !error; at += BLOCK_BYTES)
        error = put_block(blob, ++block, share, sizeof share, MIN(size - at, BLOCK_BYTES));
    return first_error(error, 1);
}

int blob_write_block_fast(struct blob *blob, uint64_t block, const uint8_t *text, size_t size)
{
    return block < blocks_in(BLOB_MAX_BYTES) ? write_narrow(blob, block, text, size, true) : -EFBIG;
}

int blob_write_block(struct blob *blob, uint64_t block, const uint8_t *text, size_t size)
{
    if (block >= BLOB_MAX_BYTES / BLOCK_BYTES)
        return -EFBIG;
    int result = write_wide(blob, block, text, size);
    for (size_t at = 0; result == 0 && (at == 0 || at < size); at += BLOCK_BYTES)
        result = write_narrow(blob, block++, text + at, MIN(size - at, BLOCK_BYTES), false);
    return MIN(result, 0);
}

static int punch(struct blob *blob, uint64_t block, uint64_t end)
{
    int error = 0;
    for (uint64_t span; block < MIN(end, blocks_in(blob->size)) && !error; block += span) {
        struct ref ref;
        error = index_get(&blob->index, 0, block, &ref, &span);
        if (!error && ref.size)
            error = index_set(&blob->index, block, (struct ref){0});
    }
    return blob_break_on(blob, error);
}

int blob_punch(struct blob *blob, uint64_t first, uint64_t end)
{
    pthread_mutex_lock(&blob->lock);
    int error = blob->size > 0 ? blob_begin_change(blob) : 0;
    for (uint64_t block = MAX(first, end - end % WIDE_BLOCKS); block < end && !error; block++)
        error = pass_on_wide(blob, block, end);
    if (!error)
        error = punch(blob, first, end);
    pthread_mutex_unlock(&blob->lock);
    return error;
}

static int empty(struct blob *blob)
{
    int error = blob->space.io->truncate(blob->space.io, 0);
    if (error)
        return blob_break_on(blob, error);
    blob->header = (struct header){.stable = empty_state};
    blob->is_blank = true;
    blob->has_header = blob->mended = blob->stepped_back = blob->torn = false;
    blob->broken = 0;
    blob->space.length = 0;
    blob_adopt(blob, &empty_state);
    return 0;
}

static int resize(struct blob *blob, uint64_t size)
{
    if (size == 0)
        return empty(blob);
    int error = blob_begin_change(blob);
    if (error || size >= blob->size)
        return error ? error : grow(blob, size);
    error = punch(blob, blocks_in(size), UINT64_MAX);
    if (!error)
        error = blob_break_on(blob, index_fit(&blob->index, size));
    if (!error)
        blob->size = size;
    return error;
}

/* Drops what the last block holds past `size`, or it would come back when the file grows. */
static int cut_last_block(struct blob *blob, uint64_t size)
{
    uint8_t *text = malloc(BLOCK_BUFFER_BYTES);
    if (!text)
        return -ENOMEM;
    int held = blob_read_block(blob, size / BLOCK_BYTES, text);
    int error = MIN(held, 0);
    if (held > (int)(size % BLOCK_BYTES))
        error = blob_write_block(blob, size / BLOCK_BYTES, text, size % BLOCK_BYTES);
    free(text);
    return error;
}

int blob_truncate(struct blob *blob, uint64_t size)
{
    if (size > BLOB_MAX_BYTES)
        return -EFBIG;
    int error = size < blob_size(blob) && size % BLOCK_BYTES ? cut_last_block(blob, size) : 0;
    if (error)
        return error;
    pthread_mutex_lock(&blob->lock);
    error = resize(blob, size);
    pthread_mutex_unlock(&blob->lock);
    return error;
}
