/*
 * All the packs of a backing directory, seen as folders with members.
 *
 * A folder is a number, and may have members in any pack. Of two live members with one name, that
 * of the newer pack counts. A pack is loaded when one of its folders is first asked for.
 *
 * The catalog's file lists the packs with their folders. So a mount need not read the packs, and a
 * missing pack is noticed. A pack that is newer than the file counts all the same. A pack therefore
 * takes effect when it gets its name, and a lost file is no lost data. It is dropped when its marks
 * are renamed, which needs no room on the disk.
 *
 * Only one thread may add and drop packs, and no other may look into a folder meanwhile. All else
 * is thread-safe.
 */
#ifndef HUFFFS_CATALOG_H
#define HUFFFS_CATALOG_H

#include "core/base/job.h"
#include "core/pack/keeper.h"
#include "core/pack/member.h"

#define CATALOG_FILE "catalog"
#define PACKS_FOLDER "packs"

typedef void catalog_logger(const char *format, ...) PRINTF_LIKE(1);

struct catalog {
    int dir; /* the folder of packs, or an error */
    struct keeper keeper;
    catalog_logger *log;  /* may be NULL; it is told once of each pack that has trouble */
    pthread_mutex_t lock; /* over the next three, for those who do not add packs */
    struct pack **packs;  /* oldest first */
    size_t count;
    size_t capacity;
    struct table parts;           /* the newest of each folder */
    uint64_t next_pack;           /* a pack below this number that is not listed was dropped */
    uint64_t first_number;        /* where its numbers start; 0 if that was lost with the file */
    _Atomic uint64_t next_number; /* above that of every member and folder there ever was */
    uint64_t packed_at;           /* when the last whole run of packing ended, in ms since 1970 */
    uint64_t packed_with;         /* the id of the book that was current then */
    enum effort packed_effort;    /* and the effort */
    uint64_t numbered_since;      /* in ms since 1970; see core/store/numbers.h */
    bool was_packed;              /* or else the directory has a catalog only for the best effort */
    uint64_t trained_on;          /* the tree's bytes when a new book was last trained or tried */
    uint64_t packed_since_training; /* in bytes */
    int file_error;                 /* why its file could not be used, or 0 */
    bool file_is_flawed;            /* it has a bad sector */
    bool file_is_behind;            /* it does not list the packs as they are */
};

/* One with no packs. NULL if memory runs out. */
struct catalog *catalog_new(void);
void catalog_free(struct catalog *catalog);

/* Takes over a pack that is newer than all others, and whose parts are known. */
int catalog_add(struct catalog *catalog, struct pack *pack);

/* Frees a pack. Its files stay. */
void catalog_drop(struct catalog *catalog, struct pack *pack);

/* Whether a folder's number may be one that this catalog has given out. */
bool catalog_knows(const struct catalog *catalog, uint64_t folder);

/* NULL if it has none of that number. */
struct pack *catalog_pack(struct catalog *catalog, uint64_t number);

/* Goes through the packs as they come and go, holding each till the next call. Start with NULL. */
struct pack *catalog_next(struct catalog *catalog, struct pack *previous);

/* As pack_load(), and it logs trouble. */
int catalog_load(struct catalog *catalog, struct pack *pack);
void catalog_mention(struct catalog *catalog, struct pack *pack, int error);

/* The newest part of a folder, which leads to the others. NULL if it has none. */
struct part *catalog_parts(const struct catalog *catalog, uint64_t folder);

/* ENOENT only if every pack of the folder could be asked. */
int catalog_find(struct catalog *catalog, uint64_t folder, const char *name,
                 struct member **member);

/* The latest member of this name, dead or alive, in the packs that are loaded. Or NULL. */
struct member *catalog_find_any(struct catalog *catalog, uint64_t folder, const char *name);

/* Call before a name is removed or moved: it kills its shadows for good, lest they come back. */
int catalog_withdraw(struct catalog *catalog, uint64_t folder, const char *name);

/* Kills each member of that name in the packs numbered under `below`. Returns 1 if any died. */
int catalog_kill(struct catalog *catalog, uint64_t folder, const char *name, uint64_t below);

struct census {
    uint64_t members;
    uint64_t folders;
};

/* Counts the live members of a folder, and so loads its packs. */
int catalog_count(struct catalog *catalog, uint64_t folder, struct census *census);

/* Makes all changes of members durable. Takes NULL. */
int catalog_sync(struct catalog *catalog);

#endif
