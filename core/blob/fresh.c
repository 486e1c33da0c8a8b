/*
 * Fresh blobs: telling an unfinished write from damage.
 *
 * A new file is not synced by itself, so a power cut can leave its blob in part. Such a blob is
 * torn, and opens as empty. A damaged blob must never do that, so two things are demanded:
 *
 *   - The blob was written in an epoch that its writer had not yet synced. An older one was whole
 *     on the disk, whatever has happened to its name or its times since.
 *   - A piece of it is missing: cut off, or with a sector that is all zeros. Wrong bytes are
 * damage.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/internal.h"

#include <stdlib.h>

enum { E_MISSING = ENODATA };

void blob_use_epochs(struct blob *blob, const _Atomic uint32_t *epoch)
{
    blob->epoch = epoch;
}

int blob_write_first_header(struct blob *blob, const struct state *state)
{
    struct header header = {.fresh = blob->epoch != NULL, .stable = *state};
    uint8_t bytes[HEADER_BYTES + EPOCH_BYTES];
    header_pack(&header, bytes);
    if (header.fresh)
        store_le32(bytes + HEADER_BYTES, *blob->epoch);
    size_t size = header.fresh ? sizeof bytes : HEADER_BYTES;
    int error = blob->space.io->write(blob->space.io, bytes, size, 0);
    if (error)
        return error;
    blob->header = header;
    blob->has_header = true;
    blob->mended = blob->torn = false;
    blob->space.length = MAX(blob->space.length, size);
    return 0;
}

struct search {
    const struct space *space;
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
};

static bool has_blank_sector(const uint8_t *bytes, struct ref ref)
{
    for (size_t at = 0, size; at < ref.size; at += size) {
        size = MIN(SECTOR_BYTES - (ref.offset + at) % SECTOR_BYTES, ref.size - at);
        if (all_zero(bytes + at, size))
            return true;
    }
    return false;
}

static int find_missing(void *context, unsigned level, uint64_t number, struct ref ref)
{
    struct search *search = context;
    int error = space_load(search->space, ref, place_seed(level, number), search->stored);
    if (error != -E_DAMAGED)
        return error;
    bool cut_off = ref.offset + ref.size > search->space->length;
    return cut_off || has_blank_sector(search->stored, ref) ? -E_MISSING : WALK_SKIP;
}

static int lacks_a_piece(struct blob *blob)
{
    struct search *search = malloc(sizeof *search);
    if (!search)
        return -ENOMEM;
    search->space = &blob->space;
    struct index index;
    index_init(&index, &blob->space, &blob->header.stable);
    int error = index_walk(&index, find_missing, search);
    free(search);
    /* The walk gives up by itself if the pieces are larger than the file. */
    return error == -E_MISSING || error == -E_DAMAGED ? 1 : error;
}

int blob_is_torn(struct blob *blob, const struct blob_crash *crash)
{
    if (!blob->header.fresh)
        return 0;
    uint8_t bytes[EPOCH_BYTES] = {0};
    ssize_t got = blob->space.io->read(blob->space.io, bytes, sizeof bytes, HEADER_BYTES);
    if (got < 0)
        return (int)got;
    bool unsynced = crash->any_epoch || load_le32(bytes) - crash->epoch <= 1;
    return unsynced ? lacks_a_piece(blob) : 0;
}
