/*
 * From an inode to its backing file. Only a bounded number of folders keep a descriptor; all else
 * is opened again by parent and name. The caller holds mount->names throughout.
 */
#ifndef HUFFFS_LOCATE_H
#define HUFFFS_LOCATE_H

#include "core/store/folder.h"
#include "fs/inode/inode.h"

enum { IDLE_DIR_LIMIT = 128 };

/*
 * Gives a folder's number, and lends its O_PATH descriptor if it is real. Call locate_folder_done()
 * afterwards, whether it fails or not.
 */
int locate_folder(struct mount *mount, struct inode *dir, struct folder *folder);
void locate_folder_done(struct mount *mount, struct inode *dir, struct folder folder);

/* Opens the backing file and gives its status. ESTALE if another has taken its place. A packed
 * inode has none. */
int locate_open(struct mount *mount, struct inode *inode, int flags, struct stat *status);

/* An entry, with the parent's descriptor on loan. It must not be moved. */
struct located {
    struct entry entry;
    struct inode *parent; /* NULL if its folder could not be reached */
    struct folder folder;
    bool found;
    char name[NAME_MAX + 1];
};

/* Call locate_done() after either, whether it fails or not. `folder` is valid even after ENOENT. */
int locate_name(struct mount *mount, struct inode *parent, const char *name, struct located *at);
int locate_inode(struct mount *mount, struct inode *inode, struct located *at);
void locate_done(struct mount *mount, struct located *at);

#endif
