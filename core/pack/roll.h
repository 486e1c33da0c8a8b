/* A pack's roll: the list of its members, and of the blocks of its text. See docs/format.md. */
#ifndef HUFFFS_ROLL_H
#define HUFFFS_ROLL_H

#include "core/codec/block.h"
#include "core/pack/xattrs.h"

#include <sys/stat.h>

enum {
    PACK_MAX_MEMBERS = 1 << 18,
    PACK_MAX_TEXT_BYTES = 1 << 29,
    ROLL_COLUMNS = 20,
    ROLL_MAX_BYTES = 1 << 27, /* of its columns, decoded */
    MEMBER_MAX_BYTES = 1 << 24,
    MEMBER_MAX_XATTR_BYTES = 1 << 16,
    MEMBER_HASHED_BYTES = 512, /* a smaller member has no hash */
};

/* A larger file is not packed, since its first write would have to copy it. */
enum { PACKED_FILE_MAX_BYTES = 1 << 20 };

/* Members and folders are numbered from one series. 0 is no number. */
enum { TOP_FOLDER = 1 };
#define NUMBER_LIMIT (1ULL << 48)

/* What can change while a member stays packed. */
struct attributes {
    mode_t mode;
    uid_t uid;
    gid_t gid;
    struct timespec atime;
    struct timespec mtime;
    struct timespec ctime;
};

/* Where a file's bytes or a symlink's target lie: in the text of this pack, or of an older one. */
struct span {
    uint64_t pack;
    uint32_t offset;
    uint32_t size;
};

/* A packed file, symlink or folder. */
struct member {
    uint64_t folder;
    const char *name;
    uint64_t number;

    struct span span;
    struct xattrs xattrs;
    uint32_t hash; /* of its bytes, to find equal files by */

    /* Under its pack's lock, once that is loaded. */
    uint32_t revision; /* how often its attributes were changed */
    struct attributes attributes;
    bool dead;

    bool is_shadow; /* see member.h */
    unsigned users;

    struct part *part; /* see pack.h */
    uint64_t inode;    /* the inode number that it had while it was loose, or 0; it never changes */
};

struct roll {
    struct member *members; /* by folder, and then by name */
    size_t count;
    uint32_t text_bytes;
    uint32_t *block_starts; /* where each is stored, counted from the first, and where they end */
    bool has_book;
    uint64_t book_id;
    enum effort effort;  /* that it was written with */
    uint8_t *strings[2]; /* what the names and extended attributes point into */
};

int member_compare(const struct member *a, const struct member *b);
bool attributes_are_valid(const struct attributes *attributes);

/* `pack` is the pack's own number. */
int roll_encode(const struct roll *roll, uint64_t pack, struct column *stored);

/* Safe on any input. Call roll_free() afterwards, whether it fails or not. */
int roll_decode(struct column *stored, uint64_t pack, struct roll *roll);
void roll_free(struct roll *roll);

#endif
