#include "core/blob/space.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"

int space_load(const struct space *space, struct ref ref, uint64_t seed, uint8_t *bytes)
{
    ssize_t got = space->io->read(space->io, bytes, ref.size, ref.offset);
    if (got < 0)
        return (int)got;
    if (got < ref.size) {
        memset(bytes + got, 0, ref.size - (size_t)got);
        return -E_DAMAGED;
    }
    return checksum_agrees(ref.check, checksum(bytes, ref.size, seed)) ? 0 : -E_DAMAGED;
}

int space_store(struct space *space, const uint8_t *bytes, size_t size, uint64_t seed,
                struct ref *ref)
{
    uint64_t offset = space->end;
    bool reused = extents_take(&space->free, size, &offset);
    struct extent extent = {offset, offset + size};
    if (extent.end > OFFSET_LIMIT)
        return -EFBIG;
    space->length = MAX(space->length, extent.end);
    int error = space->io->write(space->io, bytes, size, offset);
    if (error) {
        if (reused)
            extents_add(&space->free, extent);
        return error;
    }
    space->end = MAX(space->end, extent.end);
    space->live += size;
    extents_add(&space->young, extent);
    *ref = (struct ref){offset, (uint32_t)size, checksum(bytes, size, seed)};
    return 0;
}

void space_release(struct space *space, struct ref ref)
{
    if (ref.size == 0)
        return;
    struct extent extent = {ref.offset, ref.offset + ref.size};
    space->live -= MIN(space->live, ref.size);
    bool young = extents_cover(&space->young, extent);
    extents_add(young ? &space->free_after_commit : &space->free_after_sync, extent);
}

void space_committed(struct space *space)
{
    extents_absorb(&space->free, &space->free_after_commit);
}

void space_stabilized(struct space *space)
{
    struct extents *free = &space->free;
    extents_absorb(free, &space->free_after_sync);
    extents_clear(&space->young);
    if (free->count > 0 && free->items[free->count - 1].end == space->end)
        space->end = free->items[--free->count].start;
}

int space_trim(struct space *space)
{
    int error = space->length > space->end ? space->io->truncate(space->io, space->end) : 0;
    if (!error)
        space->length = MIN(space->length, space->end);
    return error;
}

void space_forget(struct space *space)
{
    extents_clear(&space->free);
    extents_clear(&space->young);
    extents_clear(&space->free_after_commit);
    extents_clear(&space->free_after_sync);
}
