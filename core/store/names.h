/*
 * Where a name of the mount lies in the backing directory.
 *
 * A blob is NAME.hcz, and anything else is NAME. Where that cannot be, the entry goes aside under
 * its own name: a blob to the folder @hufffs.blobs (the name is too long, or NAME.hcz is something
 * else), any other entry to @hufffs.plain (it would look like a blob, or like one of our folders).
 *
 * A name may be in several places at once. The first is served, and the others are its twins.
 * The last place is in a pack, which only folder.h looks into. All others are *loose*.
 * All directory descriptors may be O_PATH, and no symlink is ever followed.
 */
#ifndef HUFFFS_NAMES_H
#define HUFFFS_NAMES_H

#include "core/store/note.h"

#include "core/base/status.h"

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

#define BLOB_SUFFIX ".hcz"

#define PLAIN_FOLDER "@hufffs.plain"
#define BLOBS_FOLDER "@hufffs.blobs"
#define LEFT_FOLDER "hufffs-kept" /* after --decompress: kept files, and books still needed */

enum place { PLACE_PLAIN, PLACE_PLAIN_ASIDE, PLACE_BLOB, PLACE_BLOB_ASIDE, PLACE_PACKED };

/* A folder as the mount shows it: a real one, a packed one, or both. See folder.h. */
struct folder {
    int fd;          /* negative if it is only packed */
    uint64_t number; /* of its packed members, or 0 */
};

struct member;

struct entry {
    int parent;       /* borrowed, as is `name` */
    const char *name; /* in the mount */
    enum place place;
    int dir; /* `parent`, or a folder aside */
    char stored_name[NAME_MAX + 1];

    /* For an entry that was found: */
    struct stat status;
    int blob_fd;           /* a blob, open for reading; negative if it is none or may not be read */
    struct member *member; /* NULL unless it is packed */
    uint64_t folder;       /* the number of its parent, if folder.h found it */
};

static inline bool entry_is_blob(const struct entry *entry)
{
    return entry->place == PLACE_BLOB || entry->place == PLACE_BLOB_ASIDE;
}

bool name_is_reserved(const char *name);
bool dir_has_store(int dir);

/* The length of NAME if `name` is NAME.hcz, or else 0. */
size_t name_blob_stem(const char *name);

/*
 * Someone's text file may happen to be called NAME.hcz. No header is text, even a damaged one, so
 * that is served as it is. So is the file ._NAME.hcz in which macOS keeps a blob's metadata. Any
 * other regular file of such a name counts as a blob, sound or not.
 */
bool name_starts_as_plain(int fd);

/* Finds a name in the loose places from `first` on. ENOENT if it is in none. */
int entry_find_from(int parent, const char *name, enum place first, struct entry *entry);

static inline int entry_find(int parent, const char *name, struct entry *entry)
{
    return entry_find_from(parent, name, PLACE_PLAIN, entry);
}

/* Fills in where a name would lie in a place, without looking at what is there. */
int entry_at(int parent, const char *name, enum place place, struct entry *entry);

/* Chooses the place for a new entry, and makes its folder if it goes aside. */
int entry_prepare(int parent, const char *name, bool is_blob, struct entry *entry);

/* False if the disk ignores case, and has the entry under another spelling. It lists the folder. */
bool entry_is_spelled_so(const struct entry *entry);

/* Opens what was found, with O_PATH or other flags. */
int entry_open(const struct entry *entry, int flags);

/* Call after changing an entry. If it is set aside and `error` is 0, its parent is touched. */
void entry_changed(const struct entry *entry, int error);

/* Gives a folder the present time, as a change of its entries does. */
void names_touch(int dir);

/* Ends the use of an entry that was found or prepared. */
void entry_close(struct entry *entry);

/* Makes the entries of a folder durable, those aside too. */
int names_sync(int dir);

/* Makes a folder to put entries aside in, unless it is there. */
int names_make_aside(int parent, const char *folder);

/* Removes empty folders aside, which a crash may have left. */
void names_tidy(int dir);

/* The names in a folder as the mount shows them, sorted, each once. */
struct names {
    char **items;
    size_t count;
    size_t capacity;
};

/* Stops reading at `limit` names. */
int names_list(int dir, size_t limit, struct names *names);

/* The same for the names that are really there. */
int names_list_raw(int dir, struct names *names);

/* The same for those that may be folders. */
int names_list_folders(int dir, struct names *names);

/* Sorts a list, and drops repeats. */
void names_sort(struct names *names);

int names_add(struct names *names, const char *name, size_t length);
void names_free(struct names *names);

#endif
