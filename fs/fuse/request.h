/* What the FUSE handlers share. They only translate: the work is done in the layers below. */
#ifndef HUFFFS_REQUEST_H
#define HUFFFS_REQUEST_H

#define FUSE_USE_VERSION 312
#include "core/base/error.h"
#include "fs/tree/tree.h"

#include <fuse_lowlevel.h>

/* Only this daemon changes the backing directory, so the kernel may remember what it is told. */
#define VALID_SECONDS 86400.0

/* Not that a name is missing, though: a file may be copied into the backing directory. */
#define MISSING_SECONDS 1.0

static inline struct mount *mount_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static inline struct inode *inode_of(fuse_req_t request, fuse_ino_t id)
{
    return id == FUSE_ROOT_ID ? mount_of(request)->root : (struct inode *)(uintptr_t)id;
}

static inline fuse_ino_t node_id(const struct mount *mount, const struct inode *inode)
{
    return inode == mount->root ? FUSE_ROOT_ID : (uintptr_t)inode;
}

static inline struct caller caller_of(fuse_req_t request)
{
    const struct fuse_ctx *context = fuse_req_ctx(request);
    return (struct caller){context->uid, context->gid, context->umask, context->pid};
}

/* A file with no blocks must stop looking so as soon as it is written, which we may not hear of. */
static inline double status_seconds(const struct mount *mount, const struct inode *inode,
                                    const struct stat *status)
{
    return !mount->read_only && S_ISREG(status->st_mode) &&
                   (status->st_blocks == 0 || inode->is_watched)
               ? 0
               : VALID_SECONDS;
}

/* This and the next give NULL on a mount with no handles. */
static inline struct handle *handle_of(const struct fuse_file_info *info)
{
    return (struct handle *)(uintptr_t)info->fh;
}

static inline struct listing *listing_of(const struct fuse_file_info *info)
{
    return (struct listing *)(uintptr_t)info->fh;
}

static inline struct fuse_entry_param entry_param(const struct mount *mount,
                                                  const struct found *found)
{
    return (struct fuse_entry_param){.ino = node_id(mount, found->inode),
                                     .generation = found->generation,
                                     .attr = found->status,
                                     .attr_timeout =
                                         status_seconds(mount, found->inode, &found->status),
                                     .entry_timeout = VALID_SECONDS};
}

static inline void reply_status(fuse_req_t request, int error)
{
    (void)fuse_reply_err(request, error_is_format(error) ? EIO : -error);
}

/* Each fills in its share of the table. */
void ops_add_names(struct fuse_lowlevel_ops *ops);
void ops_add_attrs(struct fuse_lowlevel_ops *ops);
void ops_add_files(struct fuse_lowlevel_ops *ops);
void ops_add_dirs(struct fuse_lowlevel_ops *ops);
void ops_add_control(struct fuse_lowlevel_ops *ops);

#endif
