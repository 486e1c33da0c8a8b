#include "fs/commands/migrate.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/cli/progress.h"
#include "core/content/copy.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/content/use.h"
#include "core/store/marker.h"
#include "core/store/move.h"
#include "core/store/recovery.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

/* A batch's new files need room beside the old. A large file is a batch, coded on all cores. */
enum { BATCH_FILES = 1024, BATCH_BYTES = 64 << 20, LARGE_BYTES = 8 << 20 };

struct migration {
    struct plan *plan;
    const struct codec *book;
    struct progress progress;
    struct job **batch;
    size_t batch_size;
    pthread_mutex_t in_place; /* recovery has a note for one such blob at a time */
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
        error = -E_CHANGED;
    if (error)
        site_close(site);
    return error;
}

/* A blob's reader, a backup say, loses nothing when the blob is replaced. */
static int check_unused(const struct site *site)
{
    const struct entry *old = &site->old;
    return use_check_name(old->dir, old->stored_name, entry_is_blob(old) ? USE_WRITING : USE_ANY);
}

static bool syncs_alone(const struct plan *plan, const struct job *job)
{
    return plan->store->sync_each_file || job->is_remote;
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

/* A recoded blob keeps its mtime, so its size must differ, or a backup would pass it over. */
static int change_size(int fd, const struct job *job)
{
    struct stat status;
    if (fstat(fd, &status) < 0)
        return last_error();
    return status.st_size == job->status.st_size ? check_call(ftruncate(fd, status.st_size + 1))
                                                 : 0;
}

/* For a blob that must keep its inode. It is rewritten as a mount would do it. */
static int recode_in_place(struct store *store, const struct job *job, struct content *source,
                           struct scan *scan)
{
    struct content content;
    struct meta_kept kept;
    int error =
        content_open(&content, meta_force_open(source->io.fd, O_RDWR), true, store->coder, NULL);
    if (!error && !(error = meta_keep(content.io.fd, &kept)) &&
        !(error = recovery_note_mtime(store, &kept.status))) {
        error = content_scan(&content, scan, rewrite_block, content.blob);
        if (error)
            blob_abandon(content.blob);
        else
            error = blob_compact(content.blob, NULL, NULL);
        if (!error)
            error = change_size(content.io.fd, job);
        if (blob_status(content.blob).unsettled)
            marker_note_failed_write(store);
        meta_restore(content.io.fd, &kept);
        error = first_error(error, recovery_drop_note(store, content.io.fd));
    }
    content_close(&content);
    return error;
}

/* The result is dropped unless it is smaller than `limit`. */
static int build(struct plan *plan, struct job *job, const struct site *site,
                 struct content *source, struct scan *scan, uint64_t limit)
{
    struct temp *result = &job->result;
    int error = job->is_remote ? store_temp_in(site->dir, result) : store_temp(plan->store, result);
    if (error)
        return error;
    error = convert_content(source, scan, plan->store->coder, plan->to_blobs, result->fd);
    if (!error && job->is_blob && plan->to_blobs)
        error = change_size(result->fd, job);
    if (!error)
        error = meta_copy(source->io.fd, result->fd);
    if (!error && syncs_alone(plan, job))
        error = check_call(fsync(result->fd));
    if (!error)
        error = check_call(fstat(result->fd, &job->result_status));
    if (!result->is_nameless) {
        error = first_error(error, check_call(close(result->fd)));
        result->fd = -1;
    }
    job->has_result = !error && (uint64_t)job->result_status.st_size < limit;
    if (!job->has_result)
        store_temp_drop(result);
    return error;
}

/* Blocks of another book are always recoded. Blocks with no book are, if the blob shrinks by it. */
static int recode(struct migration *run, struct job *job, const struct site *site,
                  struct content *source, struct scan *scan)
{
    struct usage usage = {0};
    int error = usage_add(&usage, source);
    bool must = usage.blocks[BLOCK_BOOK] > usage_of_book(&usage, codec_id(run->book)) ||
                blob_status(source->blob).mended;
    bool may = usage.blocks[BLOCK_LOCAL] > 0;
    usage_free(&usage);
    if (error || (!must && !may))
        return error;
    if (job->paths.count < job->status.st_nlink) { /* a copy made by 'cp -al' lacks the new book */
        if (must)
            complain("warning: %s: keeps its book, as it has a hard link outside the backing "
                     "directory",
                     job->paths.items[0]);
        return 0;
    }
    if (job->status.st_nlink > 1 || job->is_remote) {
        pthread_mutex_lock(&run->in_place);
        error = recode_in_place(run->plan->store, job, source, scan);
        pthread_mutex_unlock(&run->in_place);
        return error;
    }
    uint64_t stored = (uint64_t)job->status.st_size;
    return build(run->plan, job, site, source, scan, must ? UINT64_MAX : stored - stored / 64);
}

/* If an interrupted run has given one name its new form, the other names get that very file. */
static int adopt(struct store *store, struct job *job)
{
    int error = 0;
    for (size_t i = 0; i < job->paths.count && !error && !job->has_result; i++) {
        struct site site;
        if ((error = site_open(store, job, i, &site)))
            break;
        if (site.has_other) {
            error = twin_is_equal(store, &site.old, &site.other)
                        ? store_temp_from(entry_open(&site.other, O_PATH), &job->result)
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
    struct content source = {.io.fd = -1};
    error = check_unused(&site);
    if (!error && !job->is_blob)
        error = use_check_companions(site.old.dir, site.old.stored_name);
    if (!error)
        error = store_read_entry(plan->store, &site.old, &source);
    if (!error && source.blob && blob_status(source.blob).stepped_back)
        complain("warning: %s: " STEPPED_BACK_TEXT, job->paths.items[0]);
    if (!error)
        error = recodes ? recode(run, job, &site, &source, scan)
                        : build(plan, job, &site, &source, scan, UINT64_MAX);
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
    int error = check_unused(site);
    if (!error && !site->has_other)
        error = move_publish(&site->old, plan->to_blobs, &job->result, job->paths.count > 1);
    return !error && syncs_alone(plan, job) ? names_sync(site->dir) : error;
}

static int retire(struct plan *plan, struct job *job, struct site *site)
{
    (void)plan;
    int error = site->has_other ? check_unused(site) : -ENOENT;
    if (!error)
        error = move_retire(&site->old);
    job->retired += !error;
    return error;
}

/* The original stays and may change, so a blob that was put beside it would turn into a conflict.
 */
static void withdraw(struct store *store, const struct job *job)
{
    for (size_t i = 0; i < job->paths.count; i++) {
        const char *name;
        struct entry plain;
        struct entry blob;
        int dir = walk_open_parent(store->root, job->paths.items[i], &name);
        if (dir >= 0 && entry_find(dir, name, &plain) == 0) {
            if (twin_find(&plain, &blob) == 0) {
                if (same_inode(&blob.status, &job->result_status))
                    (void)move_retire(&blob);
                entry_close(&blob);
            }
            entry_close(&plain);
        }
        fd_close(dir);
    }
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
    for (struct job **job = run->batch; job < run->batch + run->batch_size; job++) {
        if (!(*job)->has_result)
            continue;
        if ((*job)->failed && !(*job)->is_blob && (*job)->retired == 0)
            withdraw(run->plan->store, *job);
        store_temp_drop(&(*job)->result);
    }
    return error;
}

static size_t batch_size(struct job *const *jobs, size_t left)
{
    struct rlimit limit = {0}; /* each nameless result holds a descriptor */
    (void)getrlimit(RLIMIT_NOFILE, &limit);
    left = MIN(left, limit.rlim_cur / 2);
    size_t count = 1;
    for (uint64_t bytes = jobs[0]->size; count < MIN(left, BATCH_FILES) && bytes < BATCH_BYTES &&
                                         jobs[0]->size < LARGE_BYTES &&
                                         jobs[count]->size < LARGE_BYTES;)
        bytes += jobs[count++]->size;
    return count;
}

int migrate(struct plan *plan, const struct codec *book)
{
    struct migration run = {.plan = plan, .book = book, .in_place = PTHREAD_MUTEX_INITIALIZER};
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
