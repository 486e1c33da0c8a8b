#include "core/maintain/plan.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/list.h"
#include "core/base/memory.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/maintain/totals.h"
#include "core/store/entry_content.h"
#include "core/store/numbers.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct nesting {
    struct job *job;
    char tree[PATH_MAX];
};

static int refuse_mount(void *context, const struct mount_row *row)
{
    struct nesting *nesting = context;
    const char *below = path_below(row->point, nesting->tree);
    if (!below || !*below || strcmp(row->type, HUFFFS_TYPE) != 0)
        return 0;
    job_say(nesting->job, "%s: it is a hufffs mount inside the tree; unmount it first", row->point);
    return 1;
}

static int refuse_store(void *job, int dir, const char *path)
{
    if (!dir_has_store(dir))
        return 0;
    job_say(job, "%s: it is another backing directory, as it has a folder %s; move it out first",
            path, STORE_FOLDER);
    return -EEXIST;
}

bool plan_meets_mount(const char *path, struct job *job)
{
    struct nesting nesting = {.job = job};
    int root = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool meets = root >= 0 && fd_real_path(root, nesting.tree) == 0 &&
                 mounts_visit(refuse_mount, &nesting) > 0;
    fd_close(root);
    return meets;
}

bool plan_meets_another(const char *path, struct job *job)
{
    struct walker walker = {.context = job, .leave = refuse_store, .job = job};
    int root = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool meets =
        plan_meets_mount(path, job) || (root >= 0 && walk_tree(root, path, &walker) == -EEXIST);
    fd_close(root);
    return meets;
}

static int fail(void *plan, const char *path, int error)
{
    return work_fail(((struct plan *)plan)->work, path, error);
}

/* Unasked work keeps out of other filesystems and backing directories. */
static bool is_out_of_bounds(const struct work *work, const struct entry *entry)
{
    int dir = work->habits && S_ISDIR(entry->status.st_mode)
                  ? entry_open(entry, O_PATH | O_DIRECTORY)
                  : -1;
    bool is_out = dir >= 0 && (dir_has_store(dir) || !store_reaches(work->store, dir));
    fd_close(dir);
    return is_out;
}

static int clear_twins(void *context, const struct entry *entry, const char *path)
{
    struct plan *plan = context;
    struct entry twin;
    if (twin_find(entry, &twin) < 0)
        return is_out_of_bounds(plan->work, entry) ? WALK_SKIP : job_advance(plan->work->job, 0);
    entry_close(&twin);
    int error =
        twin_is_new_form(plan->work->store, entry) ? 0 : work_dismiss_twins(plan->work, entry);
    return error ? fail(plan, path, error) : 0;
}

static int walk(struct plan *plan, struct walker walker)
{
    walker.context = plan;
    walker.job = plan->work->job;
    walker.part = plan->work->part;
    return walk_tree(plan->work->store->root, "", &walker);
}

int plan_clear_twins(struct plan *plan)
{
    return walk(plan, (struct walker){.visit = clear_twins});
}

static struct planned *add_file(struct plan *plan, const struct entry *entry)
{
    struct store *store = plan->work->store;
    struct planned *file = calloc(1, sizeof *file);
    if (!file || array_reserve(&plan->files, &plan->capacity, plan->count + 1,
                               sizeof(struct planned *)) < 0) {
        free(file);
        return NULL;
    }
    file->kind = entry_kind(entry);
    file->is_remote = !store_reaches(store, entry->dir);
    file->size = totals_of_entry(store, entry);
    enum use_in_host use = hold_identify(store, entry, &file->identity);
    file->is_open = use != HOST_UNUSED;
    file->refusal =
        use == HOST_CHANGES || !work_can_trust(plan->work, &entry->status) ? -E_IN_USE : 0;
    file->conversion = (struct conversion){
        store, plan->kind, entry->status,
        .syncs_itself = !store->host && (store->sync_each_file || file->is_remote),
        .coder = plan->work->coder};
    plan->bytes += file->size;
    plan->work->large_files += file->size > PACKED_FILE_MAX_BYTES;
    plan->files[plan->count++] = file;
    table_add(&plan->by_id, &file->by_id, entry->status.st_dev, entry->status.st_ino);
    return file;
}

static int add_name(struct plan *plan, const struct entry *entry, const char *path)
{
    struct table_link *link = table_find(&plan->by_id, entry->status.st_dev, entry->status.st_ino);
    struct planned *file = link ? CONTAINER_OF(link, struct planned, by_id) : add_file(plan, entry);
    return file ? names_add(&file->paths, path, strlen(path)) : -ENOMEM;
}

/* Giving several names a new file takes several steps, so that is done only when asked for. */
static bool is_wanted(const struct plan *plan, const struct entry *entry)
{
    struct work *work = plan->work;
    if (!S_ISREG(entry->status.st_mode) ||
        (entry_is_blob(entry) && plan->since_ms > 0 &&
         time_in_ms(entry->status.st_ctim) <= (int64_t)plan->since_ms))
        return false;
    return !work->habits ||
           (entry->status.st_nlink == 1 && (geteuid() == 0 || entry->status.st_uid == geteuid()) &&
            habits_has_rested(work->habits, time_in_ms(numbers_identify(work->store, entry).ctime),
                              time_in_ms(work->began)));
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct plan *plan = context;
    if (job_advance(plan->work->job, 0) < 0 || !is_wanted(plan, entry))
        return is_out_of_bounds(plan->work, entry) ? WALK_SKIP : 0;
    if (plan->kind == CONTENT_BLOB || entry_is_blob(entry))
        return add_name(plan, entry, path);
    struct entry blob;
    if (entry_find_from(entry->parent, entry->name, PLACE_BLOB, &blob) < 0)
        return 0;
    int error = add_name(plan, &blob, path);
    entry_close(&blob);
    return error;
}

int plan_make(struct plan *plan)
{
    int error = table_init(&plan->by_id);
    return error ? error : walk(plan, (struct walker){.visit = visit, .trouble = fail});
}

void plan_free(struct plan *plan)
{
    table_free(&plan->by_id, NULL);
    for (size_t i = 0; i < plan->count; i++) {
        names_free(&plan->files[i]->paths);
        free(plan->files[i]);
    }
    free(plan->files);
}
