#include "core/maintain/switch.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/maintain/recode.h"
#include "core/maintain/site.h"
#include "core/store/owed.h"
#include "core/store/sync.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <unistd.h>

struct switching {
    struct work *work;
    enum content_kind kind;
    struct planned *const *files;
    size_t count;
};

/* A step at one name, with the file held. */
typedef int name_step(struct planned *file, const struct site *site);

static int publish(struct planned *file, const struct site *site)
{
    return conversion_publish(&file->conversion, &site->old, site->has_other);
}

static int verify(struct planned *file, const struct site *site)
{
    return site->has_other ? conversion_check(&file->conversion, &site->old) : -ENOENT;
}

static int retire(struct planned *file, const struct site *site)
{
    int error = site->has_other ? conversion_retire(&file->conversion, &site->old) : -ENOENT;
    file->retired += !error;
    return error;
}

static int withdraw(struct planned *file, const struct site *site)
{
    conversion_withdraw(&file->conversion, &site->old);
    return 0;
}

static int fail(struct work *work, struct planned *file, size_t index, int error)
{
    file->failed = true;
    return work_fail(work, file->paths.items[index], error);
}

static void step_at_each_name(struct work *work, struct planned *file, name_step *step)
{
    struct store *store = work->store;
    for (size_t i = 0; i < file->paths.count && (!file->failed || step == withdraw); i++) {
        struct site site;
        int error = site_open(file, i, &site);
        if (!error) {
            struct timespec ctime =
                store->host ? hold_folder_ctime(site.dir) : (struct timespec){0};
            error = step(file, &site);
            hold_keep_ctime(store, site.dir, ctime);
            if (store->host)
                store_owe_sync(store, site.dir);
            site_close(&site);
        }
        if (error && step != withdraw)
            (void)fail(work, file, i, error);
    }
}

/* Holds a file by its first name. Release it, and close *dir, whether this fails or not. */
static int hold_file(struct work *work, const struct planned *file, struct hold *hold, int *dir)
{
    const char *name;
    *hold = (struct hold){.store = work->store};
    *dir = walk_open_parent(work->store->root, file->paths.items[0], &name);
    int error = *dir < 0 ? *dir : hold_to_change(hold, work->store, (struct folder){*dir, 0}, name);
    const struct stat *before = &file->conversion.before;
    if (error || !work->store->host)
        return error;
    return same_inode(&hold->entry.status, before) &&
                   same_time(hold->entry.status.st_ctim, before->st_ctim)
               ? 0
               : -E_CHANGED;
}

/* It goes last, as any other change of the blob would void it. */
static void keep_identity(const struct planned *file, const struct hold *hold)
{
    struct entry blob;
    if (entry_find_from(hold->folder.fd, hold->entry.name, PLACE_BLOB, &blob) < 0)
        return;
    int fd = entry_open(&blob, O_PATH);
    if (fd >= 0)
        (void)ctime_store(fd, file->identity, true);
    fd_close(fd);
    entry_close(&blob);
}

static int take_step(struct switching *run, struct planned *file, name_step *step)
{
    struct hold hold;
    int dir;
    int error = hold_file(run->work, file, &hold, &dir);
    if (error)
        (void)fail(run->work, file, 0, error);
    /* All its names must go over together, and a folder may have moved with one of them. */
    if (step == retire && file->paths.count > 1)
        step_at_each_name(run->work, file, verify);
    step_at_each_name(run->work, file, step);
    if (!file->failed && (step == retire || file->kind == run->kind)) {
        conversion_end(&file->conversion);
        if (run->kind == CONTENT_BLOB)
            keep_identity(file, &hold);
        run->work->files++;
    }
    if (!error && (file->retired > 0 || !file->conversion.has_result))
        hold_follow(&hold);
    error = hold_release(&hold);
    fd_close(dir);
    (void)job_advance(run->work->job, 0);
    return error;
}

static bool has_results(const struct switching *run)
{
    bool has = false;
    for (size_t i = 0; i < run->count; i++)
        has |= run->files[i]->conversion.has_result && !run->files[i]->failed;
    return has;
}

static int take_steps(struct switching *run, name_step *step)
{
    int error = 0;
    for (size_t i = 0; i < run->count && !error; i++)
        if (run->files[i]->conversion.has_result && !run->files[i]->failed)
            error = take_step(run, run->files[i], step);
    return error;
}

static int recode_one(struct work *work, struct planned *file)
{
    struct hold hold;
    int dir;
    int error = hold_file(work, file, &hold, &dir);
    if (!error) {
        hold_file_only(&hold);
        error = recode_in_place(work, &hold.entry,
                                &(struct scan){.threads = work->job->threads, .job = work->job});
    }
    if (!error) {
        hold_names(work->store); /* nobody is to see a lifted mode */
        (void)ctime_store(hold.entry.blob_fd, file->identity, true);
        hold_names_release(work->store);
        work->files++;
    }
    error = first_error(error, hold_release(&hold));
    fd_close(dir);
    return error ? fail(work, file, 0, error) : 0;
}

static int switch_all(void *context)
{
    struct switching *run = context;
    struct store *store = run->work->store;
    int error = take_steps(run, publish);
    if (!error && has_results(run))
        error = (store->host ? store_pay_syncs : store_sync)(store);
    if (!error)
        error = take_steps(run, retire);
    for (struct planned *const *file = run->files; file < run->files + run->count; file++) {
        if ((*file)->conversion.has_result && (*file)->retired == 0) {
            hold_names(store);
            step_at_each_name(run->work, *file, withdraw);
            hold_names_release(store);
        }
        if (!error && (*file)->needs_recoding_in_place)
            error = recode_one(run->work, *file);
    }
    return error;
}

/* Syncing the whole disk would make a gentle job write what other programs left in memory. */
static int sync_results(const struct switching *run)
{
    struct store *store = run->work->store;
    if (!store->host || !(run->work->habits || store->sync_each_file))
        return store_sync(store);
    int error = 0;
    for (size_t i = 0; i < run->count && !error; i++) {
        const struct conversion *conversion = &run->files[i]->conversion;
        const struct temp *result = &conversion->result;
        if (!conversion->has_result)
            continue;
        int fd = result->fd >= 0 ? fd_duplicate(result->fd)
                                 : fd_open(result->dir, result->name, O_RDONLY, 0);
        error = fd < 0 ? fd : check_call(fsync(fd));
        fd_close(fd);
    }
    return error;
}

int switch_files(struct plan *plan, struct planned *const *files, size_t count)
{
    struct switching run = {plan->work, plan->kind, files, count};
    bool has_work = has_results(&run);
    int error = has_work ? sync_results(&run) : 0;
    for (size_t i = 0; i < count; i++)
        has_work |= files[i]->needs_recoding_in_place;
    return error || !has_work ? error : work_behind_gate(run.work, switch_all, &run);
}
