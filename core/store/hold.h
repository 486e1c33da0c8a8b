/*
 * Changing the form of entries in a store that a mount, its *host*, may be serving.
 *
 * Maintenance reads and builds with no lock. For each switch it *holds* the entry, sees that it is
 * as it was read, and changes it. The mount serves no names meanwhile, so a hold must be short, and
 * must not wait for a sync. With no host, a hold only finds the entry.
 */
#ifndef HUFFFS_HOLD_H
#define HUFFFS_HOLD_H

#include "core/content/ctime.h"
#include "core/store/folder.h"

/* It must not be moved. */
struct hold {
    struct store *store;
    struct folder folder;
    struct entry entry;
    bool is_found;
    bool has_names;
    bool changes_folder;
    struct timespec folder_ctime;
    struct inode *inode; /* these three are the host's */
    struct file *file;
    bool has_file_lock;
};

enum use_in_host { HOST_UNUSED, HOST_READS, HOST_CHANGES };

struct content;
typedef int revisitor(void *context, struct folder folder, const char *name,
                      struct content *nameless);

/* What a mount does for maintenance. */
struct host {
    void (*lock_names)(struct host *host);
    void (*unlock_names)(struct host *host);

    /* Corrects the identity of an entry from memory. It needs no lock. */
    enum use_in_host (*show)(struct host *host, const struct entry *entry,
                             struct identity *identity);

    /* With names locked. EAGAIN if a request uses the entry, E_IN_USE if it may be written to. */
    int (*seize)(struct host *host, struct hold *hold, bool to_change);
    /* With names locked: the entry is now `now`, or has become the folder with this number. */
    void (*follow)(struct host *host, struct hold *hold, const struct entry *now);
    void (*renumber)(struct host *host, struct hold *hold, uint64_t number);
    /* With names unlocked. The first commits a file, and keeps requests from it. */
    void (*freeze)(struct host *host, struct hold *hold);
    void (*release)(struct host *host, struct hold *hold);

    /* Commits all files, and makes them durable. */
    int (*checkpoint)(struct host *host);

    /*
     * A walk can miss what is moved or made loose meanwhile, so the host can list those entries.
     * `revisit` calls back for each that it has listed since the last time, and returns 1. If
     * there is none, it calls back with the content of each open file that has no name, and returns
     * 0 unless more were listed meanwhile.
     */
    void (*watch_moves)(struct host *host, bool watches);
    int (*revisit)(struct host *host, revisitor *visit, void *context);
};

/* Keep all requests for names waiting, for a change of the catalog. */
void hold_names(struct store *store);
void hold_names_release(struct store *store);

/* As host->show(), from the disk if there is no host. */
enum use_in_host hold_identify(struct store *store, const struct entry *entry,
                               struct identity *identity);

/* Call hold_release() after either, whether it fails or not. */
int hold_to_change(struct hold *hold, struct store *store, struct folder folder, const char *name);
int hold_to_read(struct hold *hold, struct store *store, struct folder folder, const char *name);

/* Call before changing the entry's real folder. That keeps its ctime, and is owed a sync. */
void hold_folder(struct hold *hold);

/* Call when the name has another form. */
void hold_follow(struct hold *hold);

/* For long work within a file: lets the mount go on with all the others. */
void hold_file_only(struct hold *hold);

/* It may sync folders, and fails if that does. */
int hold_release(struct hold *hold);

/* Gives a real folder the ctime that it had before a change that programs are not to see. */
void hold_keep_ctime(struct store *store, int dir, struct timespec ctime);
struct timespec hold_folder_ctime(int dir);

#endif
