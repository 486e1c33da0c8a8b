#include "core/maintain/plan.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/list.h"
#include "core/base/memory.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/maintain/totals.h"
#include "core/store/entry_content.h"
#include "core/store/twins.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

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

bool plan_meets_another(const char *path, struct job *job)
{
    int root = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (root < 0)
        return false;
    struct nesting nesting = {.job = job};
    struct walker walker = {.context = job, .leave = refuse_store, .job = job};
    bool meets =
        (fd_real_path(root, nesting.tree) == 0 && mounts_visit(refuse_mount, &nesting) > 0) ||
        walk_tree(root, path, &walker) == -EEXIST;
    fd_close(root);
    return meets;
}

static int fail(void *plan, const char *path, int error)
{
    return job_fail(((struct plan *)plan)->job, path, error);
}

static int clear_twins(void *context, const struct entry *entry, const char *path)
{
    struct plan *plan = context;
    struct entry twin;
    if (twin_find(entry, &twin) < 0)
        return 0;
    bool under_way = entry_is_blob(&twin) && !entry_is_blob(entry) && twin.status.st_nlink > 1 &&
                     twin_is_equal(plan->store, entry, &twin);
    entry_close(&twin);
    int error = under_way ? 0 : twins_dismiss_unseen(plan->store, entry);
    return error ? fail(plan, path, error) : 0;
}

int plan_clear_twins(struct plan *plan)
{
    return walk_tree(plan->store->root, "",
                     &(struct walker){clear_twins, .context = plan, .job = plan->job});
}

static struct planned *add_file(struct plan *plan, const struct entry *entry)
{
    struct store *store = plan->store;
    struct planned *file = calloc(1, sizeof *file);
    if (!file || array_reserve(&plan->files, &plan->capacity, plan->count + 1,
                               sizeof(struct planned *)) < 0) {
        free(file);
        return NULL;
    }
    file->kind = entry_kind(entry);
    file->is_remote = !store_reaches(store, entry->dir);
    file->size = totals_of_entry(store, entry);
    file->ctime = store_entry_ctime(entry);
    file->conversion = (struct conversion){
        store, plan->kind, entry->status, .syncs_itself = store->sync_each_file || file->is_remote};
    plan->bytes += file->size;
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

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct plan *plan = context;
    struct timespec changed = entry->status.st_ctim;
    if (!S_ISREG(entry->status.st_mode) ||
        (entry_is_blob(entry) && plan->since_ms > 0 &&
         changed.tv_sec * 1000 + changed.tv_nsec / 1000000 <= (int64_t)plan->since_ms))
        return 0;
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
    return error ? error
                 : walk_tree(plan->store->root, "",
                             &(struct walker){visit, fail, .context = plan, .job = plan->job});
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
