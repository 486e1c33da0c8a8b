#include "core/packer/packer.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/maintain/compress.h"
#include "core/packer/bind.h"
#include "core/packer/choose.h"
#include "core/packer/retire.h"
#include "core/packer/survey_tree.h"
#include "core/packer/write_pack.h"
#include "core/store/books.h"
#include "core/store/guard.h"
#include "core/store/marker.h"
#include "core/store/packs.h"
#include "core/train/sample.h"

#include <sys/param.h>
#include <sys/statvfs.h>

/* For unasked work: how much text is worth a first book, and another try. */
enum { FIRST_BOOK_BYTES = 256 << 10, NEXT_BOOK_BYTES = 1 << 20 };

/* Likewise: how much room is worth a new pack. It is a share of what is packed, within bounds. */
enum { WORTHWHILE_SHARE = 25, WORTHWHILE_LEAST = 128 << 10, WORTHWHILE_MOST = 4 << 20 };

/* Packs weigh the same, so that the last is no scrap. A new one must fit beside its parcels. */
static uint64_t next_weight(const struct packing *run, uint64_t left)
{
    uint64_t weight = howmany(left, MAX(howmany(left, PACK_WEIGHT), 1));
    uint64_t room = work_room(run->work);
    return MIN(weight, MAX(room / 2, BLOCK_BYTES));
}

static int drop_dead(void *store)
{
    return packs_drop_dead(store);
}

static int pack_batch(struct packing *run, struct parcel *parcels, size_t count)
{
    struct batch batch = {run, packs_new_number(run->store), .count = count};
    int error = batch_load(&batch, parcels);
    for (size_t i = 0; i < count && !run->book_is_fresh; i++)
        run->store->catalog->packed_since_training += parcels[i].old ? 0 : parcels[i].size;
    if (!error && batch.roll.count > 0 && !(error = write_pack(&batch)))
        error = retire_batch(&batch);
    batch_free(&batch);
    for (size_t i = 0; i < count; i++)
        parcel_end(&parcels[i]);
    return !error && run->doomed.count > 0 ? work_behind_gate(run->work, drop_dead, run->store)
                                           : error;
}

static int pack_parcels(struct packing *run)
{
    int error = bind_folders(run);
    parcels_sort(run);
    if (!error)
        error = batch_learn_copies(run);
    uint64_t left = run->weight;
    job_begin(run->job, "packing", run->bytes, IN_BYTES);
    for (size_t first = 0, end = 0; first < run->count && !error; first = end) {
        uint64_t weight = 0;
        for (uint64_t wanted = next_weight(run, left); end < run->count && weight < wanted; end++)
            weight += parcel_weight(&run->parcels[end]);
        left -= weight;
        error = pack_batch(run, run->parcels + first, end - first);
    }
    job_end(run->job);
    if (!error)
        error = retire_folders(run);
    if (run->has_shadows)
        marker_note_failed_write(run->store);
    else
        packs_end_run(run->store);
    return error;
}

/* Dead packs go first, as that makes room for the rest. Unasked work learns from them first. */
static int prepare(struct packing *run)
{
    struct store *store = run->store;
    int error = first_error(table_init(&run->doomed),
                            first_error(table_init(&run->copies), table_init(&run->reached)));
    if (!error && store->catalog && !(error = packs_load_all(store, run->job)) &&
        !run->work->habits)
        error = work_behind_gate(run->work, drop_dead, store);
    if (error || (error = work_enable_packs(run->work)))
        return error;
    store->catalog->file_is_behind |= !store->catalog->was_packed;
    store->catalog->was_packed = true;
    packing_learn_groups(run);
    if (run->work->habits)
        habits_learn_folders(run->work->habits, store->catalog, time_in_ms(run->work->began));
    return 0;
}

/* Unasked work tries another book when the tree has doubled, or has been replaced twice over. */
static bool is_time_to_train(const struct packing *run)
{
    const struct catalog *catalog = run->store->catalog;
    uint64_t bytes = run->origins[0]->bytes;
    if (compress_needs_book(run->store))
        return !run->work->habits || bytes >= MAX(FIRST_BOOK_BYTES, 2 * catalog->trained_on);
    return run->work->habits && MAX(bytes, catalog->packed_since_training) >=
                                    MAX(NEXT_BOOK_BYTES, 2 * catalog->trained_on);
}

/* In a large tree each pack adapts the book, so a small book is enough, and it mounts faster. */
size_t pack_sample_bytes(uint64_t tree_bytes)
{
    return tree_bytes > 2ULL * PACK_WEIGHT ? SAMPLE_MAX_BYTES / 4 : 0;
}

static int train(struct packing *run)
{
    struct catalog *catalog = run->store->catalog;
    if (!is_time_to_train(run))
        return 0;
    int result = compress_train(run->work, pack_sample_bytes(run->origins[0]->bytes), true);
    if (result < 0)
        return result;
    run->book_is_fresh = result;
    catalog->trained_on = run->origins[0]->bytes;
    catalog->packed_since_training = 0;
    catalog->file_is_behind = true;
    return 0;
}

static bool is_worthwhile(const struct packing *run)
{
    const struct catalog *catalog = run->store->catalog;
    struct habits *habits = run->work->habits;
    uint64_t packed = 0;
    for (size_t i = 0; i < catalog->count; i++)
        packed += catalog->packs[i]->sealed_bytes;
    return !habits ||
           run->loose_disk_bytes >=
               MIN(MAX(packed / WORTHWHILE_SHARE, WORTHWHILE_LEAST), WORTHWHILE_MOST) ||
           habits_allow_small_run(habits, time_in_ms(run->work->began));
}

static int save(void *store)
{
    return packs_save(store);
}

/* The blobs that the last whole run has dealt with are not looked at again. */
static int compress_the_rest(struct work *work)
{
    struct catalog *catalog = work->store->catalog;
    uint64_t book = 0;
    (void)books_current(work->store, &book);
    bool is_as_before = book == catalog->packed_with && work->effort <= catalog->packed_effort;
    struct habits *habits = work->habits;
    uint64_t since = is_as_before ? catalog->packed_at : 0;
    if (habits && book == habits->recoded_with)
        since = MAX(since, habits->recoded_until);
    int result = compress_changed(work, since);
    /* Unasked work moves on regardless, or one open file would have it redo all others for ever. */
    bool is_complete = habits || (work->job->failures == 0 && work->left == 0);
    if (result < 0 || !is_complete || !work_is_whole(work))
        return MIN(result, 0);
    if (habits) {
        habits->recoded_until = (uint64_t)(time_in_ms(work->began) - habits->rest_ms - 1);
        habits->recoded_with = book;
        habits->has_changed |= work->large_files > 0;
    } else if (result > 0) {
        catalog->packed_at =
            work->store->host ? (uint64_t)time_in_ms(work->began) - 1 : clock_date_ms();
        catalog->packed_with = book;
        catalog->packed_effort = work->effort;
        catalog->file_is_behind = true;
    }
    return work_behind_gate(work, save, work->store);
}

int pack_tree(struct work *work)
{
    struct packing run = {work, work->store, .job = work->job};
    int error = prepare(&run);
    if (!error)
        error = survey_tree(&run);
    if (!error && work->habits)
        error = work_behind_gate(work, drop_dead, work->store);
    if (!error)
        error = train(&run);
    if (!error && run.count > 0 && !is_worthwhile(&run))
        packing_drop_parcels(&run);
    if (!error)
        error = choose_packs(&run);
    if (!error && run.count > 0)
        error = pack_parcels(&run);
    packing_free(&run);
    if (!error)
        error = work_behind_gate(work, drop_dead, work->store);
    return error ? error : compress_the_rest(work);
}
