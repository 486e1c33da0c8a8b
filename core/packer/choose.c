#include "core/packer/choose.h"

#include "core/base/error.h"
#include "core/store/folder.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    WASTE_SHARE = 10,
    LEAST_WASTE = 4 << 10,
    SMALL_WEIGHT = PACK_WEIGHT / 4,
    TINY_WEIGHT = 256 << 10
};

/* For unasked work. A pack costs some room whatever it holds: its parity and its marks. */
enum { GREAT_WASTE_SHARE = 4, ALL_WASTE_SHARE = 9, PACK_OVERHEAD = 16 << 10, MERGED_AT_ONCE = 8 };

/* What is still needed of a pack. */
struct remainder {
    struct pack *pack;
    uint32_t *block_bytes; /* of each block's text */
    uint64_t members;
    uint64_t weight;
    uint64_t waste;
};

static void add_span(struct remainder *remainder, struct span span)
{
    uint32_t end = MIN(span.offset + span.size, remainder->pack->roll.text_bytes);
    for (uint32_t at = span.offset, part; at < end; at += part) {
        part = MIN(end - at, BLOCK_BYTES - at % BLOCK_BYTES);
        remainder->block_bytes[at / BLOCK_BYTES] += part;
    }
}

static int by_number(const void *number, const void *remainder)
{
    uint64_t a = *(const uint64_t *)number;
    uint64_t b = ((const struct remainder *)remainder)->pack->number;
    return (a > b) - (a < b);
}

/* A member that a newer one hides was left by an interrupted run, and dies here. */
static int is_needed(struct catalog *catalog, struct member *member)
{
    struct member *found = member;
    if (!member_is_alive(member))
        return 0;
    int error = catalog_parts(catalog, member->folder) == member->part
                    ? 0
                    : catalog_find(catalog, member->folder, member->name, &found);
    if (error || found == member)
        return error == -ENOENT ? 0 : first_error(error, 1);
    return first_error(
        catalog_kill(catalog, member->folder, member->name, found->part->pack->number), 0);
}

static int measure(struct packing *run, struct remainder *all, size_t count)
{
    struct catalog *catalog = run->store->catalog;
    struct table spans;
    int result = table_init(&spans);
    for (struct remainder *own = all; own < all + count && result >= 0; own++) {
        for (size_t i = 0; i < own->pack->roll.count && result >= 0; i++) {
            struct member *member = &own->pack->roll.members[i];
            if ((result = is_needed(catalog, member)) <= 0)
                continue;
            struct span span = member->span;
            struct remainder *holder = bsearch(&span.pack, all, count, sizeof *all, by_number);
            bool may_be_shared = span.size >= MEMBER_HASHED_BYTES;
            if (holder &&
                (!may_be_shared || (result = table_note(&spans, span.pack, span.offset)) == 0))
                add_span(holder, span);
            own->members++;
            own->weight += MAX(span.size, LEAST_WEIGHT);
            result = first_error(result, job_advance(run->job, 0));
        }
    }
    table_free_notes(&spans);
    return MIN(result, 0);
}

static uint64_t wasted_bytes(const struct remainder *remainder)
{
    const struct pack *pack = remainder->pack;
    const struct roll *roll = &pack->roll;
    uint64_t waste = pack->book_start * (roll->count - remainder->members) / MAX(roll->count, 1);
    for (uint32_t block = 0; block < blocks_in(roll->text_bytes); block++) {
        uint64_t size = MIN(roll->text_bytes - block * BLOCK_BYTES, BLOCK_BYTES);
        uint64_t stored = roll->block_starts[block + 1] - roll->block_starts[block];
        waste += stored * (size - MIN(size, remainder->block_bytes[block])) / size;
    }
    struct stat marks;
    if (fstatat(pack->dir, pack_name(pack->number, MARKS_SUFFIX).text, &marks, 0) == 0)
        waste += (uint64_t)MAX(marks.st_blocks * S_BLKSIZE - marks_least_bytes(roll), 0);
    return waste;
}

static bool is_in_part(const struct packing *run, const struct pack *pack)
{
    bool is_in = work_is_whole(run->work);
    for (size_t i = 0; i < pack->part_count && !is_in; i++)
        is_in = table_find(&run->reached, pack->parts[i].folder, 0);
    return is_in;
}

/* Returns 1 if so. */
static int needs_rewriting(struct packing *run, struct remainder *remainder)
{
    struct pack *pack = remainder->pack;
    struct codec *book = coder_writing(run->work->coder);
    bool has_old_book = book && pack->roll.has_book && !pack_has_own_book(pack) &&
                        pack->roll.book_id != codec_id(book);
    codec_free(book);
    if (!is_in_part(run, pack))
        return 0;
    remainder->waste = wasted_bytes(remainder);
    if (has_old_book || pack->roll.effort < run->work->effort)
        return 1;
    if (run->work->habits) {
        uint64_t overhead = run->count > 0 ? PACK_OVERHEAD : 0; /* it could join the new pack */
        return pack->was_mended || remainder->waste + overhead >=
                                       MAX(pack->sealed_bytes / GREAT_WASTE_SHARE, PACK_OVERHEAD);
    }
    if (remainder->waste >= MAX(pack->sealed_bytes / WASTE_SHARE, LEAST_WASTE))
        return 1;
    struct sealed_health health = {0};
    int error = pack_scrub(pack, &health);
    return first_error(first_error(error, job_advance(run->job, 1)), health.bad > 0);
}

static bool is_doomed(const struct packing *run, uint64_t pack)
{
    return table_find(&run->doomed, pack, 0);
}

static int by_weight(const void *left, const void *right)
{
    uint64_t a = ((const struct remainder *)left)->weight;
    uint64_t b = ((const struct remainder *)right)->weight;
    return (a > b) - (a < b);
}

/*
 * A small pack is merged if it weighs at most twice as much as all that is lighter or new. So there
 * are few small packs, and a member is moved only a few times.
 */
static int doom_small_packs(struct packing *run, struct remainder *all, size_t count)
{
    uint64_t lighter = run->count > 0 ? MAX(run->weight, TINY_WEIGHT) : 0;
    size_t end = 0;
    for (size_t i = 0; i < count; i++)
        lighter += is_doomed(run, all[i].pack->number) ? all[i].weight : 0;
    qsort(all, count, sizeof *all, by_weight);
    for (size_t i = 0; i < count && all[i].weight < SMALL_WEIGHT; i++) {
        if (is_doomed(run, all[i].pack->number) || all[i].members == 0)
            continue;
        end = all[i].weight <= 2 * lighter ? i + 1 : end;
        lighter += all[i].weight;
    }
    int result = 0;
    for (size_t i = 0; i < end && result >= 0; i++)
        result = all[i].members > 0 ? table_note(&run->doomed, all[i].pack->number, 0) : 0;
    return MIN(result, 0);
}

static int by_waste_falling(const void *left, const void *right)
{
    const struct remainder *a = left;
    const struct remainder *b = right;
    uint64_t x = a->waste * b->pack->sealed_bytes;
    uint64_t y = b->waste * a->pack->sealed_bytes;
    return (x < y) - (x > y);
}

/* When all packs together waste too much, the worst go until half of that is left. */
static int doom_wasteful_packs(struct packing *run, struct remainder *all, size_t count)
{
    uint64_t size = 0;
    uint64_t waste = 0;
    for (size_t i = 0; i < count; i++) {
        size += all[i].pack->sealed_bytes;
        waste += is_doomed(run, all[i].pack->number) ? 0 : all[i].waste;
    }
    uint64_t allowed = MAX(size / ALL_WASTE_SHARE, PACK_OVERHEAD);
    if (waste <= allowed)
        return 0;
    qsort(all, count, sizeof *all, by_waste_falling);
    int result = 0;
    for (size_t i = 0; i < count && waste > allowed / 2 && result >= 0; i++)
        if ((result = table_note(&run->doomed, all[i].pack->number, 0)) == 0)
            waste -= all[i].waste;
    return MIN(result, 0);
}

/* Merges the smallest packs when so many of them weigh about the same. A member so moves seldom. */
static int doom_many_small_packs(struct packing *run, struct remainder *all, size_t count)
{
    size_t end = 0;
    qsort(all, count, sizeof *all, by_weight);
    for (size_t i = MERGED_AT_ONCE - 1; i < count && all[i].weight < SMALL_WEIGHT; i++)
        if (all[i].weight <= MERGED_AT_ONCE / 2 * all[i + 1 - MERGED_AT_ONCE].weight)
            end = i + 1;
    int result = 0;
    for (size_t i = 0; i < end && result >= 0; i++)
        result = table_note(&run->doomed, all[i].pack->number, 0);
    return MIN(result, 0);
}

static bool is_busy(struct store *store, struct member *member)
{
    struct entry entry;
    return store->host &&
           folder_find_packed(store, (struct folder){-1, member->folder}, member->name, &entry) ==
               0 &&
           hold_identify(store, &entry, &(struct identity){0}) == HOST_CHANGES;
}

static int add_parcels(struct packing *run, struct pack *pack)
{
    int error = 0;
    for (struct member *member = pack->roll.members;
         member < pack->roll.members + pack->roll.count && !error; member++)
        if (member_is_alive(member) &&
            (is_doomed(run, pack->number) || is_doomed(run, member->span.pack)) &&
            !is_busy(run->store, member))
            error = parcel_add(run, (struct parcel){.size = member->span.size, .old = member},
                               member->name);
    return error;
}

int choose_packs(struct packing *run)
{
    struct catalog *catalog = run->store->catalog;
    size_t count = catalog->count;
    struct remainder *all = calloc(count + 1, sizeof *all);
    int result = all ? 0 : -ENOMEM;
    for (size_t i = 0; i < count && result == 0; i++) {
        all[i].pack = catalog->packs[i];
        all[i].block_bytes =
            calloc((size_t)blocks_in(all[i].pack->roll.text_bytes) + 1, sizeof(uint32_t));
        result = all[i].block_bytes ? 0 : -ENOMEM;
    }
    if (result == 0)
        result = measure(run, all, count);

    job_begin(run->job, "checking packs", count, "packs");
    for (size_t i = 0; i < count && result >= 0; i++)
        if ((result = needs_rewriting(run, &all[i])) > 0)
            result = table_note(&run->doomed, all[i].pack->number, 0);
    job_end(run->job);
    if (result >= 0 && !run->work->habits)
        result = doom_small_packs(run, all, count);
    else if (result >= 0 && !(result = doom_wasteful_packs(run, all, count)))
        result = doom_many_small_packs(run, all, count);
    for (size_t i = 0; i < count && result == 0; i++)
        result = add_parcels(run, catalog->packs[i]);

    for (size_t i = 0; all && i < count; i++)
        free(all[i].block_bytes);
    free(all);
    return result;
}
