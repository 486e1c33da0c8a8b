#include "core/estimate/census.h"

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/content/content.h"
#include "core/maintain/totals.h"
#include "core/store/entry_content.h"
#include "core/store/walk.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct links {
    struct table_link by_id;
    nlink_t left;
    uint64_t disk;
};

struct taking {
    struct tree_census *census;
    const struct entry *entry;
    struct content *content; /* of the entry, once a sample has needed it */
    struct table seen;
    struct table links;
    size_t kept_depth; /* the folders down to here hold something that stays loose */
    uint8_t *group;    /* the sample that the packed text is going into, or NULL */
};

static size_t depth_of(const char *path)
{
    size_t depth = 0;
    for (; (path = strchr(path, '/')); path++)
        depth++;
    return depth;
}

static bool has_content(struct taking *taking)
{
    return taking->content ||
           store_read_entry(taking->census->store, taking->entry, &taking->content) == 0;
}

/* What cannot be read counts as zeros. Counting has named that file already. */
static void read_into(struct taking *taking, uint8_t *text, size_t size, uint64_t offset)
{
    if (text && has_content(taking))
        (void)content_read_bytes(taking->content, text, size, offset);
}

/* The first piece from `at` on that is no hole. A small file is not opened for that. */
static uint64_t next_piece(struct taking *taking, uint64_t size, uint64_t at, size_t piece_bytes)
{
    if (size <= PACKED_FILE_MAX_BYTES || !has_content(taking))
        return at;
    int64_t data = content_seek(taking->content, at, true);
    return data == -ENXIO ? size : MAX(at, (uint64_t)MAX(data, 0) / piece_bytes * piece_bytes);
}

static int add_pieces(struct taking *taking, enum sort sort, uint64_t size, size_t piece_bytes)
{
    struct tree_census *census = taking->census;
    int error = 0;
    for (uint64_t at = 0; !error && (at = next_piece(taking, size, at, piece_bytes)) < size;
         at += piece_bytes) {
        size_t part = MIN(size - at, piece_bytes);
        uint64_t weight = roundup(part, census->disk_block);
        uint8_t *text = NULL;
        census->weights[sort] += weight;
        if (census->draws)
            error = draw_offer(&census->draws[sort], weight, part, size <= BLOCK_BYTES, &text);
        read_into(taking, text, part, at);
    }
    return error;
}

static int add_packed(struct taking *taking, uint64_t size)
{
    struct tree_census *census = taking->census;
    int error = 0;
    for (uint64_t at = 0, part; at < size && !error; at += part) {
        size_t used = census->weights[SORT_PACKED] % WIDE_BYTES;
        part = MIN(size - at, WIDE_BYTES - used);
        if (used == 0 && census->draws)
            error = draw_offer(&census->draws[SORT_PACKED], WIDE_BYTES, WIDE_BYTES, false,
                               &taking->group);
        read_into(taking, taking->group ? taking->group + used : NULL, part, at);
        census->weights[SORT_PACKED] += part;
    }
    return error;
}

/*
 * A file with several names counts as it is until the last is met, as one may lie outside the tree.
 * Returns 1 until then.
 */
static int count_link(struct taking *taking, const struct stat *status)
{
    struct links *links =
        (struct links *)table_find(&taking->links, status->st_dev, status->st_ino);
    if (!links) {
        uint64_t disk = (uint64_t)status->st_blocks * S_BLKSIZE;
        if (!(links = malloc(sizeof *links)))
            return -ENOMEM;
        *links = (struct links){.left = status->st_nlink, .disk = disk};
        table_add(&taking->links, &links->by_id, status->st_dev, status->st_ino);
        taking->census->kept_disk += disk;
    }
    if (--links->left > 0)
        return 1;
    taking->census->kept_disk -= links->disk;
    return 0;
}

/* Files of one name and size count as equal, since comparing would mean reading them all. */
static int add_file(struct taking *taking, const struct entry *entry, bool *stays)
{
    struct tree_census *census = taking->census;
    uint64_t size = totals_of_entry(census->store, entry);
    *stays = entry->status.st_nlink > 1 || size > PACKED_FILE_MAX_BYTES;
    int result = entry->status.st_nlink > 1 ? count_link(taking, &entry->status) : 0;
    if (result)
        return MIN(result, 0);
    if (!entry->member) {
        census->loose_disk += (uint64_t)entry->status.st_blocks * S_BLKSIZE;
        census->long_blobs += size > BLOCK_BYTES;
        result = add_pieces(taking, SORT_BLOB, size, BLOCK_BYTES);
    }
    census->large_files += *stays && size > BLOCK_BYTES;
    if (result || *stays)
        return result ? result : add_pieces(taking, SORT_LARGE, size, WIDE_BYTES);
    if (size >= MEMBER_HASHED_BYTES)
        result = table_note(&taking->seen, size, hash_bytes(entry->name, strlen(entry->name), 0));
    return result ? MIN(result, 0) : add_packed(taking, size);
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct taking *taking = context;
    struct tree_census *census = taking->census;
    mode_t mode = entry->status.st_mode;
    bool stays = !S_ISDIR(mode) && !S_ISLNK(mode);
    taking->entry = entry;
    int error = S_ISREG(mode) ? add_file(taking, entry, &stays) : 0;
    (void)content_close(taking->content);
    taking->content = NULL;
    if (stays)
        taking->kept_depth = depth_of(path);
    census->members += !stays;
    census->name_bytes += stays ? 0 : strlen(entry->name);
    return error ? error : job_advance(census->job, 1);
}

static int leave(void *context, int dir, const char *path)
{
    struct taking *taking = context;
    struct stat status;
    if (taking->kept_depth > depth_of(path) && fstat(dir, &status) == 0) {
        taking->census->kept_disk += (uint64_t)status.st_blocks * S_BLKSIZE;
        taking->kept_depth = depth_of(path);
    }
    return 0;
}

int census_take(struct tree_census *census)
{
    struct taking taking = {.census = census};
    int error = first_error(table_init(&taking.seen), table_init(&taking.links));
    job_begin(census->job, census->draws ? "sampling" : "finding files", 0, "entries");
    if (!error)
        error = walk_folder(census->store, census->store->top, "",
                            &(struct walker){visit, NULL, &taking, leave, .job = census->job});
    job_end(census->job);
    table_free_notes(&taking.seen);
    table_free_notes(&taking.links);
    if (!error && census->draws && taking.group && census->weights[SORT_PACKED] % WIDE_BYTES) {
        struct draw *draw = &census->draws[SORT_PACKED];
        draw->items[draw->count - 1].size = census->weights[SORT_PACKED] % WIDE_BYTES;
    }
    return error;
}
