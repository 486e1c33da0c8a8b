#include "core/maintain/recode.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/store/entry_content.h"
#include "core/store/marker.h"
#include "core/store/recovery.h"

enum { SLIGHT_ONE_IN = 8 }; /* of the blocks */

/* Unasked work rewrites a blob when so much of it gains, and so writes each byte only so often. */
enum { WORTHWHILE_ONE_IN = 3 };

struct recoding {
    struct content *content;
    enum effort effort;
    bool has_book;
    uint64_t book_id;

    /* Of the blocks that were counted. */
    enum recode_need need;
    uint64_t blocks;
    uint64_t needy_blocks;
    uint64_t bytes;
    uint64_t gaining_bytes; /* of blocks that are sure to gain */
};

static struct recoding start_recoding(struct work *work, struct content *content)
{
    struct codec *book = coder_writing(work->coder);
    struct recoding recoding = {content, work->effort, book != NULL,
                                .book_id = book ? codec_id(book) : 0};
    codec_free(book);
    return recoding;
}

/* Whether a wide block seems to hold text that has since been replaced. */
static bool has_lost_shares(struct content *content, uint64_t block)
{
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    bool has = block % WIDE_BLOCKS != 0;
    while (!has && ++block % WIDE_BLOCKS != 0 && block < blocks_in(content_size(content)))
        has = content_read_stored(content, block, stored) != SHARE_BYTES;
    return has;
}

static int count_block(void *context, uint64_t block, const uint8_t *stored, size_t size)
{
    struct recoding *recoding = context;
    struct block_info info;
    int error = block_inspect(stored, size, &info);
    if (error)
        return error;
    bool gains =
        info.effort < recoding->effort || (info.is_wide && recoding->effort == EFFORT_BEST &&
                                           has_lost_shares(recoding->content, block));
    enum recode_need need = RECODE_NO;
    if (info.mode == BLOCK_BOOK && (!recoding->has_book || info.book_id != recoding->book_id))
        need = RECODE_ALWAYS;
    else if (gains || (info.effort == recoding->effort && info.mode == BLOCK_LOCAL))
        need = RECODE_IF_SMALLER;
    recoding->need = MAX(recoding->need, need);
    recoding->blocks++;
    recoding->needy_blocks += need != RECODE_NO;
    recoding->bytes += size;
    recoding->gaining_bytes += gains ? size : 0;
    return 0;
}

int recode_need(struct work *work, struct content *content, bool *is_slight)
{
    struct recoding recoding = start_recoding(work, content);
    int error = usage_scan(content, count_block, &recoding);
    enum recode_need need = content_status(content).stored.mended ? RECODE_ALWAYS : recoding.need;
    if (work->habits && need == RECODE_IF_SMALLER &&
        (content_size(content) <= PACKED_FILE_MAX_BYTES ||
         recoding.gaining_bytes < recoding.bytes / WORTHWHILE_ONE_IN))
        need = RECODE_NO; /* a small one is coded anew when it is packed */
    *is_slight = need == RECODE_IF_SMALLER && recoding.gaining_bytes > 0 &&
                 recoding.needy_blocks <= recoding.blocks / SLIGHT_ONE_IN;
    return first_error(error, (int)need);
}

/* Rewrites these blocks together, if any of them needs it. */
static int rewrite_blocks(struct recoding recoding, uint64_t block, const uint8_t *text,
                          size_t size)
{
    int result = 0;
    for (uint64_t next = block; next < block + blocks_in(size) && result >= 0; next++) {
        uint8_t stored[BLOCK_MAX_STORED_BYTES];
        if ((result = content_read_stored(recoding.content, next, stored)) > 0)
            result = count_block(&recoding, next, stored, (size_t)result);
    }
    if (result < 0 ||
        (recoding.need == RECODE_NO && !content_status(recoding.content).stored.mended))
        return result;
    if ((result = content_write(recoding.content, block, text, size)) == 0)
        result = content_has(recoding.content, block, text, size);
    return result == 1 ? 0 : first_error(result, -EIO);
}

/* A lesser effort takes the blocks one by one, and so leaves those of a greater as they are. */
static int rewrite_group(void *context, uint64_t block, const uint8_t *text, size_t size)
{
    const struct recoding *recoding = context;
    size_t step = recoding->effort == EFFORT_BEST ? WIDE_BYTES : BLOCK_BYTES;
    int error = 0;
    for (size_t at = 0; at < size && !error; at += step)
        error =
            rewrite_blocks(*recoding, block + at / BLOCK_BYTES, text + at, MIN(size - at, step));
    return error;
}

static int rewrite(struct work *work, struct content *content, struct scan *scan)
{
    uint64_t length = content_status(content).stored.length;
    struct recoding recoding = start_recoding(work, content);
    int error = content_scan(content, scan, rewrite_group, &recoding);
    if (error) {
        content_abandon(content);
        return error;
    }
    error = content_compact(content, NULL, NULL);
    /* It keeps its mtime, so its size must differ, or a backup would pass it over. */
    return !error && content_status(content).stored.length == length
               ? content_pad(content, length + 1)
               : error;
}

int recode_in_place(struct work *work, const struct entry *entry, struct scan *scan)
{
    struct store *store = work->store;
    struct content *content;
    struct meta_kept kept;
    int error = store_change_entry(store, work->coder, entry, &content);
    int fd = error ? error : content_duplicate_fd(content);
    error = fd < 0 ? fd : meta_keep(fd, &kept);
    if (!error && !(error = recovery_note_mtime(store, &kept.status))) {
        error = rewrite(work, content, scan);
        if (content_status(content).stored.unsettled)
            marker_note_failed_write(store);
        meta_restore(fd, &kept);
        error = first_error(error, recovery_drop_note(store, fd));
    }
    fd_close(fd);
    (void)content_close(content);
    return error;
}
