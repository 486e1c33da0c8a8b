/*
 * The state of one mount.
 *
 * Locks are taken in this order, and any may be skipped:
 *
 *   0. mount->checkpoint
 *   1. file->lock       shared to read or write; exclusive to commit, resize, convert or reopen
 *   2. mount->names     shared to follow names; exclusive to change what a name refers to
 *   3. a busy buffer    one block of one file, while it is filled, changed or stored
 *   4. the blob's own   its index and free space
 *   5. the cache's lock, or mount->lock: never held across I/O, nor together
 *
 * No lock but the buffer is held while a block is coded.
 */
#ifndef HUFFFS_MOUNT_H
#define HUFFFS_MOUNT_H

#include "core/base/list.h"
#include "core/base/lock_order.h"
#include "core/base/table.h"
#include "core/store/store.h"

enum { RANK_FILE = 1, RANK_NAMES };
enum { RECENT_FILES = 256 };

struct mount;
struct inode;

/* What the layers below fs/fuse ask of the kernel. Neither waits, so any thread may call them. */
struct kernel {
    void (*forget_status)(struct mount *mount, const struct inode *inode); /* it will ask again */
    bool (*is_mounted)(struct mount *mount);
};

struct mount {
    struct store *store;
    struct fuse_session *session;
    const struct kernel *kernel;
    struct cache *cache;
    dev_t device; /* of the mount itself */
    bool read_only;
    atomic_bool has_no_handles; /* it is read-only, and opening a file takes no request */
    atomic_bool is_told_ctimes; /* of regular files, since the kernel has a writeback cache */
    bool syncs_folders;         /* after each change in one */
    unsigned max_read;
    atomic_uint protocol_minor; /* of the kernel's FUSE */

    struct rwlock names;
    pthread_mutex_t lock; /* over the fields below, and those of inodes and files that say so */

    struct inode *root;
    struct table inodes;   /* by backing device and inode number */
    struct table numbers;  /* inode numbers that are shown as others */
    struct table swapped;  /* those among them that hold only for this mount */
    struct list idle_dirs; /* with a descriptor that nobody is using, oldest first */
    size_t idle_dir_count;

    struct list handles; /* these two are kept because an unmount may send no releases */
    struct list listings;
    struct list files;      /* all of them */
    struct list open_files; /* with a descriptor, least recently used first */
    size_t open_file_count;
    size_t open_file_limit;
    struct file *recent[RECENT_FILES]; /* see fs/file/recent.h */
    size_t next_recent;

    uint32_t last_generation;
    struct moves *moves; /* NULL unless they are watched; see inode_note_move() */

    size_t unseen_errors; /* files that have lost data with no program told */
    int last_error;
    int error_since_sync; /* the latest loss since the last --sync */

    unsigned deferred; /* requests that are being finished on threads of their own */
    pthread_cond_t none_deferred;
    bool defers_no_more;

    pthread_mutex_t checkpoint; /* held during one */
    atomic_bool written;        /* something has changed since the last one began */
    atomic_bool ending;

    /* See stir.h. */
    atomic_bool has_sleepers;
    atomic_bool wants_packing; /* something has changed since autopack last looked */
    pthread_mutex_t stir_lock;
    pthread_cond_t stirred;
    uint64_t stirs;
    uint64_t calls;

    struct upkeep *upkeep; /* NULL on a read-only mount */
    struct watch *watch;
    _Atomic uint64_t errors; /* that were logged */
    atomic_int latest_error;
};

#endif
