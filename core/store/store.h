/*
 * A backing directory, and the files in the folder of our own at its top. The rest of core/store
 * builds on this file; open.h makes and frees a store.
 */
#ifndef HUFFFS_STORE_H
#define HUFFFS_STORE_H

#include "core/base/job.h"
#include "core/blob/blob.h"
#include "core/pack/reader.h"
#include "core/store/names.h"

#include <pthread.h>
#include <stdatomic.h>

#define VERSION_FILE "version"
#define LOCK_FILE "lock"
#define CURRENT_FILE "current"
#define MARKER_FILE "unclean"
#define REPLACING_LINK "replacing"
#define RECODING_LINK "recoding"
#define HOME_FILE "home"
#define PACKING_LINK "packing"
#define WHITEOUT_LINK "whiteout"
#define ADOPTING_LINK "adopting"
#define ADOPTED_LINK "adopted"
#define HABITS_FILE "habits"
#define TEMP_FOLDER "tmp"
#define KEPT_FOLDER "kept"
#define LEAVING_FILE "leaving" /* --decompress has turned every blob back, and is not done yet */

enum store_access {
    STORE_PEEK,  /* no lock: a writer may be at work */
    STORE_READ,  /* beside other readers */
    STORE_WRITE, /* alone; makes our folder if there is none */
};

typedef void store_logger(const char *format, ...) PRINTF_LIKE(1);

/* See marker.h. */
struct marker {
    /* The last writer's. */
    bool found;
    bool same_cache;       /* nothing that it wrote can have been lost */
    struct blob_crash cut; /* what holds otherwise */
    int64_t changed_since; /* with no epoch: it left alone all blobs with an earlier ctime */

    /* Our own. */
    bool is_set;
    atomic_bool failed_write;
    _Atomic uint32_t epoch; /* for new blobs */
    uint32_t first_unsynced;
    pthread_mutex_t lock; /* over that and the file */
};

/* See owed.h. */
enum { OWED_MAX = 16 };
struct owed_syncs {
    pthread_mutex_t paying;
    pthread_mutex_t lock; /* over the rest */
    int dirs[OWED_MAX];
    size_t count;
    ino_t last;
    bool is_incomplete; /* a folder could not be noted */
};

/* Thread-safe once it has begun. */
struct store {
    store_logger *log; /* only a writer needs one */
    enum store_access access;
    int root;
    int folder;         /* negative if a reader found none */
    bool is_part;       /* `top` is a subfolder of the backing directory that `folder` belongs to */
    bool created;       /* by this opening */
    bool ignores_blobs; /* a reader takes every loose file as it is stored */
    atomic_bool sync_each_file; /* there is no working syncfs, or no room for the marker */
    struct coder *coder;        /* once it has begun */

    int lock_fd;
    atomic_int temp_dir;
    atomic_uint temp_count;
    bool has_birth_times;
    struct stat root_status;

    struct marker marker;
    struct book_cache *books; /* those that are in memory */
    unsigned coding_flags;

    struct catalog *_Atomic catalog; /* NULL in layout 1, which has no packs */
    struct pack_reader *reader;      /* likewise */
    struct folder top; /* where a reader starts: `root`, or a folder below that it was asked for */

    struct held_file *held; /* see held.h */
    pthread_mutex_t held_lock;

    bool is_guarded; /* see guard.h */
    int guard_error;
    pthread_mutex_t guard_lock;

    struct host *host;        /* NULL unless a mount serves it; see hold.h */
    atomic_bool loses_ctimes; /* one of a folder could not be kept */
    struct owed_syncs owed;
};

/* A file that is gone at the next start: one in our folder, or one with no name. */
struct temp {
    int fd;
    int dir;
    char name[32];
    bool is_nameless; /* `name` then leads to `fd`, and can only be linked */
};

/* Only chooses a name, for a folder or a symlink. */
int store_temp_name(struct store *store, struct temp *temp);
int store_temp(struct store *store, struct temp *temp);

/* Whether a file can be renamed between our folder and `dir`. */
bool store_reaches(const struct store *store, int dir);

/* For a folder that the store does not reach. */
int store_temp_in(int dir, struct temp *temp);

/* Takes over `fd`, or passes it on if it is an error. */
int store_temp_from(int fd, struct temp *temp);

/* Removes a file, or a folder that holds at most a note. */
int store_unlink(int dir, const char *name);

/* Closes it, and removes it unless it was renamed. */
void store_temp_drop(struct temp *temp);

/* What root makes here belongs to the owner of the backing directory. Passes `fd` through. */
int store_give_to_owner(struct store *store, int fd);

/* Replaces a file in our folder, durably and in one step. */
int store_put(struct store *store, const char *name, const void *bytes, size_t size);

/* The same in another folder of its filesystem. */
int store_put_in(struct store *store, int dir, const char *name, const void *bytes, size_t size);

/* Opens one for reading. */
int store_open_file(struct store *store, const char *name);

/* Reads one into memory that the caller frees. */
int store_get(struct store *store, const char *name, size_t limit, uint8_t **bytes, size_t *size);

/* Creates an empty one, or opens it. Returns the descriptor. */
int store_touch(struct store *store, const char *name);

/* Whether our folder has an entry of this name. */
bool store_has(struct store *store, const char *name);

/* Opens our folder, making it if need be. */
int store_make_folder(struct store *store, bool *made);

/* Opens a folder within ours, making it if need be. */
int store_subfolder(struct store *store, const char *name);

#endif
