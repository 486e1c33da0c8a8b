#include "core/content/content.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"

#include <stdatomic.h>
#include <unistd.h>

enum { E_DIFFERENT = ECANCELED, BLOCKS_PER_THREAD = 4 };

int content_open(struct content *content, int fd, bool is_blob, struct coder *coder,
                 const struct blob_crash *crash)
{
    *content = (struct content){.io = file_io(fd)};
    if (fd < 0)
        return fd;
    int64_t size = is_blob ? blob_open(&content->io.io, coder, crash, &content->blob)
                           : content->io.io.length(&content->io.io);
    if (size < 0) {
        content_close(content);
        return (int)size;
    }
    content->size = is_blob ? blob_size(content->blob) : (uint64_t)size;
    return 0;
}

int content_close(struct content *content)
{
    blob_close(content->blob);
    int error = content->io.fd < 0 ? 0 : check_call(close(content->io.fd));
    content->blob = NULL;
    content->io.fd = -1;
    return error;
}

int content_read(struct content *content, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES])
{
    uint64_t start = block * BLOCK_BYTES;
    size_t size = start < content->size ? MIN(content->size - start, BLOCK_BYTES) : 0;
    ssize_t held = content->blob ? blob_read_block(content->blob, block, text)
                                 : fd_read(content->io.fd, text, size, start);
    if (held < 0)
        return (int)held;
    if ((size_t)held < size)
        memset(text + held, 0, size - (size_t)held);
    return (int)size;
}

int content_next_data(struct content *content, uint64_t *first, uint64_t *end)
{
    uint64_t blocks = blocks_in(content->size);
    *end = blocks;
    if (content->blob) {
        int error = blob_seek(content->blob, true, first);
        *end = *first;
        error = error ? error : blob_seek(content->blob, false, end);
        if (error)
            return error;
    } else if (*first < blocks) {
        off_t data = lseek(content->io.fd, (off_t)(*first * BLOCK_BYTES), SEEK_DATA);
        if (data < 0 && errno == ENXIO)
            return 0;
        off_t hole = data < 0 ? -1 : lseek(content->io.fd, data, SEEK_HOLE);
        if (hole > data) {
            *first = (uint64_t)data / BLOCK_BYTES;
            *end = blocks_in((uint64_t)hole);
        }
    }
    *end = MIN(*end, blocks);
    return *first < *end;
}

struct row {
    struct content *content;
    struct scan *scan;
    block_visitor *visit;
    void *context;
    uint64_t first;
};

static int scan_block(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct row *row = context;
    uint8_t text[BLOCK_BUFFER_BYTES];
    int size = content_read(row->content, row->first + index, text);
    if (size < 0)
        return size;
    int error = row->visit(row->context, row->first + index, text, (size_t)size);
    if (!error && row->scan->on_block)
        error = row->scan->on_block(row->scan->context, (size_t)size);
    return error;
}

int content_scan(struct content *content, struct scan *scan, block_visitor *visit, void *context)
{
    struct row row = {content, scan, visit, context, 0};
    for (uint64_t end;; row.first = end) {
        int result = content_next_data(content, &row.first, &end);
        if (result <= 0)
            return result;
        uint64_t threads = MIN(scan->threads, (end - row.first) / BLOCKS_PER_THREAD);
        result = parallel_for(end - row.first, (unsigned)threads, scan_block, &row);
        if (result < 0)
            return result;
    }
}

static int write_to_blob(void *blob, uint64_t block, const uint8_t *text, size_t size)
{
    return blob_write_block(blob, block, text, size);
}

int content_to_blob(struct content *content, struct scan *scan, struct blob *blob)
{
    int error = content_scan(content, scan, write_to_blob, blob);
    if (!error && blob_size(blob) != content->size)
        error = blob_truncate(blob, content->size);
    return error ? error : blob_commit(blob);
}

static int write_to_fd(void *fd, uint64_t block, const uint8_t *text, size_t size)
{
    return fd_write(*(int *)fd, text, size, block * BLOCK_BYTES);
}

int content_to_plain(struct content *content, struct scan *scan, int fd)
{
    int error = content_scan(content, scan, write_to_fd, &fd);
    return error ? error : check_call(ftruncate(fd, (off_t)content->size));
}

struct comparison {
    struct content *other;
    _Atomic uint64_t blocks;
};

static int compare_block(void *context, uint64_t block, const uint8_t *text, size_t size)
{
    struct comparison *comparison = context;
    uint8_t other[BLOCK_BUFFER_BYTES];
    int result = content_read(comparison->other, block, other);
    comparison->blocks++;
    if (result < 0)
        return result;
    return memcmp(text, other, size) == 0 ? 0 : -E_DIFFERENT;
}

int content_equal(struct content *a, struct content *b, unsigned threads)
{
    if (a->size != b->size)
        return 0;
    struct scan scan = {.threads = threads};
    struct comparison comparison = {b, 0};
    int error = content_scan(a, &scan, compare_block, &comparison);
    if (!error && comparison.blocks < blocks_in(a->size)) { /* `b` may have data in a's holes */
        comparison.other = a;
        error = content_scan(b, &scan, compare_block, &comparison);
    }
    return error == -E_DIFFERENT ? 0 : first_error(error, 1);
}
