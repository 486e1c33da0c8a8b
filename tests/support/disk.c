#include "tests/support/disk.h"

#include "core/base/bytes.h"
#include "core/blob/layout.h"

#include <malloc.h>
#include <stdlib.h>

struct change {
    struct bytes written; /* none for a truncation */
    size_t offset;        /* or the new length */
};

static void *must_have(void *memory)
{
    if (!memory)
        abort();
    return memory;
}

void bytes_resize(struct bytes *bytes, size_t size)
{
    if (!bytes->data || size > malloc_usable_size(bytes->data)) /* ASan's realloc() always copies */
        bytes->data = must_have(realloc(bytes->data, size + size / 4 + 1));
    if (size > bytes->size)
        memset(bytes->data + bytes->size, 0, size - bytes->size);
    bytes->size = size;
}

void bytes_write(struct bytes *bytes, const void *data, size_t size, size_t offset)
{
    if (size == 0)
        return;
    bytes_resize(bytes, MAX(bytes->size, offset + size));
    memcpy(bytes->data + offset, data, size);
}

void bytes_copy(struct bytes *to, const struct bytes *from)
{
    bytes_resize(to, from->size);
    bytes_write(to, from->data, from->size, 0);
}

static struct disk *disk_of(struct blob_io *io)
{
    return (struct disk *)io;
}

static int next_call(struct disk *disk)
{
    return ++disk->calls == disk->fail_at ? disk->fail_with : 0;
}

static void apply(struct bytes *image, const struct change *change)
{
    if (change->written.data)
        bytes_write(image, change->written.data, change->written.size, change->offset);
    else
        bytes_resize(image, change->offset);
}

static void record(struct disk *disk, struct change change)
{
    apply(&disk->cached, &change);
    disk->unsynced =
        must_have(reallocarray(disk->unsynced, disk->unsynced_count + 1, sizeof change));
    disk->unsynced[disk->unsynced_count++] = change;
    if (disk->after_change)
        disk->after_change(disk->context);
}

static ssize_t disk_read(struct blob_io *io, void *buffer, size_t size, uint64_t offset)
{
    struct disk *disk = disk_of(io);
    int error = next_call(disk);
    if (error || offset >= disk->cached.size)
        return error;
    size = MIN(size, disk->cached.size - offset);
    memcpy(buffer, disk->cached.data + offset, size);
    disk->bytes_read += size;
    return (ssize_t)size;
}

static int disk_write(struct blob_io *io, const void *buffer, size_t size, uint64_t offset)
{
    struct disk *disk = disk_of(io);
    int error = next_call(disk);
    struct change change = {.offset = offset};
    if (error)
        size = offset + size <= SECTOR_BYTES ? 0 : size / 2;
    bytes_write(&change.written, buffer, size, 0);
    disk->bytes_written += size;
    /* A sector goes to the disk whole, so a header never arrives without the epoch after it. */
    if (offset == 0 && size == HEADER_BYTES && disk->cached.size >= HEADER_BYTES + EPOCH_BYTES)
        bytes_write(&change.written, disk->cached.data + size, EPOCH_BYTES, size);
    if (size > 0)
        record(disk, change);
    return error;
}

static void drop_unsynced(struct disk *disk)
{
    while (disk->unsynced_count > 0)
        free(disk->unsynced[--disk->unsynced_count].written.data);
}

static int disk_sync(struct blob_io *io)
{
    struct disk *disk = disk_of(io);
    int error = next_call(disk);
    disk->syncs++;
    if (error || (disk->skip_sync_every && disk->syncs % disk->skip_sync_every == 0))
        return error;
    for (size_t i = 0; i < disk->unsynced_count; i++)
        apply(&disk->durable, &disk->unsynced[i]);
    drop_unsynced(disk);
    return 0;
}

static int disk_truncate(struct blob_io *io, uint64_t length)
{
    int error = next_call(disk_of(io));
    if (!error)
        record(disk_of(io), (struct change){.offset = length});
    return error;
}

static int64_t disk_length(struct blob_io *io)
{
    int error = next_call(disk_of(io));
    return error ? error : (int64_t)disk_of(io)->cached.size;
}

/* This disk does not tell holes from zeros. */
static bool disk_starts_with_hole(struct blob_io *io)
{
    return all_zero(disk_of(io)->cached.data, MIN(disk_of(io)->cached.size, HEADER_BYTES));
}

void disk_init(struct disk *disk, const struct bytes *content)
{
    *disk = (struct disk){.io = {disk_read, disk_write, disk_sync, disk_truncate, disk_length,
                                 disk_starts_with_hole}};
    if (content) {
        bytes_copy(&disk->cached, content);
        bytes_copy(&disk->durable, content);
    }
}

void disk_free(struct disk *disk)
{
    drop_unsynced(disk);
    free(disk->unsynced);
    free(disk->cached.data);
    free(disk->durable.data);
}

/* The offset within a write at which the sector of offset `at` starts. */
static size_t sector_start(const struct change *change, size_t at)
{
    return at - MIN(at, (change->offset + at) % SECTOR_BYTES);
}

static void apply_torn(struct bytes *image, const struct change *change, struct random *random)
{
    size_t size = change->written.size;
    if (!change->written.data || change->offset + size <= SECTOR_BYTES)
        return;
    size_t from = random_below(random, size);
    size_t to = from + random_below(random, size - from + 1);
    size_t old_end = MIN(MAX(image->size, change->offset), change->offset + size);
    if (old_end == change->offset ||
        all_zero(image->data + change->offset, old_end - change->offset)) {
        from = sector_start(change, from);
        to = to < size ? sector_start(change, to) : to;
    }
    bytes_write(image, change->written.data + from, to - from, change->offset + from);
    if (random_below(random, 2)) /* the new length arrived, with zeros for the rest */
        bytes_resize(image, MAX(image->size, change->offset + size));
}

static bool is_emptying(const struct change *change)
{
    return !change->written.data && change->offset == 0;
}

void disk_after_power_cut(const struct disk *disk, struct random *random, struct bytes *image)
{
    /* Emptying the file divides the changes into eras. The disk is in one of them. */
    size_t count = disk->unsynced_count;
    size_t first = random_below(random, 2) ? count : random_below(random, count + 1);
    size_t end = first;
    while (first > 0 && !is_emptying(&disk->unsynced[first - 1]))
        first--;
    while (end < count && !is_emptying(&disk->unsynced[end]))
        end++;
    bytes_copy(image, first ? &(struct bytes){0} : &disk->durable);

    size_t *order = must_have(calloc(end - first + 1, sizeof *order));
    bool shuffled = random_below(random, 2);
    for (size_t i = 0; i < end - first; i++) {
        size_t other = shuffled ? random_below(random, i + 1) : i;
        order[i] = order[other];
        order[other] = first + i;
    }
    size_t percent_whole = 10 + random_below(random, 90);
    for (size_t i = 0; i < end - first; i++) {
        if (random_below(random, 100) < percent_whole)
            apply(image, &disk->unsynced[order[i]]);
        else if (random_below(random, 2))
            apply_torn(image, &disk->unsynced[order[i]], random);
    }
    free(order);
}
