/*
 * An open folder. A position in it is a hash of a name, and names come in that order. So positions
 * stay valid across changes, rewinds and other handles, as the kernel's cache of listings needs.
 */
#ifndef HUFFFS_LISTING_H
#define HUFFFS_LISTING_H

#include "fs/inode/inode.h"

enum { POSITION_DOT = 1, POSITION_DOT_DOT = 2 };

struct listed {
    int64_t position;
    const char *name;
};

struct listing {
    struct list of_mount;
    struct inode *dir;
    bool kernel_may_cache;
    bool kernel_may_keep; /* what it has cached before */
    bool is_spare;        /* under mount->lock */
    struct names names;
    struct listed *items; /* NULL until it is first read */
    size_t count;
    int error; /* a pack could not be read; this is told after the last item */

    pthread_mutex_t task_lock;
    struct column task; /* what a command has sent through it so far */
};

int listing_open(struct mount *mount, struct inode *dir, struct listing **opened);
void listing_close(struct mount *mount, struct listing *listing);
void listings_close_all(struct mount *mount);

/* For one request on a mount with no handles. A few listings are kept until their end is read. */
int listing_borrow(struct mount *mount, struct inode *dir, struct listing **borrowed);
void listing_give_back(struct mount *mount, struct listing *listing, int64_t position);

/* Gives the index of the first item after `position`. At the start, it reads the folder anew. */
int listing_seek(struct mount *mount, struct listing *listing, int64_t position, size_t *index);

int listing_sync(struct mount *mount, struct inode *dir);

#endif
