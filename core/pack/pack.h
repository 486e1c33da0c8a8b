/*
 * One pack: a sealed file that holds a roll, perhaps a book, and its members' bytes end to end in
 * shared blocks. It never changes. What happens to its members goes into its marks. Thread-safe.
 */
#ifndef HUFFFS_PACK_H
#define HUFFFS_PACK_H

#include "core/base/table.h"
#include "core/blob/coder.h"
#include "core/codec/book_file.h"
#include "core/pack/marks.h"
#include "core/pack/sealed.h"

#include <pthread.h>
#include <stdatomic.h>

#define PACK_SUFFIX ".pack"
#define MARKS_SUFFIX ".marks"
#define UNFINISHED_SUFFIX ".new"
#define GONE_SUFFIX ".gone" /* its marks, renamed to say that it is dropped */

/* The members that one folder has in one pack. */
struct part {
    uint64_t folder;
    struct pack *pack;
    struct table_link by_folder; /* the catalog's */
    struct part *older;

    /* Once the pack is loaded. */
    struct member *members;
    uint32_t count;
    _Atomic uint32_t alive;
    _Atomic uint32_t alive_folders;
    _Atomic uint32_t shadows;
};

struct pack {
    int dir; /* borrowed */
    atomic_uint holds;
    uint64_t number;
    struct part *parts; /* ascending; known before it is loaded if the catalog lists it */
    size_t part_count;
    uint64_t *subfolders; /* the numbers of its members that are folders; likewise */
    size_t subfolder_count;
    atomic_bool was_mentioned; /* in the log */

    pthread_mutex_t lock;
    atomic_bool loaded; /* the rest is valid from then on */
    struct roll roll;
    uint32_t sealed_bytes;
    uint32_t book_start;
    uint32_t blocks_start; /* equal to that if it has no book of its own */
    atomic_bool was_mended;

    enum marks_health marks_health;
    _Atomic uint64_t changes; /* of its marks */
    _Atomic uint64_t synced_changes;
    bool has_unwritten_strips;
    time_t marks_mtime;
};

struct pack_name {
    char text[32];
};

struct pack_name pack_name(uint64_t number, const char *suffix);

/* Whether `name` is that of some pack's file with this suffix. */
bool pack_parse_name(const char *name, const char *suffix, uint64_t *number);

/* Reads nothing yet. NULL if memory runs out. */
struct pack *pack_new(int dir, uint64_t number);
/* Gives up a hold. It starts with one, and goes with the last. */
void pack_free(struct pack *pack);

/* Reads its roll and marks, unless that is done. E_NO_PACK if it is missing. */
int pack_load(struct pack *pack);

/* Whether one of its members, dead or alive, is this folder. */
bool pack_has_subfolder(const struct pack *pack, uint64_t number);

/* The rest need it loaded. */

int pack_read_block(struct pack *pack, struct coder *coder, uint64_t block,
                    uint8_t text[BLOCK_BUFFER_BYTES]);

static inline bool pack_has_own_book(const struct pack *pack)
{
    return pack->blocks_start > pack->book_start;
}

/* The caller frees file->bytes. */
int pack_read_book(struct pack *pack, struct book_file *file);

int pack_scrub(struct pack *pack, struct sealed_health *health);

/* Makes the bytes of a pack's file, which the caller frees. `book` may be NULL. */
int pack_assemble(uint64_t number, const struct roll *roll, const struct book_file *book,
                  const uint8_t *blocks, uint8_t **file, size_t *file_size);

#endif
