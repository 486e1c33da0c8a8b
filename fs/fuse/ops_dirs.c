/* FUSE requests on open folders. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "fs/background/upkeep.h"
#include "fs/fuse/request.h"
#include "fs/tree/listing.h"

#include <stdlib.h>
#include <string.h>

enum { MIN_ENTRY_BYTES = 32 };

/* A reply in the making, and the inodes that it would hand to the kernel. */
struct batch {
    fuse_req_t request;
    bool with_status;
    char *bytes;
    size_t size;
    size_t used;
    struct inode **held;
    size_t held_count;
};

static void op_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct listing *listing = NULL;
    int error =
        mount->has_no_handles ? -ENOSYS : listing_open(mount, inode_of(request, id), &listing);
    if (error) {
        reply_status(request, error);
        return;
    }
    info->fh = (uintptr_t)listing;
    info->cache_readdir = listing->kernel_may_cache;
    info->keep_cache = listing->kernel_may_keep;
    if (fuse_reply_open(request, info) != 0)
        listing_close(mount, listing);
}

/* Returns false if it does not fit. */
static bool add_entry(struct batch *batch, const struct listed *item,
                      const struct fuse_entry_param *entry)
{
    char *to = batch->bytes + batch->used;
    size_t room = batch->size - batch->used;
    size_t needed =
        batch->with_status
            ? fuse_add_direntry_plus(batch->request, to, room, item->name, entry, item->position)
            : fuse_add_direntry(batch->request, to, room, item->name, &entry->attr, item->position);
    batch->used += needed <= room ? needed : 0;
    return needed <= room;
}

static bool add_item(struct batch *batch, struct inode *dir, const struct listed *item)
{
    struct mount *mount = mount_of(batch->request);
    struct fuse_entry_param entry = {.attr.st_ino = UINT32_MAX}; /* a name, with nothing known */
    if (item->position <= POSITION_DOT_DOT) {
        ino_t numbers[2];
        inode_dot_numbers(mount, dir, numbers);
        entry.attr = (struct stat){.st_ino = numbers[item->position - 1], .st_mode = S_IFDIR};
        return add_entry(batch, item, &entry);
    }
    struct found found;
    int error = tree_look_up(mount, dir, item->name, &found);
    if (error)
        return error == -ENOENT || add_entry(batch, item, &entry);

    entry = entry_param(mount, &found);
    bool fits = add_entry(batch, item, &entry);
    if (fits && batch->with_status)
        batch->held[batch->held_count++] = found.inode;
    else
        inode_drop(mount, found.inode, 1);
    return fits;
}

static void fill_reply(fuse_req_t request, size_t size, off_t position, struct listing *listing,
                       bool with_status)
{
    struct mount *mount = mount_of(request);
    struct batch batch = {request, with_status, malloc(size), size, 0, NULL, 0};
    batch.held = calloc(size / MIN_ENTRY_BYTES + 1, sizeof(struct inode *));
    size_t index;
    int error =
        batch.bytes && batch.held ? listing_seek(mount, listing, position, &index) : -ENOMEM;
    while (!error && index < listing->count &&
           add_item(&batch, listing->dir, &listing->items[index]))
        index++;
    if (error)
        reply_status(request, error);
    else if (fuse_reply_buf(request, batch.bytes, batch.used) != 0)
        while (batch.held_count > 0)
            inode_drop(mount, batch.held[--batch.held_count], 1);
    free(batch.held);
    free(batch.bytes);
}

static void read_dir(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                     struct listing *listing, bool with_status)
{
    struct mount *mount = mount_of(request);
    bool borrows = !listing;
    int error = borrows ? listing_borrow(mount, inode_of(request, id), &listing) : 0;
    if (error) {
        reply_status(request, error);
        return;
    }
    fill_reply(request, size, position, listing, with_status);
    if (borrows)
        listing_give_back(mount, listing, position);
}

static void op_readdir(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                       struct fuse_file_info *info)
{
    read_dir(request, id, size, position, listing_of(info), false);
}

static void op_readdirplus(fuse_req_t request, fuse_ino_t id, size_t size, off_t position,
                           struct fuse_file_info *info)
{
    read_dir(request, id, size, position, listing_of(info), true);
}

static void op_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    if (mount_of(request)->upkeep)
        upkeep_abandon(mount_of(request)->upkeep, listing_of(info));
    if (listing_of(info))
        listing_close(mount_of(request), listing_of(info));
    reply_status(request, 0);
}

static void op_fsyncdir(fuse_req_t request, fuse_ino_t id, int data_only,
                        struct fuse_file_info *info)
{
    (void)data_only;
    (void)info;
    reply_status(request, listing_sync(mount_of(request), inode_of(request, id)));
}

void ops_add_dirs(struct fuse_lowlevel_ops *ops)
{
    ops->opendir = op_opendir;
    ops->readdir = op_readdir;
    ops->readdirplus = op_readdirplus;
    ops->releasedir = op_releasedir;
    ops->fsyncdir = op_fsyncdir;
}
