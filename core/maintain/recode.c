#include "core/maintain/recode.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/content/meta.h"
#include "core/content/usage.h"
#include "core/store/entry_content.h"
#include "core/store/marker.h"
#include "core/store/recovery.h"

int recode_need(struct store *store, struct content *content)
{
    struct usage usage = {0};
    struct codec *book = coder_writing(store->coder);
    int need = usage_add(&usage, content);
    if (need == 0 &&
        (content_status(content).stored.mended ||
         usage.blocks[BLOCK_BOOK] > (book ? usage_of_book(&usage, codec_id(book)) : 0)))
        need = RECODE_ALWAYS;
    else if (need == 0 && usage.blocks[BLOCK_LOCAL] > 0)
        need = RECODE_IF_SMALLER;
    codec_free(book);
    usage_free(&usage);
    return need;
}

static int rewrite_block(void *content, uint64_t block, const uint8_t *text, size_t size)
{
    uint8_t again[BLOCK_BUFFER_BYTES];
    int result = content_write(content, block, text, size);
    if (result == 0)
        result = content_read(content, block, again);
    if (result < 0)
        return result;
    return memcmp(text, again, size) == 0 ? 0 : -EIO;
}

static int rewrite(struct content *content, struct scan *scan)
{
    uint64_t length = content_status(content).stored.length;
    int error = content_scan(content, scan, rewrite_block, content);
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
        error = rewrite(content, scan);
        if (content_status(content).stored.unsettled)
            marker_note_failed_write(store);
        meta_restore(fd, &kept);
        error = first_error(error, recovery_drop_note(store, fd));
    }
    fd_close(fd);
    (void)content_close(content);
    return error;
}
