/* FUSE requests about names. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "fs/file/replace.h"
#include "fs/fuse/defer.h"
#include "fs/fuse/fetch.h"
#include "fs/fuse/request.h"

#include <stdio.h>

static void reply_found(fuse_req_t request, int error, const struct found *found)
{
    struct mount *mount = mount_of(request);
    if (error) {
        reply_status(request, error);
        return;
    }
    struct fuse_entry_param entry = entry_param(mount, found);
    if (fuse_reply_entry(request, &entry) != 0)
        inode_drop(mount, found->inode, 1);
}

static void op_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct found found;
    int error = tree_look_up(mount_of(request), inode_of(request, parent), name, &found);
    if (error == -ENOENT)
        (void)fuse_reply_entry(request,
                               &(struct fuse_entry_param){.entry_timeout = MISSING_SECONDS});
    else
        reply_found(request, error, &found);
}

static void op_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    inode_drop(mount_of(request), inode_of(request, id), lookups);
    fuse_reply_none(request);
}

static void create(fuse_req_t request, fuse_ino_t parent, const char *name,
                   struct creation creation)
{
    struct found found;
    creation.caller = caller_of(request);
    int error = tree_create(mount_of(request), inode_of(request, parent), name, &creation, &found);
    if (!error)
        fd_close(creation.fd);
    reply_found(request, error, &found);
}

static void op_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    create(request, parent, name, (struct creation){.mode = mode, .device = device});
}

static void op_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    create(request, parent, name, (struct creation){.mode = S_IFDIR | (mode & ALLPERMS)});
}

static void op_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    create(request, parent, name, (struct creation){.mode = S_IFLNK, .target = target});
}

static void op_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    struct found found;
    int error = tree_link(mount_of(request), inode_of(request, id), inode_of(request, parent), name,
                          &found);
    reply_found(request, error, &found);
}

static void op_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    reply_status(request, tree_remove(mount_of(request), inode_of(request, parent), name, false));
}

static void op_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    reply_status(request, tree_remove(mount_of(request), inode_of(request, parent), name, true));
}

struct renaming {
    fuse_req_t request;
    struct inode *parent;
    struct inode *new_parent;
    char name[NAME_MAX + 1];
    char new_name[NAME_MAX + 1];
    unsigned flags;
    struct file *files[2]; /* held: those that replace something, or NULL */
    struct replacer replacers[2];
};

static void answer_rename(struct renaming *renaming, int error)
{
    struct mount *mount = mount_of(renaming->request);
    for (int i = 0; i < 2 && !error; i++)
        if (renaming->files[i])
            error = replace_prepare(renaming->files[i], &renaming->replacers[i].replaced);
    if (!error)
        error = tree_rename(mount, renaming->parent, renaming->name, renaming->new_parent,
                            renaming->new_name, renaming->flags);
    for (int i = 0; i < 2; i++)
        if (renaming->files[i])
            file_put(renaming->files[i]);
    reply_status(renaming->request, error);
}

static void fetch_and_rename(void *context)
{
    struct renaming *renaming = context;
    for (int i = 0; i < 2; i++)
        if (renaming->files[i] && file_has_writers(renaming->files[i]))
            fetch_pages(renaming->files[i]->mount, renaming->files[i]->inode, 0);
    answer_rename(renaming, 0);
}

/* A file must be whole and on disk before it replaces another, even if it is still open. */
static void op_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    struct mount *mount = mount_of(request);
    struct renaming renaming = {request, inode_of(request, parent), inode_of(request, new_parent),
                                .flags = flags};
    bool fits = snprintf(renaming.name, sizeof renaming.name, "%s", name) <= NAME_MAX &&
                snprintf(renaming.new_name, sizeof renaming.new_name, "%s", new_name) <= NAME_MAX;
    int error = fits ? 0 : -ENAMETOOLONG;
    bool has_writers = false;
    tree_find_replacers(mount, renaming.parent, name, renaming.new_parent, new_name, flags,
                        renaming.replacers);
    for (int i = 0; i < 2; i++) {
        struct inode *inode = renaming.replacers[i].inode;
        if (!inode)
            continue;
        renaming.files[i] = file_get(mount, inode);
        inode_drop(mount, inode, 1);
        error = renaming.files[i] ? error : -ENOMEM;
        has_writers |= renaming.files[i] && file_has_writers(renaming.files[i]);
    }
    if (error || !has_writers ||
        (error = defer(mount, fetch_and_rename, &renaming, sizeof renaming)))
        answer_rename(&renaming, error);
}

void ops_add_names(struct fuse_lowlevel_ops *ops)
{
    ops->lookup = op_lookup;
    ops->forget = op_forget;
    ops->mknod = op_mknod;
    ops->mkdir = op_mkdir;
    ops->symlink = op_symlink;
    ops->link = op_link;
    ops->unlink = op_unlink;
    ops->rmdir = op_rmdir;
    ops->rename = op_rename;
}
