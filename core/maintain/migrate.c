#include "core/maintain/migrate.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/content/ctime.h"
#include "core/content/use.h"
#include "core/maintain/recode.h"
#include "core/maintain/site.h"
#include "core/maintain/switch.h"
#include "core/store/entry_content.h"
#include "core/store/owed.h"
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
};

static bool has_outside_links(const struct planned *file)
{
    return file->paths.count < file->conversion.before.st_nlink;
}

static bool stays_plain(const struct planned *file)
{
    return file->kind == CONTENT_PLAIN && has_outside_links(file);
}

static bool has_room_for(const struct work *work, const struct planned *file)
{
    return !work->habits ||
           (uint64_t)file->conversion.before.st_blocks * S_BLKSIZE < work_room(work);
}

static int recode(struct work *work, struct planned *file, struct content *source,
                  struct scan *scan)
{
    struct conversion *conversion = &file->conversion;
    bool is_slight;
    int need = recode_need(work, source, &is_slight);
    if (need <= RECODE_NO)
        return need;
    if (has_outside_links(file)) { /* a copy made by 'cp -al' lacks the new book */
        if (need == RECODE_ALWAYS)
            job_say(
                work->job,
                "warning: %s: keeps its book, as it has a hard link outside the backing directory",
                file->paths.items[0]);
        return 0;
    }
    /* Recoding in place makes requests wait, so a mount does that only where it must. */
    file->needs_recoding_in_place =
        file->paths.count > 1 || file->is_remote || (is_slight && !work->store->host);
    if (file->needs_recoding_in_place)
        return 0;
    off_t stored = conversion->before.st_size;
    int error = has_room_for(work, file) ? conversion_build(conversion, source, scan, -1) : -ENOSPC;
    if (need == RECODE_IF_SMALLER && conversion->result_status.st_size >= stored - stored / 64)
        conversion_end(conversion);
    return error;
}

static bool can_adopt(const struct planned *file, const struct site *site)
{
    struct store *store = file->conversion.store;
    return file->kind == CONTENT_PLAIN ? twin_is_new_form(store, &site->old)
                                       : twin_is_equal(store, &site->old, &site->other);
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
            error = can_adopt(file, &site) ? conversion_adopt(conversion, &site.other) : -EEXIST;
        site_close(&site);
    }
    return error;
}

static bool has_changed(const struct planned *file, const struct entry *entry)
{
    struct stat now;
    return fstatat(entry->dir, entry->stored_name, &now, AT_SYMLINK_NOFOLLOW) < 0 ||
           !same_inode(&now, &file->conversion.before) ||
           !same_time(now.st_ctim, file->conversion.before.st_ctim);
}

static int build(struct batch *batch, struct planned *file, struct scan *scan)
{
    struct plan *plan = batch->plan;
    struct work *work = plan->work;
    struct conversion *conversion = &file->conversion;
    bool recodes = file->kind == plan->kind;
    if (stays_plain(file)) {
        job_say(work->job,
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
    error = work_read_entry(work, &site.old, &source);
    if (!error && content_status(source).stored.stepped_back)
        job_say(work->job, "warning: %s: " STEPPED_BACK_TEXT, file->paths.items[0]);
    if (!error && recodes)
        error = recode(work, file, source, scan);
    else if (!error)
        error = has_room_for(work, file)
                    ? conversion_build(conversion, source, scan, file->is_remote ? site.dir : -1)
                    : -ENOSPC;
    if (error && error != -ECANCELED && work->store->host && has_changed(file, &site.old))
        error = -E_CHANGED;
    (void)content_close(source);
    site_close(&site);
    return error;
}

static int fail(struct batch *batch, struct planned *file, size_t index, int error)
{
    file->failed = true;
    return work_fail(batch->plan->work, file->paths.items[index], error);
}

static int check_unused(const struct planned *file)
{
    struct site site;
    int error = site_open(file, 0, &site);
    if (error)
        return error;
    bool is_hosted = file->conversion.store->host;
    error = is_hosted ? use_check_openly(site.old.dir, site.old.stored_name,
                                         file->kind == CONTENT_BLOB ? USE_WRITING : USE_ANY)
                      : conversion_check(&file->conversion, &site.old);
    if (!error && !is_hosted && file->kind == CONTENT_PLAIN)
        error = use_check_companions(site.old.dir, site.old.stored_name);
    site_close(&site);
    return error;
}

static int build_in_turn(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct batch *batch = context;
    struct job *job = batch->plan->work->job;
    struct planned *file = batch->files[index];
    struct scan scan = {.threads = batch->count == 1 ? job->threads : 1, .job = job};
    int error = file->refusal ? file->refusal : build(batch, file, &scan);
    if (error && (error = fail(batch, file, 0, error)))
        return error;
    return job_advance(
        job, file->needs_recoding_in_place ? 0 : file->size - MIN(file->size, scan.counted));
}

static int build_all(void *context)
{
    struct batch *batch = context;
    return parallel_for(batch->count, batch->plan->work->job->threads, build_in_turn, batch);
}

/* Once a batch is built it is finished, even if the job is cancelled: the rest is quick. */
static int run_batch(struct batch *batch)
{
    struct work *work = batch->plan->work;
    /* On one thread, or our own descriptors would make files seem to be in use. */
    for (struct planned **file = batch->files; file < batch->files + batch->count; file++) {
        if (!(*file)->refusal && !(*file)->is_open && !stays_plain(*file))
            (*file)->refusal = check_unused(*file);
        (void)job_advance(work->job, 0);
    }
    int error = job_idly(work->job, build_all, batch);
    if (!error)
        error = switch_files(batch->plan, batch->files, batch->count);
    for (size_t i = 0; i < batch->count; i++)
        conversion_end(&batch->files[i]->conversion);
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
    struct batch batch = {.plan = plan};
    job_begin(plan->work->job, plan->kind == CONTENT_PLAIN ? "decompressing" : "compressing",
              plan->bytes, IN_BYTES);
    int error = 0;
    for (size_t done = 0; done < plan->count && !error; done += batch.count) {
        batch.files = plan->files + done;
        batch.count = batch_size(batch.files, plan->count - done);
        error = run_batch(&batch);
    }
    job_end(plan->work->job);
    struct store *store = plan->work->store;
    return error ? error : (store->host ? store_pay_syncs : store_sync)(store);
}
