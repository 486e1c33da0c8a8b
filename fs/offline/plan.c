#include "fs/offline/plan.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/store/meta.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "fs/list.h"
#include "fs/offline/census.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

int plan_fail(void *plan, const char *path, int error)
{
    complain("%s: %s; left as it is%s", path,
             error == -EBUSY ? "changed meanwhile" : error_text(error),
             error_is_format(error) ? " ('hufffs --check' says more)" : "");
    ((struct plan *)plan)->failed = true;
    return 0;
}

static int refuse_store(void *context, int dir, const char *path)
{
    (void)context;
    if (!dir_has_store(dir))
        return 0;
    complain("%s: it is another backing directory, as it has a folder %s; move it out first", path,
             STORE_FOLDER);
    return -EEXIST;
}

bool plan_meets_another(const char *backing)
{
    int root = open(backing, O_PATH | O_DIRECTORY | O_CLOEXEC);
    bool meets =
        root >= 0 && walk_tree(root, backing, &(struct walker){.leave = refuse_store}) == -EEXIST;
    fd_close(root);
    return meets;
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
    struct meta_kept kept;
    int error = under_way ? 0 : meta_unlock_dir(entry->parent, &kept);
    if (!under_way && !error) {
        error = twins_dismiss(plan->store, entry);
        meta_restore(entry->parent, &kept);
    }
    return error ? plan_fail(plan, path, error) : 0;
}

int plan_clear_twins(struct plan *plan)
{
    return walk_tree(plan->store->root, "", &(struct walker){clear_twins, .context = plan});
}

static int add_name(struct plan *plan, const struct entry *entry, const char *path)
{
    const struct stat *status = &entry->status;
    struct table_link *link = table_find(&plan->by_id, status->st_dev, status->st_ino);
    struct job *job = link ? CONTAINER_OF(link, struct job, by_id) : NULL;
    if (!job) {
        if (array_reserve(&plan->jobs, &plan->capacity, plan->count + 1, sizeof(struct job *)) <
                0 ||
            !(job = calloc(1, sizeof *job)))
            return -ENOMEM;
        job->status = *status;
        job->is_blob = entry_is_blob(entry);
        job->size = census_size(plan->store, entry);
        plan->bytes += job->size;
        plan->jobs[plan->count++] = job;
        table_add(&plan->by_id, &job->by_id, status->st_dev, status->st_ino);
    }
    return names_add(&job->paths, path, strlen(path));
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct plan *plan = context;
    if (!S_ISREG(entry->status.st_mode))
        return 0;
    if (plan->to_blobs || entry_is_blob(entry))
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
                             &(struct walker){visit, plan_fail, .context = plan});
}

void plan_free(struct plan *plan)
{
    table_free(&plan->by_id, NULL);
    for (size_t i = 0; i < plan->count; i++) {
        names_free(&plan->jobs[i]->paths);
        free(plan->jobs[i]);
    }
    free(plan->jobs);
}
