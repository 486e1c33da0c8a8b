/*
 * A regular file in use: shared by all its handles, as the kernel may write through any of them.
 * It lives while it is open or has work outstanding. Its descriptor comes and goes within that
 * time, so that the number of descriptors stays bounded.
 */
#ifndef HUFFFS_FILE_H
#define HUFFFS_FILE_H

#include "fs/file/cache.h"
#include "fs/inode/inode.h"

#define NOTHING_LOST UINT64_MAX

struct file {
    struct mount *mount;
    struct inode *inode;
    struct rwlock lock;

    /* Under mount->lock. */
    unsigned holds;
    struct list of_mount;
    struct list by_use;
    bool is_recent;

    /* Change under the exclusive lock. */
    struct content *content; /* NULL while it is closed */
    bool writable;
    bool stays_plain;
    struct cache_owner buffers;
    _Atomic uint64_t committed_size;
    uint64_t committed_length; /* of its blob */
    bool is_new;               /* made since the last checkpoint, which it may wait for */
    bool owes_sync;
    bool owes_ctime; /* the blob's own has moved since the file's was stored */

    /* See loss.h and room.h. */
    uint64_t changed_start; /* around all writes since the last commit; under mount->lock */
    uint64_t changed_end;
    _Atomic uint64_t first_lost; /* the offset of the first append that failed, or NOTHING_LOST */
    atomic_bool lost_since_commit;
    atomic_uint uncounted_writes;

    /* When work for the background arose, or 0. Each holds the file while it is set. */
    _Atomic int64_t dirty_since;
    _Atomic int64_t unsettled_since;

    atomic_bool lost_data;
    atomic_bool written_since_stamp; /* the kernel owes us an mtime */
    _Atomic uint64_t read_end;       /* where a sequential reader has got to */
    _Atomic uint64_t ahead_end;      /* the first block not yet asked for on its behalf */
};

/* Finds or makes the file of an inode, and holds it. NULL if memory runs out. */
struct file *file_get(struct mount *mount, struct inode *inode);

/* The last hold must not be dropped under the file's lock. */
void file_put(struct file *file);

/* Holds every file, in an array that ends with NULL. Give it back to files_put_all(). */
struct file **files_get_all(struct mount *mount);
void files_put_all(struct file **files);

void file_count_writer(struct file *file, int change);
bool file_has_writers(struct file *file);
bool file_is_deleted(struct file *file);

/* Makes its descriptor the last to be closed for want of room. */
void file_note_use(struct file *file);

void file_lock(struct file *file);
void file_unlock(struct file *file);

/* The rest need the exclusive lock. */

/* Unlike access_open(), it ignores the limit of descriptors. A packed file opens only to read. */
int file_open_content(struct file *file, bool to_write);

/* Gives the file a descriptor that is open for writing, which it takes over. */
int file_adopt(struct file *file, int fd, const struct stat *status);

/* The same, and it asks for the status itself. `fd` may be an error. */
int file_adopt_fd(struct file *file, int fd);

/* Stores the dirty buffers. If part of an append was lost, all after it goes too: no gap. */
void file_store_buffers(struct file *file);

/* Empties a blob without reading it. */
int file_wipe(struct file *file);

/* Drops the buffers and the descriptor, with all that was not committed. */
void file_close_content(struct file *file);

/* Stores the ctime that programs see with the blob, if that is owed. */
void file_store_ctime(struct file *file);

/* Logs damage, naming the file and the block. Returns the error that programs get. */
int file_report(struct file *file, const uint64_t *block, int error);

#endif
