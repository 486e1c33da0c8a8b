/*
 * The tree of names: looking up, making, removing and moving entries, with the inode table kept in
 * step. These take mount->names themselves.
 */
#ifndef HUFFFS_TREE_H
#define HUFFFS_TREE_H

#include "fs/inode/inode.h"
#include "fs/tree/caller.h"

/* An inode, held once for the kernel, and the status that it shows. */
struct found {
    struct inode *inode;
    uint32_t generation;
    struct stat status;
};

int tree_look_up(struct mount *mount, struct inode *parent, const char *name, struct found *found);

/* Holds the inode of an entry, with names locked. If that is new, it has no name. */
int tree_hold_inode(struct mount *mount, const struct entry *entry, struct inode **inode);

struct creation {
    struct caller caller;
    mode_t mode;        /* with the type */
    dev_t device;       /* of a device node */
    const char *target; /* of a symlink */
    int fd;             /* set for a regular file: its blob, which the caller closes */
};

int tree_create(struct mount *mount, struct inode *parent, const char *name,
                struct creation *creation, struct found *found);

/* As O_TMPFILE. */
int tree_create_nameless(struct mount *mount, struct inode *parent, struct creation *creation,
                         struct found *found);

int tree_link(struct mount *mount, struct inode *inode, struct inode *parent, const char *name,
              struct found *found);

int tree_remove(struct mount *mount, struct inode *parent, const char *name, bool is_dir);

/* A regular file that a rename is to put in the place of another entry. */
struct replacer {
    struct inode *inode; /* held; NULL if there is none */
    struct stat replaced;
};

/* Finds them: the source if the target exists, and in an exchange the target too. */
void tree_find_replacers(struct mount *mount, struct inode *parent, const char *name,
                         struct inode *new_parent, const char *new_name, unsigned flags,
                         struct replacer replacers[2]);

/* `flags` are those of renameat2(). */
int tree_rename(struct mount *mount, struct inode *parent, const char *name,
                struct inode *new_parent, const char *new_name, unsigned flags);

#endif
