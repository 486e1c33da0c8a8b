#include "core/maintain/recode.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/store/entry_content.h"
#include "core/store/marker.h"
#include "core/store/recovery.h"

enum { SLIGHT_SHARE = 8 };

struct recoding {
    struct content *content;
    enum effort effort;
    bool has_book;
    uint64_t book_id;

    /* Of the blocks that were judged. */
    enum recode_need need;
    uint64_t blocks;
    uint64_t hasty_blocks;
};

static struct recoding start_recoding(struct store *store, struct content *content)
{
    struct codec *book = coder_writing(store->coder);
    struct recoding recoding = {content, effort_of(store->coding_flags), book != NULL,
                                book ? codec_id(book) : 0, .need = RECODE_NO};
    codec_free(book);
    return recoding;
}

static int judge_block(void *context, uint64_t block, const uint8_t *stored, size_t size)
{
    (void)block;
    struct recoding *recoding = context;
    struct block_info info;
    int error = block_inspect(stored, size, &info);
    if (error)
        return error;
    recoding->blocks++;
    recoding->hasty_blocks += info.effort < recoding->effort;
    if (info.mode == BLOCK_BOOK && (!recoding->has_book || info.book_id != recoding->book_id))
        recoding->need = RECODE_ALWAYS;
    else if (info.effort < recoding->effort ||
             (info.effort == recoding->effort && info.mode == BLOCK_LOCAL))
        recoding->need = MAX(recoding->need, RECODE_IF_SMALLER);
    return 0;
}

int recode_need(struct store *store, struct content *content, bool *is_slight)
{
    struct recoding recoding = start_recoding(store, content);
    int error = usage_scan(content, judge_block, &recoding);
    enum recode_need need = content_status(content).stored.mended ? RECODE_ALWAYS : recoding.need;
    *is_slight = need == RECODE_IF_SMALLER && recoding.hasty_blocks > 0 &&
                 recoding.hasty_blocks <= recoding.blocks / SLIGHT_SHARE;
    return first_error(error, (int)need);
}

static int rewrite_group(void *context, uint64_t block, const uint8_t *text, size_t size)
{
    struct recoding group = *(const struct recoding *)context;
    int result = 0;
    for (uint64_t next = block; next < block + blocks_in(size) && result >= 0; next++) {
        uint8_t stored[BLOCK_MAX_STORED_BYTES];
        if ((result = content_read_stored(group.content, next, stored)) > 0)
            result = judge_block(&group, next, stored, (size_t)result);
    }
    if (result < 0 || (group.need == RECODE_NO && !content_status(group.content).stored.mended))
        return result;
    if ((result = content_write(group.content, block, text, size)) == 0)
        result = content_has(group.content, block, text, size);
    return result == 1 ? 0 : first_error(result, -EIO);
}

static int rewrite(struct store *store, struct content *content, struct scan *scan)
{
    uint64_t length = content_status(content).stored.length;
    struct recoding recoding = start_recoding(store, content);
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

int recode_in_place(struct store *store, const struct entry *entry, struct scan *scan)
{
    struct content *content;
    struct meta_kept kept;
    int error = store_change_entry(store, entry, &content);
    int fd = error ? error : content_duplicate_fd(content);
    error = fd < 0 ? fd : meta_keep(fd, &kept);
    if (!error && !(error = recovery_note_mtime(store, &kept.status))) {
        error = rewrite(store, content, scan);
        if (content_status(content).stored.unsettled)
            marker_note_failed_write(store);
        meta_restore(fd, &kept);
        error = first_error(error, recovery_drop_note(store, fd));
    }
    fd_close(fd);
    (void)content_close(content);
    return error;
}
