/*
 * The inodes that the kernel knows, and the names by which each can be found again. The functions
 * here take mount->lock themselves.
 */
#ifndef HUFFFS_INODE_H
#define HUFFFS_INODE_H

#include "core/content/content.h"
#include "core/content/ctime.h"
#include "fs/mount/mount.h"

struct name {
    struct name *next;
    struct inode *parent;
    enum place place;
    char text[];
};

/* A file that was emptied to be written anew has lost its old content, so its close must sync. */
enum rewrite { REWRITE_NONE, REWRITE_EMPTIED, REWRITE_SYNCED_ONCE };

#define FOLDER_UNKNOWN UINT64_MAX

/*
 * `type` is fixed. `kind` and `member` change under the exclusive mount->names, and for a regular
 * file under its exclusive lock too. The rest change under mount->lock.
 */
struct inode {
    struct table_link by_id;
    mode_t type;
    enum content_kind kind;          /* plain, unless it is packed or a regular file */
    _Atomic(struct member *) member; /* held; NULL unless it is packed */
    ino_t shown;                     /* its number, which never changes */
    bool keeps_number;               /* that is to be stored with its blob */
    atomic_uint stays_loose;         /* requests that rely on that; see packed_pin() */
    bool findable;       /* false once its last link is gone, as its number may be used again */
    uint32_t generation; /* tells it from all inodes that had its address, which is its node id */
    uint64_t holds;      /* the kernel's lookups, plus one for each child name and other user */

    struct name *names; /* change under the exclusive mount->names, or are added */
    int pin;            /* a descriptor, while it has no name that we know */

    union {
        struct { /* a regular file */
            struct file *file;
            struct content *content;      /* the file's while that is open, borrowed */
            unsigned writers;             /* handles that may write, and a truncation under way */
            _Atomic uint64_t openings;    /* how many have begun since the kernel has known it */
            _Atomic uint64_t size;        /* of coded content, or of an open plain file */
            _Atomic uint64_t kernel_size; /* what the kernel has been led to believe */
            atomic_bool lacks_capability; /* as far as is known; changes under the file's lock */
            struct timespec mtime;        /* if has_mtime: what our own writes must not disturb */
            struct timespec ctime;        /* if has_ctime: likewise */
            bool has_mtime;
            bool has_ctime;
            _Atomic enum rewrite rewrite;
            struct lengths *lengths; /* under the file's lock; see lengths.h */

            /* See loss.h. */
            struct loss *loss;
            atomic_bool lost_append;
            atomic_bool is_watched; /* every write() is to ask us first; see room.h */
            bool kernel_is_stale;   /* its page cache holds data that could not be stored */
            bool error_unseen;      /* by any program */
            int error;              /* the latest failure to store data, and how many there were */
            unsigned error_count;
        };
        struct { /* a folder */
            int fd;
            unsigned fd_users;
            _Atomic uint64_t number; /* of its packed members; see locate_folder() */
            struct list idle;
            bool has_caching_reader;
            struct timespec listed_mtime;
            _Atomic size_t listed_count;
            size_t closes; /* of its files since then */
        };
    };
};

int inodes_init(struct mount *mount);
void inodes_free(struct mount *mount);

/* Finds the inode of an entry and takes a hold on it. NULL if there is none yet. */
struct inode *inode_find(struct mount *mount, const struct entry *entry);

/* What an entry's status does not tell. */
struct content_facts {
    uint64_t size; /* of coded content */
    bool has_ctime;
    bool keeps_number;
    struct identity identity;
};

/* The same, but makes it from `facts` if need be. With a `parent`, it notes the entry's name. */
struct inode *inode_enter(struct mount *mount, struct inode *parent, const struct entry *entry,
                          const struct content_facts *facts);

/* Call for an entry that was just made: an inode that had its number is gone. */
void inode_supersede(struct mount *mount, const struct entry *entry);

void inode_hold(struct mount *mount, struct inode *inode);
void inode_drop(struct mount *mount, struct inode *inode, uint64_t holds);

/* Notes a name. Returns ENOMEM, or 0. */
int inode_add_name(struct mount *mount, struct inode *inode, struct inode *parent,
                   const struct entry *entry);

/* Notes that a name is gone. Takes over `pin`, which keeps the inode within reach if need be. */
void inode_remove_name(struct mount *mount, struct inode *inode, struct inode *parent,
                       const char *name, int pin, bool last_link);

/* Takes over `pin`, for a new inode that has no name. */
void inode_pin(struct mount *mount, struct inode *inode, int pin);

/* Follows an inode that has become `entry`. It keeps the number that it shows. */
void inode_converted(struct mount *mount, struct inode *inode, const struct entry *entry,
                     uint64_t size);

/* Whether `status` is that of the inode's backing file. */
bool inode_matches(struct mount *mount, const struct inode *inode, const struct stat *status);

/* Turns the status of a backing file into what the mount shows. */
void inode_show(struct mount *mount, const struct inode *inode, struct stat *status);

/* Whether its size must come from its content, and not from a backing file's status. */
static inline bool inode_is_coded(const struct inode *inode)
{
    return inode->kind == CONTENT_BLOB;
}

static inline void inode_forget_status(struct mount *mount, const struct inode *inode)
{
    mount->kernel->forget_status(mount, inode);
}

/* Whether an append was lost, so that the kernel takes the file for longer than it is. */
static inline bool inode_has_gap(const struct inode *inode)
{
    return inode->lost_append && inode->size < inode->kernel_size;
}

static inline bool inode_misleads_kernel(const struct inode *inode)
{
    return inode_is_coded(inode) ? inode->size != inode->kernel_size : inode_has_gap(inode);
}

/*
 * Whether the kernel has a wrong size for a file: an append was lost, or the size was a guess. It
 * never asks again, so the file must get a new generation. Answer ESTALE, and it will look the name
 * up; inode_enter() does the rest. That would cut off a writer, so it is false while there is one.
 */
bool inode_is_outdated(struct mount *mount, const struct inode *inode);

uint32_t inode_generation(struct mount *mount, const struct inode *inode);

bool inode_has_name(struct mount *mount, const struct inode *inode);

/* NULL if it has no name. The caller holds mount->names. */
struct inode *inode_parent(struct mount *mount, const struct inode *inode);

/* The inode number of a folder, and of its parent. */
void inode_dot_numbers(struct mount *mount, const struct inode *inode, ino_t numbers[2]);

/* The inodes that were moved or made loose, each held, while maintenance watches for that. */
struct moves {
    struct inode **inodes;
    size_t count;
    size_t capacity;
    int error;
};

void inode_note_move(struct mount *mount, struct inode *inode);

/* For messages. Long paths lose their start. */
struct path_text {
    char text[1024];
};
struct path_text inode_path(struct mount *mount, const struct inode *inode);

#endif
