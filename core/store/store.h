/*
 * A backing directory, and the folder of our own at its top: the layout version, the lock, the
 * books, temporary files, and content that was set aside rather than dropped.
 */
#ifndef HUFFFS_STORE_H
#define HUFFFS_STORE_H

#include "core/cli/message.h"
#include "core/content/content.h"
#include "core/store/names.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

#define VERSION_FILE "version"
#define LOCK_FILE "lock"
#define CURRENT_FILE "current"
#define MARKER_FILE "unclean"
#define REPLACING_LINK "replacing"
#define RECODING_LINK "recoding"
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

/* Thread-safe once it has begun. */
struct store {
    enum store_access access;
    store_logger *log;
    int root;
    int folder;   /* negative if a reader found none */
    bool is_part; /* `root` is a subfolder of the backing directory that `folder` belongs to */
    bool created; /* by this opening */
    atomic_bool sync_each_file; /* there is no working syncfs, or no room for the marker */
    struct coder *coder;        /* once it has begun */

    int lock_fd;
    atomic_int temp_dir;
    atomic_uint temp_count;
    struct stat root_status;

    struct marker marker;
    struct guard *guard; /* a writer's, once it has begun */

    pthread_mutex_t books_lock;
    struct loaded_book *books;
};

/*
 * EBUSY if the lock is held against us, E_NEWER for a layout that we do not know. A reader may name
 * a folder inside a backing directory. For a writer that is E_NESTED.
 */
enum { E_NESTED = EXDEV };
int store_open(const char *path, enum store_access access, store_logger *log,
               struct store **opened);

/* Peeks at the backing directory that `dir` is, or lies in. ENOENT if there is none. */
int store_open_around(int dir, store_logger *log, struct store **opened);

/*
 * Makes the store ready to serve files, with new blocks coded by `writing` (NULL for no book). For
 * a writer, this also settles what a crash left.
 */
int store_begin(struct store *store, const struct codec *writing, unsigned coding_flags);

/*
 * Frees the store and drops the lock. A writer first makes everything durable, and then records a
 * clean end unless a write has failed.
 */
int store_close(struct store *store);

/* Makes all that was written so far durable, also on filesystems that are mounted inside. */
int store_sync(struct store *store);

/* Deletes our folder and all in it. Only store_close() may follow. */
int store_remove(struct store *store);

/* Opens the content of a regular file that was found. */
int store_read_entry(struct store *store, const struct entry *entry, struct content *content);

/* Makes our folder, the lock and the folder of temporary files anew, as far as they have gone. */
int store_rebuild(struct store *store);

/* A file that is gone at the next start: one in our folder, or one with no name. */
struct temp {
    int fd;
    int dir;
    char name[32];
    bool is_nameless; /* `name` then leads to `fd`, and can only be linked */
};

int store_temp(struct store *store, struct temp *temp);

/* Whether a file can be renamed between our folder and `dir`. */
bool store_reaches(const struct store *store, int dir);

/* For a folder that the store does not reach. */
int store_temp_in(int dir, struct temp *temp);

/* Takes over `fd`, or passes it on if it is an error. */
int store_temp_from(int fd, struct temp *temp);

/* Closes it, and removes it unless it was renamed. */
void store_temp_drop(struct temp *temp);

/* Replaces a file in our folder, durably and in one step. */
int store_put(struct store *store, const char *name, const void *bytes, size_t size);

/* The same in another folder of its filesystem. */
int store_put_in(struct store *store, int dir, const char *name, const void *bytes, size_t size);

/* Reads one into memory that the caller frees. */
int store_get(struct store *store, const char *name, size_t limit, uint8_t **bytes, size_t *size);

/* Creates an empty one, or opens it. Returns the descriptor. */
int store_touch(struct store *store, const char *name);

/* Whether we would ever give this name to an entry of our folder. */
bool store_owns_name(const char *name);

bool store_has(struct store *store, const char *name);

/* Opens a folder within ours, making it if need be. */
int store_subfolder(struct store *store, const char *name);

#endif
