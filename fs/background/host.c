#include "fs/background/host.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/numbers.h"
#include "fs/file/access.h"
#include "fs/file/commit.h"
#include "fs/inode/locate.h"
#include "fs/inode/shown.h"
#include "fs/tree/tree.h"

#include <stdlib.h>
#include <sys/param.h>

static struct mount *mount_of(struct host *host)
{
    return CONTAINER_OF(host, struct mount_host, host)->mount;
}

static void lock_names(struct host *host)
{
    rwlock_take(&mount_of(host)->names);
}

static void unlock_names(struct host *host)
{
    rwlock_release(&mount_of(host)->names);
}

/* Needs mount->lock. A file that has lost data must stay the file that we know it of. */
static enum use_in_host use_of(const struct inode *inode)
{
    if (!S_ISREG(inode->type))
        return HOST_UNUSED;
    const struct file *file = inode->file;
    if (inode->writers > 0 || inode->loss || inode_misleads_kernel(inode) ||
        (file && (file->dirty_since || file->unsettled_since)))
        return HOST_CHANGES;
    return file ? HOST_READS : HOST_UNUSED;
}

static enum use_in_host show(struct host *host, const struct entry *entry,
                             struct identity *identity)
{
    struct mount *mount = mount_of(host);
    struct inode *inode = inode_find(mount, entry);
    pthread_mutex_lock(&mount->lock);
    enum use_in_host use = inode ? use_of(inode) : HOST_UNUSED;
    struct file_id id = {entry->status.st_dev, entry->status.st_ino, identity->number};
    if (identity->number)
        identity->number = shown_to_keep(mount, inode ? inode->shown : shown_number(mount, id));
    if (inode && S_ISREG(inode->type) && inode->has_ctime)
        identity->ctime = inode->ctime;
    pthread_mutex_unlock(&mount->lock);
    if (inode)
        inode_drop(mount, inode, 1);
    return use;
}

/* It only tries the file's lock, which comes before that of the names. */
static int seize(struct host *host, struct hold *hold, bool to_change)
{
    struct mount *mount = mount_of(host);
    int error = tree_hold_inode(mount, &hold->entry, &hold->inode);
    struct inode *inode = hold->inode;
    if (!error && S_ISREG(inode->type) && !(hold->file = file_get(mount, inode)))
        error = -ENOMEM;
    if (error || !to_change)
        return error;
    hold->has_file_lock = hold->file && rwlock_try_take(&hold->file->lock, 0);
    pthread_mutex_lock(&mount->lock);
    if (use_of(inode) == HOST_CHANGES)
        error = -E_IN_USE;
    else if (inode->stays_loose > 0 || (hold->file && !hold->has_file_lock) ||
             (S_ISDIR(inode->type) && inode->fd_users > 0))
        error = -EAGAIN;
    pthread_mutex_unlock(&mount->lock);
    if (!error && hold->file)
        file_close_content(hold->file); /* its readers open it again */
    return error;
}

/* Each name of a file with several may have gone to another place. */
static void find_names_again(struct mount *mount, struct inode *inode)
{
    for (const struct name *name = inode->names; name; name = name->next) {
        struct located at;
        if (locate_name(mount, name->parent, name->text, &at) == 0)
            (void)inode_add_name(mount, inode, name->parent, &at.entry);
        locate_done(mount, &at);
    }
}

static void follow(struct host *host, struct hold *hold, const struct entry *now)
{
    struct mount *mount = mount_of(host);
    struct inode *inode = hold->inode;
    struct identity identity = numbers_identify(mount->store, &hold->entry);
    bool was_coded = inode_is_coded(inode);
    if (!same_inode(&now->status, &hold->entry.status))
        inode_supersede(mount, now);
    inode_converted(mount, inode, now,
                    was_coded ? inode->size : (uint64_t)hold->entry.status.st_size);
    if (inode->names && inode->names->next)
        find_names_again(mount, inode);
    if (hold->file) {
        hold->file->stays_plain = hold->file->is_new = false;
        pthread_mutex_lock(&mount->lock);
        if (!now->member && !inode->has_ctime)
            inode->ctime = identity.ctime;
        inode->has_ctime = !now->member;
        pthread_mutex_unlock(&mount->lock);
    }
    if (inode->names) /* it takes other space now */
        inode_forget_status(mount, inode);
}

static void renumber(struct host *host, struct hold *hold, uint64_t number)
{
    (void)host;
    hold->inode->number = number;
}

/* A blob that is rewritten in place has other times for a while. */
static void freeze(struct host *host, struct hold *hold)
{
    struct mount *mount = mount_of(host);
    struct inode *inode = hold->inode;
    if (!hold->file)
        return;
    if (!hold->has_file_lock) {
        file_lock(hold->file);
        hold->has_file_lock = true;
        (void)commit_file(hold->file, COMMIT_ONLY);
        return;
    }
    pthread_mutex_lock(&mount->lock);
    inode->mtime = inode->has_mtime ? inode->mtime : hold->entry.status.st_mtim;
    inode->ctime = inode->has_ctime ? inode->ctime : hold->entry.status.st_ctim;
    inode->has_mtime = inode->has_ctime = true;
    pthread_mutex_unlock(&mount->lock);
}

static void release(struct host *host, struct hold *hold)
{
    if (hold->has_file_lock)
        file_unlock(hold->file);
    if (hold->file)
        file_put(hold->file);
    inode_drop(mount_of(host), hold->inode, 1);
}

static int checkpoint(struct host *host)
{
    return commit_checkpoint(mount_of(host), COMMIT_SETTLE);
}

/* Leaves an empty list, which gets the next moves if `watches`. */
static struct moves take_moves(struct host *host, bool watches)
{
    struct mount_host *self = CONTAINER_OF(host, struct mount_host, host);
    pthread_mutex_lock(&self->mount->lock);
    struct moves moves = self->moves;
    self->moves = (struct moves){0};
    self->mount->moves = watches ? &self->moves : NULL;
    pthread_mutex_unlock(&self->mount->lock);
    return moves;
}

static void drop_moves(struct mount *mount, struct moves moves)
{
    for (size_t i = 0; i < moves.count; i++)
        inode_drop(mount, moves.inodes[i], 1);
    free(moves.inodes);
}

static void watch_moves(struct host *host, bool watches)
{
    drop_moves(mount_of(host), take_moves(host, watches));
}

/* One that has no name by now has been deleted, or has had its move noted again. */
static int visit_moved(struct mount *mount, struct inode *inode, revisitor *visit, void *context)
{
    struct located at;
    rwlock_share(&mount->names);
    int error = locate_inode(mount, inode, &at);
    struct folder folder = {error || at.folder.fd < 0 ? -1 : fd_duplicate(at.folder.fd),
                            error ? 0 : at.folder.number};
    if (!error && at.folder.fd >= 0)
        error = MIN(folder.fd, 0);
    locate_done(mount, &at);
    rwlock_release(&mount->names);
    if (!error)
        error = visit(context, folder, at.name, NULL);
    fd_close(folder.fd);
    return error == -ENOENT ? 0 : error;
}

static int visit_deleted(struct mount *mount, revisitor *visit, void *context)
{
    struct file **files = files_get_all(mount);
    int error = files ? 0 : -ENOMEM;
    for (struct file **file = files; file && *file && !error; file++) {
        if (inode_has_name(mount, (*file)->inode))
            continue;
        file_lock(*file);
        if (access_open(*file, false) == 0)
            error = visit(context, (struct folder){-1, 0}, "(deleted)", (*file)->content);
        file_unlock(*file);
    }
    files_put_all(files);
    return error;
}

/* With names locked, so that no link is half made. */
static bool has_moves(struct host *host)
{
    struct mount *mount = mount_of(host);
    lock_names(host);
    pthread_mutex_lock(&mount->lock);
    bool has = mount->moves->count > 0 || mount->moves->error;
    pthread_mutex_unlock(&mount->lock);
    unlock_names(host);
    return has;
}

/* A nameless file may get a name just before its turn, so moves are looked for once more. */
static int revisit(struct host *host, revisitor *visit, void *context)
{
    struct mount *mount = mount_of(host);
    struct moves moves = take_moves(host, true);
    int error = moves.error;
    for (size_t i = 0; i < moves.count && !error; i++)
        error = visit_moved(mount, moves.inodes[i], visit, context);
    if (!error && moves.count == 0)
        error = visit_deleted(mount, visit, context);
    drop_moves(mount, moves);
    return first_error(error, moves.count > 0 || has_moves(host));
}

void host_start(struct mount_host *host, struct mount *mount)
{
    *host = (struct mount_host){{lock_names, unlock_names, show, seize, follow, renumber, freeze,
                                 release, checkpoint, watch_moves, revisit},
                                .mount = mount};
    mount->store->host = &host->host;
}
