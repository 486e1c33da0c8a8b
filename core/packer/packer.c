#include "core/packer/packer.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/maintain/compress.h"
#include "core/packer/choose.h"
#include "core/packer/retire.h"
#include "core/packer/survey_tree.h"
#include "core/packer/write_pack.h"
#include "core/store/books.h"
#include "core/store/guard.h"
#include "core/store/packs.h"
#include "core/train/sample.h"

#include <sys/param.h>
#include <sys/statvfs.h>

/* Packs are of equal weight, so that the last is not a scrap. A new one must fit beside its
 * parcels. */
static uint64_t next_weight(const struct packing *run, uint64_t left)
{
    struct statvfs disk;
    uint64_t weight = howmany(left, MAX(howmany(left, PACK_WEIGHT), 1));
    if (fstatvfs(run->store->root, &disk) == 0 && disk.f_blocks > 0)
        weight = MIN(weight, MAX((uint64_t)disk.f_bavail * disk.f_frsize / 2, BLOCK_BYTES));
    return weight;
}

static int pack_batch(struct packing *run, const struct parcel *parcels, size_t count)
{
    struct batch batch = {run, packs_new_number(run->store), .count = count};
    int error = batch_load(&batch, parcels);
    if (!error && batch.roll.count > 0 && !(error = write_pack(&batch)))
        error = retire_batch(&batch);
    batch_free(&batch);
    /* Later parcels are live members, so their packs stay. */
    return !error && run->doomed.count > 0 ? packs_drop_dead(run->store) : error;
}

static int pack_parcels(struct packing *run)
{
    parcels_sort(run);
    int error = run->count > 0 ? batch_learn_copies(run) : 0;
    uint64_t left = run->weight;
    job_begin(run->job, "packing", run->bytes, true);
    for (size_t first = 0, end = 0; first < run->count && !error; first = end) {
        uint64_t weight = 0;
        for (uint64_t wanted = next_weight(run, left); end < run->count && weight < wanted; end++)
            weight += parcel_weight(&run->parcels[end]);
        left -= weight;
        error = pack_batch(run, run->parcels + first, end - first);
    }
    job_end(run->job);
    return error;
}

/* Dead packs go first, as that makes room for the rest. */
static int prepare(struct packing *run)
{
    struct store *store = run->store;
    int error = first_error(table_init(&run->doomed), table_init(&run->copies));
    if (!error && store->catalog && !(error = packs_load_all(store, run->job)))
        error = packs_drop_dead(store);
    if (!error)
        error = packs_enable(store);
    if (!error)
        packing_learn_groups(run);
    return error ? error : guard_seal_books(store);
}

/* In a large tree each pack adapts the book to itself. A small one does for that, and mounts
 * faster. */
static int train(struct packing *run)
{
    run->book_is_fresh = compress_needs_book(run->store);
    size_t sample_bytes = run->bytes > 2ULL * PACK_WEIGHT ? SAMPLE_MAX_BYTES / 4 : 0;
    return run->book_is_fresh ? compress_train(run->store, sample_bytes, true, run->job) : 0;
}

/* The blobs that the last whole run has dealt with are not looked at again. */
static int compress_the_rest(struct store *store, struct job *job)
{
    struct catalog *catalog = store->catalog;
    uint64_t book = 0;
    (void)books_current(store, &book);
    enum effort effort = effort_of(store->coding_flags);
    bool is_as_before = book == catalog->packed_with && effort <= catalog->packed_effort;
    int result = compress_changed(store, job, is_as_before ? catalog->packed_at : 0);
    if (result <= 0 || job->failures > 0)
        return MIN(result, 0);
    catalog->packed_at = clock_date_ms();
    catalog->packed_with = book;
    catalog->packed_effort = effort;
    catalog->file_is_behind = true;
    return packs_save(store);
}

int pack_tree(struct store *store, struct job *job)
{
    struct packing run = {store, .job = job};
    int error = prepare(&run);
    if (!error)
        error = survey_tree(&run);
    if (!error)
        error = train(&run);
    if (!error)
        error = choose_packs(&run);
    if (!error)
        error = pack_parcels(&run);
    if (!error)
        error = retire_folders(&run);
    packing_free(&run);
    if (!error)
        error = packs_drop_dead(store);
    return error ? error : compress_the_rest(store, job);
}
