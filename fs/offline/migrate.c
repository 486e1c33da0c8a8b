#include "fs/offline/migrate.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/cli/progress.h"
#include "core/store/convert.h"
#include "core/store/marker.h"
#include "core/store/meta.h"
#include "core/store/move.h"
#include "core/store/twins.h"
#include "core/store/usage.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <unistd.h>

/* A batch's new files need room beside the old. A large file is a batch, coded on all cores. */
enum { BATCH_FILES = 1024, BATCH_BYTES = 64 << 20, LARGE_BYTES = 8 << 20 };

struct migration {
    struct plan *plan;
    const struct codec *book;
    struct progress progress;
    struct job **batch;
    size_t batch_size;
};

/* One name of a job: the file as it was, and the other form if that is there too. */
struct site {
    int dir;
    struct entry old;
    struct entry other;
    bool has_other;
};

static void site_close(struct site *site)
{
    entry_close(&site->old);
    if (site->has_other)
        entry_close(&site->other);
    close(site->dir);
}

static int site_open(struct store *store, const struct job *job, size_t index, struct site *site)
{
    const char *name;
    site->dir = walk_open_parent(store->root, job->paths.items[index], &name);
    if (site->dir < 0)
        return site->dir;
    int error =
        entry_find_from(site->dir, name, job->is_blob ? PLACE_BLOB : PLACE_PLAIN, &site->old);
    site->has_other =
        !error && entry_find_from(site->dir, name, job->is_blob ? PLACE_PLAIN : PLACE_BLOB,
                                  &site->other) == 0;
    if (site->has_other && same_inode(&site->other.status, &job->status)) {
        entry_close(&site->other);
        site->has_other = false;
    }
    if (!error && !status_unchanged(&job->status, &site->old.status))
        error = -EBUSY;
    if (error)
        site_close(site);
    return error;
}

struct tracker {
    struct progress *progress;
    _Atomic uint64_t counted;
};

static int count_block(void *context, size_t size)
{
    struct tracker *tracker = context;
    tracker->counted += size;
    progress_add(tracker->progress, size);
    return 0;
}

static int rewrite_block(void *blob, uint64_t block, const uint8_t *text, size_t size)
{
    uint8_t again[BLOCK_BUFFER_BYTES];
    int error = blob_write_block(blob, block, text, size);
    int held = error ? error : blob_read_block(blob, block, again);
    if (held < 0)
        return held;
    bool same = (size_t)held <= size && memcmp(text, again, (size_t)held) == 0 &&
                all_zero(text + held, size - (size_t)held);
    return same ? 0 : -EIO;
}

/* A blob with several links must keep its inode, so it is rewritten as a mount would do it. */
static int recode_in_place(struct store *store, struct content *source, struct scan *scan)
{
    struct content content;
    struct meta_kept kept;
    int error =
        content_open(&content, meta_force_open(source->io.fd, O_RDWR), true, store->coder, NULL);
    if (!error && !(error = meta_keep(content.io.fd, &kept))) {
        error = content_scan(&content, scan, rewrite_block, content.blob);
        if (error)
            blob_abandon(content.blob);
        else
            error = blob_compact(content.blob, NULL, NULL);
        if (blob_status(content.blob).unsettled)
            marker_note_failed_write(store);
        meta_restore(content.io.fd, &kept);
    }
    content_close(&content);
    return error;
}

/* The result is dropped unless it is smaller than `limit`. */
static int build(struct plan *plan, struct job *job, struct content *source, struct scan *scan,
                 uint64_t limit)
{
    struct temp *result = &job->result;
    struct stat status = {0};
    int error = store_temp(plan->store, result);
    if (error)
        return error;
    error = convert_content(source, scan, plan->store->coder, plan->to_blobs, result->fd);
    if (!error)
        error = meta_copy(source->io.fd, result->fd);
    if (!error && plan->store->sync_each_file)
        error = check_call(fsync(result->fd));
    if (!error)
        error = check_call(fstat(result->fd, &status));
    error = first_error(error, check_call(close(result->fd)));
    result->fd = -1;
    job->has_result = !error && (uint64_t)status.st_size < limit;
    if (!job->has_result)
        store_temp_drop(result);
    return error;
}

/* Another book must go. Blocks with none are worth a try, and a change only if that pays. */
static int recode(struct migration *run, struct job *job, struct content *source, struct scan *scan)
{
    struct usage usage = {0};
    int error = usage_add(&usage, source);
    bool must = usage.blocks[BLOCK_BOOK] > usage_of_book(&usage, codec_id(run->book)) ||
                blob_status(source->blob).mended;
    bool may = usage.blocks[BLOCK_LOCAL] > 0;
    usage_free(&usage);
    if (error || (!must && !may))
        return error;
    if (job->status.st_nlink > 1)
        return recode_in_place(run->plan->store, source, scan);
    uint64_t stored = (uint64_t)job->status.st_size;
    return build(run->plan, job, source, scan, must ? UINT64_MAX : stored - stored / 64);
}

/* If an interrupted run has given one name its new form, the other names get that very file. */
static int adopt(struct store *store, struct job *job)
{
    int error = 0;
    for (size_t i = 0; i < job->paths.count && !error && !job->has_result; i++) {
        struct site site;
        if ((error = site_open(store, job, i, &site)))
            break;
        if (site.has_other && !(error = store_temp(store, &job->result))) {
            store_temp_drop(&job->result);
            error = twin_is_equal(store, &site.old, &site.other)
                        ? check_call(linkat(site.other.dir, site.other.stored_name, job->result.dir,
                                            job->result.name, 0))
                        : -EEXIST;
            job->has_result = !error;
        }
        site_close(&site);
    }
    return error;
}

static int prepare_job(struct migration *run, struct job *job, struct scan *scan)
{
    struct plan *plan = run->plan;
    bool recodes = job->is_blob && plan->to_blobs;
    if (!job->is_blob && job->paths.count < job->status.st_nlink) {
        complain("warning: %s: stays plain, as it has a hard link outside the backing directory",
                 job->paths.items[0]);
        return 0;
    }
    struct site site;
    int error = recodes ? 0 : adopt(plan->store, job);
    if (job->has_result)
        plan->adopted = true;
    if (error || job->has_result || (error = site_open(plan->store, job, 0, &site)))
        return error;
    struct content source;
    error = store_read_entry(plan->store, &site.old, &source);
    if (!error)
        error =
            recodes ? recode(run, job, &source, scan) : build(plan, job, &source, scan, UINT64_MAX);
    content_close(&source);
    site_close(&site);
    return error;
}

static void fail(struct plan *plan, struct job *job, size_t index, int error)
{
    job->failed = true;
    (void)plan_fail(plan, job->paths.items[index], error);
}

static int prepare(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct migration *run = context;
    struct job *job = run->batch[index];
    struct tracker tracker = {&run->progress, 0};
    struct scan scan = {run->batch_size == 1 ? cpu_count() : 1, count_block, &tracker};
    int error = prepare_job(run, job, &scan);
    if (error)
        fail(run->plan, job, 0, error);
    progress_add(&run->progress, job->size - MIN(job->size, tracker.counted));
    return 0;
}

static int publish(struct plan *plan, struct job *job, struct site *site)
{
    int error = site->has_other ? 0
                                : move_publish(&site->old, plan->to_blobs, job->result.dir,
                                               job->result.name, job->paths.count > 1);
    return !error && plan->store->sync_each_file ? names_sync(site->dir) : error;
}

static int retire(struct plan *plan, struct job *job, struct site *site)
{
    (void)plan, (void)job;
    return site->has_other ? move_retire(&site->old) : -ENOENT;
}

/* Syncs, then takes one step at every name of every file that has a result. */
static int take_step(struct migration *run, int (*step)(struct plan *, struct job *, struct site *))
{
    struct plan *plan = run->plan;
    bool synced = false;
    for (struct job **job = run->batch; job < run->batch + run->batch_size; job++) {
        bool replaced = step == retire && (*job)->is_blob == plan->to_blobs;
        if (!(*job)->has_result || replaced)
            continue;
        int error = synced ? 0 : store_sync(plan->store);
        if (error)
            return error;
        synced = true;
        for (size_t i = 0; i < (*job)->paths.count && !(*job)->failed; i++) {
            struct site site;
            if (!(error = site_open(plan->store, *job, i, &site))) {
                error = step(plan, *job, &site);
                site_close(&site);
            }
            if (error)
                fail(plan, *job, i, error);
        }
    }
    return 0;
}

static int run_batch(struct migration *run)
{
    int error = parallel_for(run->batch_size, cpu_count(), prepare, run);
    if (!error)
        error = take_step(run, publish);
    if (!error)
        error = take_step(run, retire);
    for (size_t i = 0; i < run->batch_size; i++)
        if (run->batch[i]->has_result)
            store_temp_drop(&run->batch[i]->result);
    return error;
}

static size_t batch_size(struct job *const *jobs, size_t left)
{
    size_t count = 1;
    for (uint64_t bytes = jobs[0]->size; count < MIN(left, BATCH_FILES) && bytes < BATCH_BYTES &&
                                         jobs[0]->size < LARGE_BYTES &&
                                         jobs[count]->size < LARGE_BYTES;)
        bytes += jobs[count++]->size;
    return count;
}

int migrate(struct plan *plan, const struct codec *book)
{
    struct migration run = {.plan = plan, .book = book};
    progress_start(&run.progress, plan->to_blobs ? "compressing" : "decompressing", plan->bytes,
                   true);
    int error = 0;
    for (size_t done = 0; done < plan->count && !error; done += run.batch_size) {
        run.batch = plan->jobs + done;
        run.batch_size = batch_size(run.batch, plan->count - done);
        error = run_batch(&run);
    }
    progress_end(&run.progress);
    return error ? error : store_sync(plan->store);
}
