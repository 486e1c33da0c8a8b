/* Reading a blob. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/group.h"
#include "core/blob/internal.h"

uint64_t blob_size(struct blob *blob)
{
    pthread_mutex_lock(&blob->lock);
    uint64_t size = blob->size;
    pthread_mutex_unlock(&blob->lock);
    return size;
}

/* `room` gets the most bytes that the block may hold. */
static int fetch(struct blob *blob, uint64_t block, uint8_t *stored, uint64_t *room, bool locked)
{
    struct ref ref = {0};
    pthread_mutex_lock(&blob->lock);
    *room = block < blocks_in(blob->size) ? blob->size - block * BLOCK_BYTES : 0;
    int error = *room ? index_get(&blob->index, 0, block, &ref, NULL) : 0;
    if (!locked)
        pthread_mutex_unlock(&blob->lock);
    if (!error && ref.size)
        error = space_load(&blob->space, ref, place_seed(0, block), stored);
    if (locked)
        pthread_mutex_unlock(&blob->lock);
    return error ? error : (int)ref.size;
}

/* Readers do not hold the lock for the disk. If a writer took the space meanwhile, try again. */
static int read_stored(struct blob *blob, uint64_t block, uint8_t *stored, uint64_t *room)
{
    int size = fetch(blob, block, stored, room, false);
    return size == -E_DAMAGED ? fetch(blob, block, stored, room, true) : size;
}

int blob_read_stored(struct blob *blob, uint64_t block, uint8_t stored[BLOCK_MAX_STORED_BYTES])
{
    uint64_t room;
    return read_stored(blob, block, stored, &room);
}

struct reading {
    struct blob *blob;
    uint64_t block;
    uint64_t room; /* of that block */
    bool is_share;
};

static int fetch_for_group(void *context, uint64_t block, uint8_t *stored)
{
    struct reading *reading = context;
    uint64_t room;
    int size = read_stored(reading->blob, block, stored, &room);
    if (block == reading->block) {
        reading->room = room;
        reading->is_share |= size == SHARE_BYTES;
    }
    return size;
}

int blob_read_block(struct blob *blob, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES])
{
    struct reading reading = {blob, block, 0, false};
    int size = group_read_block(blob->coder, fetch_for_group, &reading, block, text);
    if (size == -E_DAMAGED && reading.is_share) /* a writer may have replaced it meanwhile */
        size = group_read_block(blob->coder, fetch_for_group, &reading, block, text);
    return size > 0 && (uint64_t)size > reading.room ? -E_DAMAGED : size;
}

uint64_t blob_damage_span(struct blob *blob, uint64_t block)
{
    struct ref ref;
    uint64_t span;
    pthread_mutex_lock(&blob->lock);
    int error = index_get(&blob->index, 0, block, &ref, &span);
    pthread_mutex_unlock(&blob->lock);
    return error ? span : 1;
}

int blob_seek(struct blob *blob, bool to_data, uint64_t *block)
{
    int error = 0;
    pthread_mutex_lock(&blob->lock);
    uint64_t end = blocks_in(blob->size);
    for (uint64_t span; *block < end; *block = MIN(*block + span, end)) {
        struct ref ref;
        error = index_get(&blob->index, 0, *block, &ref, &span);
        /* What lies under a damaged node counts as data, so that a copy stumbles on it. */
        bool is_data = ref.size != 0 || error == -E_DAMAGED;
        error = error == -E_DAMAGED ? 0 : error;
        if (error || is_data == to_data)
            break;
    }
    pthread_mutex_unlock(&blob->lock);
    return error;
}
