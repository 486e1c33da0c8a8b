/* One opening of a file. It remembers which of the file's write errors it has reported. */
#ifndef HUFFFS_HANDLE_H
#define HUFFFS_HANDLE_H

#include "fs/file/commit.h"

struct handle {
    struct list of_mount;
    struct file *file;
    int flags; /* of open() */
    bool writes;
    bool by_root;
    bool began_empty;
    bool kernel_may_keep; /* the pages that it has cached */
    unsigned errors_seen; /* under mount->lock */
};

/* `fd` is the blob of a file that was just created, which this takes over, or else negative. */
int handle_open(struct mount *mount, struct inode *inode, int flags, uid_t opener, int fd,
                struct handle **opened);

/* Commits the file, and reports any failure to store its data since this handle's last fsync. */
int handle_commit(struct handle *handle, enum commit_kind kind);

void handle_close(struct handle *handle);
void handles_close_all(struct mount *mount);

#endif
