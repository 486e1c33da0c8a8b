#include "fs/commands/plan.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/list.h"
#include "core/base/memory.h"
#include "core/base/mounts.h"
#include "core/base/path.h"
#include "core/content/meta.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "fs/commands/census.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

enum cause { NO_ROOM, IN_USE, NO_BOOK, DAMAGE, NO_RIGHT, OTHER };

static const char *const advice[OTHER] = {
    [NO_ROOM] = "there is not enough room, and nothing is lost; free some, and run this again",
    [IN_USE] = "stop the programs that use the files named above, and run this again",
    [NO_BOOK] = ("a book is missing ('hufffs --check' names it); restore " STORE_FOLDER
                 " from a backup, or mount once with --book and a copy of it, and run this again"),
    [DAMAGE] = ("restore or delete the damaged files ('hufffs --check BACKING --salvage OUTDIR' "
                "saves what it can), and run this again"),
    [NO_RIGHT] = "run this again as the owner of the files named above, or as root",
};

static enum cause cause_of(int error)
{
    switch (-error) {
    case ENOSPC:
    case EDQUOT:
        return NO_ROOM;
    case E_IN_USE:
    case E_CHANGED:
        return IN_USE;
    case E_NO_BOOK:
        return NO_BOOK;
    case E_DAMAGED:
    case E_FOREIGN:
        return DAMAGE;
    case EACCES:
    case EPERM:
        return NO_RIGHT;
    default:
        return OTHER;
    }
}

int plan_fail(void *context, const char *path, int error)
{
    struct plan *plan = context;
    complain("%s: %s; left as it is", path, error_text(error));
    plan->failed = true;
    plan->causes |= 1U << cause_of(error);
    return 0;
}

void plan_advise(const struct plan *plan)
{
    for (enum cause cause = 0; cause < OTHER; cause++)
        if (plan->causes >> cause & 1)
            complain("%s", advice[cause]);
}

static int refuse_mount(void *tree, const struct mount_row *row)
{
    const char *below = path_below(row->point, tree);
    if (!below || !*below || strcmp(row->type, HUFFFS_TYPE) != 0)
        return 0;
    complain("%s: it is a hufffs mount inside the tree; unmount it first", row->point);
    return 1;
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
    char tree[PATH_MAX];
    bool meets =
        root >= 0 && ((fd_real_path(root, tree) == 0 && mounts_visit(refuse_mount, tree) > 0) ||
                      walk_tree(root, backing, &(struct walker){.leave = refuse_store}) == -EEXIST);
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
        job->is_remote = !store_reaches(plan->store, entry->dir);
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
