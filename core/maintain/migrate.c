#include "core/maintain/migrate.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/content/ctime.h"
#include "core/content/use.h"
#include "core/maintain/recode.h"
#include "core/store/entry_content.h"
#include "core/store/sync.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

/* A batch's new files need room beside the old. A large file is a batch, coded on all cores. */
enum { BATCH_FILES = 1024, BATCH_BYTES = 64 << 20, LARGE_BYTES = 8 << 20 };

struct batch {
    struct plan *plan;
    struct planned **files;
    size_t count;
    pthread_mutex_t in_place; /* held while a blob is recoded in place */
};

/* One name of a file: its old form, and the other form if that is there too. */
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

static int site_open_as(const struct planned *file, size_t index, bool was_blob, struct site *site)
{
    const char *name;
    site->dir = walk_open_parent(file->conversion.store->root, file->paths.items[index], &name);
    if (site->dir < 0)
        return site->dir;
    int error = entry_find_from(site->dir, name, was_blob ? PLACE_BLOB : PLACE_PLAIN, &site->old);
    site->has_other =
        !error &&
        entry_find_from(site->dir, name, was_blob ? PLACE_PLAIN : PLACE_BLOB, &site->other) == 0;
    if (site->has_other && same_inode(&site->other.status, &file->conversion.before)) {
        entry_close(&site->other);
        site->has_other = false;
    }
    if (error)
        site_close(site);
    return error;
}

static int site_open(const struct planned *file, size_t index, struct site *site)
{
    return site_open_as(file, index, file->kind == CONTENT_BLOB, site);
}

static bool has_outside_links(const struct planned *file)
{
    return file->paths.count < file->conversion.before.st_nlink;
}

static bool stays_plain(const struct planned *file)
{
    return file->kind == CONTENT_PLAIN && has_outside_links(file);
}

static int recode(struct batch *batch, struct planned *file, const struct site *site,
                  struct content *source, struct scan *scan)
{
    struct conversion *conversion = &file->conversion;
    bool is_slight;
    int need = recode_need(conversion->store, source, &is_slight);
    if (need <= RECODE_NO)
        return need;
    if (has_outside_links(file)) { /* a copy made by 'cp -al' lacks the new book */
        if (need == RECODE_ALWAYS)
            job_say(
                batch->plan->job,
                "warning: %s: keeps its book, as it has a hard link outside the backing directory",
                file->paths.items[0]);
        return 0;
    }
    if (file->paths.count > 1 || file->is_remote || is_slight) {
        pthread_mutex_lock(&batch->in_place);
        int error = recode_in_place(conversion->store, &site->old, scan);
        pthread_mutex_unlock(&batch->in_place);
        file->was_recoded_in_place = !error;
        return error;
    }
    off_t stored = conversion->before.st_size;
    int error = conversion_build(conversion, source, scan, -1);
    if (need == RECODE_IF_SMALLER && conversion->result_status.st_size >= stored - stored / 64)
        conversion_end(conversion);
    return error;
}

/* If an interrupted run has given one name its new form, the other names get that very file. */
static int adopt(struct planned *file)
{
    struct conversion *conversion = &file->conversion;
    int error = 0;
    for (size_t i = 0; i < file->paths.count && !error && !conversion->has_result; i++) {
        struct site site;
        if ((error = site_open(file, i, &site)))
            break;
        if (site.has_other)
            error = twin_is_equal(conversion->store, &site.old, &site.other)
                        ? conversion_adopt(conversion, &site.other)
                        : -EEXIST;
        site_close(&site);
    }
    return error;
}

static int build(struct batch *batch, struct planned *file, struct scan *scan)
{
    struct plan *plan = batch->plan;
    struct conversion *conversion = &file->conversion;
    bool recodes = file->kind == plan->kind;
    if (stays_plain(file)) {
        job_say(plan->job,
                "warning: %s: stays plain, as it has a hard link outside the backing directory",
                file->paths.items[0]);
        return 0;
    }
    struct site site;
    int error = recodes ? 0 : adopt(file);
    if (conversion->has_result)
        plan->adopted = true;
    if (error || conversion->has_result || (error = site_open(file, 0, &site)))
        return error;
    struct content *source;
    error = store_read_entry(plan->store, &site.old, &source);
    if (!error && content_status(source).stored.stepped_back)
        job_say(plan->job, "warning: %s: " STEPPED_BACK_TEXT, file->paths.items[0]);
    if (!error)
        error = recodes
                    ? recode(batch, file, &site, source, scan)
                    : conversion_build(conversion, source, scan, file->is_remote ? site.dir : -1);
    (void)content_close(source);
    site_close(&site);
    return error;
}

static int fail(struct batch *batch, struct planned *file, size_t index, int error)
{
    file->failed = true;
    return job_fail(batch->plan->job, file->paths.items[index], error);
}

static int check_unused(const struct planned *file)
{
    struct site site;
    int error = site_open(file, 0, &site);
    if (error)
        return error;
    error = conversion_check(&file->conversion, &site.old);
    if (!error && file->kind == CONTENT_PLAIN)
        error = use_check_companions(site.old.dir, site.old.stored_name);
    site_close(&site);
    return error;
}

static int build_in_turn(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct batch *batch = context;
    struct job *job = batch->plan->job;
    struct planned *file = batch->files[index];
    struct scan scan = {.threads = batch->count == 1 ? job->threads : 1, .job = job};
    int error = file->refusal ? file->refusal : build(batch, file, &scan);
    if (error && (error = fail(batch, file, 0, error)))
        return error;
    return job_advance(job, file->size - MIN(file->size, scan.counted));
}

static int publish(struct planned *file, const struct site *site)
{
    return conversion_publish(&file->conversion, &site->old, site->has_other);
}

static int retire(struct planned *file, const struct site *site)
{
    int error = site->has_other ? conversion_retire(&file->conversion, &site->old) : -ENOENT;
    file->retired += !error;
    return error;
}

/* Syncs, then takes one step at every name of every file that has a result. */
static int take_step(struct batch *batch, int (*step)(struct planned *, const struct site *))
{
    bool synced = false;
    for (struct planned **file = batch->files; file < batch->files + batch->count; file++) {
        bool replaced = step == retire && (*file)->kind == batch->plan->kind;
        if (!(*file)->conversion.has_result || replaced)
            continue;
        int error = synced ? 0 : store_sync(batch->plan->store);
        if (error)
            return error;
        synced = true;
        for (size_t i = 0; i < (*file)->paths.count && !(*file)->failed; i++) {
            struct site site;
            if (!(error = site_open(*file, i, &site))) {
                error = step(*file, &site);
                site_close(&site);
            }
            if (error)
                (void)fail(batch, *file, i, error);
        }
    }
    return 0;
}

/* It goes last, as any other change of the blob would void it. */
static void keep_ctime(const struct planned *file)
{
    struct site site;
    if (site_open_as(file, 0, true, &site) < 0)
        return;
    int fd = entry_open(&site.old, O_PATH);
    if (fd >= 0)
        (void)ctime_store(fd, file->ctime, false);
    fd_close(fd);
    site_close(&site);
}

static void finish(struct planned *file)
{
    bool is_new_blob =
        file->conversion.has_result && !file->failed && file->conversion.kind == CONTENT_BLOB;
    bool withdraws = file->conversion.has_result && file->failed && file->retired == 0;
    for (size_t i = 0; withdraws && i < file->paths.count; i++) {
        struct site site;
        if (site_open(file, i, &site) == 0) {
            conversion_withdraw(&file->conversion, &site.old);
            site_close(&site);
        }
    }
    conversion_end(&file->conversion);
    if (is_new_blob || file->was_recoded_in_place)
        keep_ctime(file);
}

/* Once a batch is built it is finished, even if the job is cancelled: the rest is quick. */
static int run_batch(struct batch *batch)
{
    /* On one thread, or our own descriptors would make files seem to be in use. */
    for (struct planned **file = batch->files; file < batch->files + batch->count; file++)
        (*file)->refusal = stays_plain(*file) ? 0 : check_unused(*file);
    int error = parallel_for(batch->count, batch->plan->job->threads, build_in_turn, batch);
    if (!error)
        error = take_step(batch, publish);
    if (!error)
        error = take_step(batch, retire);
    for (size_t i = 0; i < batch->count; i++)
        finish(batch->files[i]);
    return error;
}

static size_t batch_size(struct planned *const *files, size_t left)
{
    struct rlimit limit = {0}; /* each nameless result holds a descriptor */
    (void)getrlimit(RLIMIT_NOFILE, &limit);
    left = MIN(MIN(left, BATCH_FILES), limit.rlim_cur / 2);
    size_t count = 1;
    for (uint64_t bytes = files[0]->size; count < left && bytes < BATCH_BYTES &&
                                          files[0]->size < LARGE_BYTES &&
                                          files[count]->size < LARGE_BYTES;)
        bytes += files[count++]->size;
    return count;
}

int migrate(struct plan *plan)
{
    struct batch batch = {.plan = plan, .in_place = PTHREAD_MUTEX_INITIALIZER};
    job_begin(plan->job, plan->kind == CONTENT_PLAIN ? "decompressing" : "compressing", plan->bytes,
              true);
    int error = 0;
    for (size_t done = 0; done < plan->count && !error; done += batch.count) {
        batch.files = plan->files + done;
        batch.count = batch_size(batch.files, plan->count - done);
        error = run_batch(&batch);
    }
    job_end(plan->job);
    return error ? error : store_sync(plan->store);
}
