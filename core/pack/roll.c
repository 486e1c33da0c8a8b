#include "core/pack/roll.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/blob.h"

#include <limits.h>
#include <stdlib.h>

/* A member has one number in each column up to FIELDS. Those up to DIFFERENCES are stored as the
 * difference from the member before. */
enum {
    FOLDER,
    NUMBER,
    TIMES,
    INODE = TIMES + 6,
    DIFFERENCES,
    MODE = DIFFERENCES,
    OWNER,
    GROUP,
    SIZE,
    SOURCE,
    OFFSET,
    HASH,
    XATTR_BYTES,
    FIELDS,
    NAMES = FIELDS,
    XATTRS,
    LAYOUT,
    COLUMNS
};
_Static_assert((int)COLUMNS == ROLL_COLUMNS, "the format has so many");

enum { NANOSECONDS = 1000000000 };

/* What one member leaves for the next. */
struct cursor {
    uint64_t pack;
    uint64_t fields[DIFFERENCES];
    uint64_t text_end; /* of the members that brought text of their own */
};

int member_compare(const struct member *a, const struct member *b)
{
    return a->folder != b->folder ? (a->folder < b->folder ? -1 : 1) : strcmp(a->name, b->name);
}

static bool is_time(struct timespec time)
{
    return time.tv_nsec >= 0 && time.tv_nsec < NANOSECONDS;
}

bool attributes_are_valid(const struct attributes *attributes)
{
    mode_t type = attributes->mode & ~(mode_t)ALLPERMS;
    return (type == S_IFREG || type == S_IFDIR || type == S_IFLNK) && is_time(attributes->atime) &&
           is_time(attributes->mtime) && is_time(attributes->ctime);
}

static void put_member(struct column *columns, struct cursor *cursor, const struct member *member)
{
    const struct attributes *has = &member->attributes;
    struct span span = member->span.size ? member->span : (struct span){cursor->pack, 0, 0};
    bool follows = span.size == 0 || (span.pack == cursor->pack && span.offset == cursor->text_end);
    const uint64_t fields[FIELDS] = {
        [FOLDER] = member->folder,
        [NUMBER] = member->number,
        [TIMES] = (uint64_t)has->atime.tv_sec,
        (uint64_t)has->atime.tv_nsec,
        (uint64_t)has->mtime.tv_sec,
        (uint64_t)has->mtime.tv_nsec,
        (uint64_t)has->ctime.tv_sec,
        (uint64_t)has->ctime.tv_nsec,
        [INODE] = member->inode,
        [MODE] = has->mode,
        [OWNER] = has->uid,
        [GROUP] = has->gid,
        [SIZE] = span.size,
        [SOURCE] = cursor->pack - span.pack,
        [OFFSET] = follows ? 0 : span.offset + 1ULL,
        [HASH] = member->hash,
        [XATTR_BYTES] = member->xattrs.size,
    };
    for (int i = 0; i < DIFFERENCES; i++) {
        column_put(&columns[i], zigzag(fields[i] - cursor->fields[i]));
        cursor->fields[i] = fields[i];
    }
    for (int i = DIFFERENCES; i < FIELDS; i++)
        column_put(&columns[i], fields[i]);
    column_put_bytes(&columns[NAMES], member->name, strlen(member->name) + 1);
    column_put_bytes(&columns[XATTRS], member->xattrs.bytes, member->xattrs.size);
    cursor->text_end += follows ? span.size : 0;
}

int roll_encode(const struct roll *roll, uint64_t pack, struct column *stored)
{
    struct column columns[COLUMNS] = {0};
    struct cursor cursor = {.pack = pack};
    const uint64_t layout[] = {roll->count, roll->text_bytes, roll->has_book, roll->book_id,
                               effort_to_number(roll->effort)};
    for (size_t i = 0; i < COUNT_OF(layout); i++)
        column_put(&columns[LAYOUT], layout[i]);
    for (uint64_t block = 0; block < blocks_in(roll->text_bytes); block++)
        column_put(&columns[LAYOUT], roll->block_starts[block + 1] - roll->block_starts[block]);
    for (size_t i = 0; i < roll->count; i++)
        put_member(columns, &cursor, &roll->members[i]);
    int error = columns_encode(columns, COLUMNS, stored);
    columns_free(columns, COLUMNS);
    return error;
}

static bool is_name(const char *name)
{
    return name && *name && strlen(name) <= NAME_MAX && !strchr(name, '/') &&
           strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

static bool is_valid(const struct member *member)
{
    struct xattrs rest = member->xattrs;
    while (xattrs_next(&rest, &(struct xattr){0}))
        continue;
    mode_t mode = member->attributes.mode;
    uint32_t size = member->span.size;
    return is_name(member->name) && rest.size == 0 && attributes_are_valid(&member->attributes) &&
           member->folder >= TOP_FOLDER && member->number > TOP_FOLDER &&
           (S_ISREG(mode) || (S_ISDIR(mode) ? size == 0 : size > 0 && size < PATH_MAX));
}

static struct timespec time_of(const uint64_t *fields)
{
    return (struct timespec){(time_t)fields[0], (long)MIN(fields[1], NANOSECONDS)};
}

static bool get_member(struct column *columns, struct cursor *cursor, uint32_t text_bytes,
                       struct member *member)
{
    uint64_t fields[FIELDS];
    for (int i = 0; i < FIELDS; i++)
        fields[i] = column_get(&columns[i]);
    for (int i = 0; i < DIFFERENCES; i++)
        fields[i] = cursor->fields[i] += unzigzag(fields[i]);
    uint64_t offset = fields[OFFSET] ? fields[OFFSET] - 1 : cursor->text_end;
    uint64_t room = fields[SOURCE] ? PACK_MAX_TEXT_BYTES : text_bytes;
    if ((fields[FOLDER] | fields[NUMBER]) >= NUMBER_LIMIT ||
        (fields[MODE] | fields[OWNER] | fields[GROUP] | fields[HASH]) > UINT32_MAX ||
        fields[SIZE] > MEMBER_MAX_BYTES || fields[XATTR_BYTES] > MEMBER_MAX_XATTR_BYTES ||
        fields[SOURCE] > cursor->pack || offset > room || fields[SIZE] > room - offset)
        return false;
    cursor->text_end += fields[OFFSET] ? 0 : fields[SIZE];
    *member = (struct member){
        .folder = fields[FOLDER],
        .name = column_get_string(&columns[NAMES]),
        .number = fields[NUMBER],
        .inode = fields[INODE],
        .span = {cursor->pack - fields[SOURCE], (uint32_t)offset, (uint32_t)fields[SIZE]},
        .xattrs = {column_get_bytes(&columns[XATTRS], fields[XATTR_BYTES]),
                   (size_t)fields[XATTR_BYTES]},
        .hash = (uint32_t)fields[HASH],
        .attributes = {(mode_t)fields[MODE], (uid_t)fields[OWNER], (gid_t)fields[GROUP],
                       time_of(fields + TIMES), time_of(fields + TIMES + 2),
                       time_of(fields + TIMES + 4)},
    };
    return member->xattrs.bytes && is_valid(member);
}

static int get_layout(struct column *layout, struct roll *roll)
{
    uint64_t count = column_get(layout);
    uint64_t text_bytes = column_get(layout);
    uint64_t has_book = column_get(layout);
    roll->has_book = has_book;
    roll->book_id = column_get(layout);
    roll->effort = effort_from_number(column_get(layout));
    if (count > PACK_MAX_MEMBERS || text_bytes > PACK_MAX_TEXT_BYTES || has_book > 1)
        return -E_DAMAGED;
    roll->count = (size_t)count;
    roll->text_bytes = (uint32_t)text_bytes;
    roll->members = calloc(roll->count + 1, sizeof *roll->members);
    roll->block_starts = calloc((size_t)blocks_in(text_bytes) + 1, sizeof *roll->block_starts);
    if (!roll->members || !roll->block_starts)
        return -ENOMEM;
    for (uint64_t block = 0; block < blocks_in(text_bytes); block++) {
        uint64_t size = column_get(layout);
        if (size == 0 || size > BLOCK_MAX_STORED_BYTES)
            return -E_DAMAGED;
        roll->block_starts[block + 1] = roll->block_starts[block] + (uint32_t)size;
    }
    return 0;
}

int roll_decode(struct column *stored, uint64_t pack, struct roll *roll)
{
    struct column columns[COLUMNS] = {0};
    struct cursor cursor = {.pack = pack};
    *roll = (struct roll){0};
    int error = columns_decode(stored, columns, COLUMNS, ROLL_MAX_BYTES);
    if (!error)
        error = get_layout(&columns[LAYOUT], roll);
    for (size_t i = 0; i < roll->count && !error; i++)
        if (!get_member(columns, &cursor, roll->text_bytes, &roll->members[i]) ||
            (i > 0 && member_compare(&roll->members[i - 1], &roll->members[i]) >= 0))
            error = -E_DAMAGED;
    if (!error)
        error = columns_finish(columns, COLUMNS);
    roll->strings[0] = columns[NAMES].bytes;
    roll->strings[1] = columns[XATTRS].bytes;
    columns[NAMES].bytes = columns[XATTRS].bytes = NULL;
    columns_free(columns, COLUMNS);
    return error;
}

void roll_free(struct roll *roll)
{
    free(roll->members);
    free(roll->block_starts);
    free(roll->strings[0]);
    free(roll->strings[1]);
    *roll = (struct roll){0};
}
