#include "core/content/copy.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"

enum { E_DIFFERENT = EDOM };

struct row {
    struct content *content;
    struct scan *scan;
    block_visitor *visit;
    void *context;
    uint64_t size; /* of the content */
    uint64_t first;
    uint64_t end;
    bool counts;
};

static uint64_t size_within(struct content *content, const struct scan *scan)
{
    return MIN(content_size(content), scan->limit ? scan->limit : UINT64_MAX);
}

static int scan_group(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct row *row = context;
    uint64_t start = (row->first / WIDE_BLOCKS + index) * WIDE_BLOCKS;
    uint64_t block = MAX(start, row->first);
    uint8_t text[WIDE_BUFFER_BYTES];
    size_t size = 0;
    for (uint64_t next = block; next < MIN(start + WIDE_BLOCKS, row->end); next++) {
        int got = content_read(row->content, next, text + size);
        if (got < 0)
            return got;
        size += MIN((size_t)got, row->size - next * BLOCK_BYTES);
        if (got < BLOCK_BYTES)
            break;
    }
    int error = row->visit(row->context, block, text, size);
    if (error || !row->scan->job)
        return error;
    row->scan->counted += row->counts ? size : 0;
    return row->counts ? job_advance(row->scan->job, size) : job_check(row->scan->job);
}

static int scan_rows(struct row row)
{
    row.size = size_within(row.content, row.scan);
    for (;; row.first = row.end) {
        int result = content_next_data(row.content, &row.first, &row.end);
        row.end = MIN(row.end, blocks_in(row.size));
        if (result <= 0 || row.first >= row.end)
            return MIN(result, 0);
        uint64_t groups = howmany(row.end, WIDE_BLOCKS) - row.first / WIDE_BLOCKS;
        result = parallel_for(groups, row.scan->threads, scan_group, &row);
        if (result < 0)
            return result;
    }
}

int content_scan(struct content *content, struct scan *scan, block_visitor *visit, void *context)
{
    return scan_rows((struct row){content, scan, visit, context, .counts = true});
}

int content_has(struct content *content, uint64_t block, const uint8_t *text, size_t size)
{
    for (size_t at = 0; at < size; at += BLOCK_BYTES) {
        uint8_t held[BLOCK_BUFFER_BYTES];
        size_t part = MIN(size - at, BLOCK_BYTES);
        int got = content_read(content, block++, held);
        if (got < (int)part || memcmp(text + at, held, part) != 0)
            return MIN(got, 0);
    }
    return 1;
}

struct comparison {
    struct content *other;
    _Atomic uint64_t blocks;
};

static int compare_block(void *context, uint64_t block, const uint8_t *text, size_t size)
{
    struct comparison *comparison = context;
    comparison->blocks += blocks_in(size);
    int has = content_has(comparison->other, block, text, size);
    return has == 0 ? -E_DIFFERENT : MIN(has, 0);
}

static int compare(struct content *a, struct content *b, struct scan *scan)
{
    uint64_t size = size_within(a, scan);
    if (size != content_size(b))
        return 0;
    struct comparison comparison = {b, 0};
    int error = scan_rows((struct row){a, scan, compare_block, .context = &comparison});
    if (!error && comparison.blocks < blocks_in(size)) { /* `b` may have data in a's holes */
        comparison.other = a;
        error = scan_rows((struct row){b, scan, compare_block, .context = &comparison});
    }
    return error == -E_DIFFERENT ? 0 : first_error(error, 1);
}

int content_equal(struct content *a, struct content *b)
{
    return compare(a, b, &(struct scan){.threads = 1});
}

static int write_block(void *target, uint64_t block, const uint8_t *text, size_t size)
{
    return content_write(target, block, text, size);
}

static int fill(struct content *target, struct content *source, struct scan *scan)
{
    uint64_t size = size_within(source, scan);
    int error = content_scan(source, scan, write_block, target);
    if (!error && content_size(target) != size)
        error = content_resize(target, size);
    return error ? error : content_commit(target);
}

int content_copy(struct content *source, struct scan *scan, enum content_kind kind,
                 struct coder *coder, int fd)
{
    const struct content_setup setup = {.coder = coder};
    struct content *target;
    int error = content_open(fd_duplicate(fd), kind, &setup, &target);
    if (!error)
        error = fill(target, source, scan);
    error = first_error(error, content_close(target));
    if (error)
        return error;

    int equal = content_open(fd_duplicate(fd), kind, &setup, &target);
    if (equal == 0)
        equal = compare(source, target, scan);
    (void)content_close(target);
    return equal == 1 ? 0 : first_error(equal, -EIO);
}
