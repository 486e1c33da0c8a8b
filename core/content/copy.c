#include "core/content/copy.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"

enum { E_DIFFERENT = EDOM, BLOCKS_PER_THREAD = 4 };

struct row {
    struct content *content;
    struct scan *scan;
    block_visitor *visit;
    void *context;
    uint64_t size; /* of the content */
    uint64_t first;
    bool counts;
};

static uint64_t size_within(struct content *content, const struct scan *scan)
{
    return MIN(content_size(content), scan->limit ? scan->limit : UINT64_MAX);
}

static int scan_block(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct row *row = context;
    uint64_t block = row->first + index;
    uint8_t text[BLOCK_BUFFER_BYTES];
    int got = content_read(row->content, block, text);
    if (got < 0)
        return got;
    size_t size = MIN((size_t)got, row->size - block * BLOCK_BYTES);
    int error = row->visit(row->context, block, text, size);
    if (error || !row->scan->job)
        return error;
    row->scan->counted += row->counts ? size : 0;
    return row->counts ? job_advance(row->scan->job, size) : job_check(row->scan->job);
}

static int scan_rows(struct row row)
{
    row.size = size_within(row.content, row.scan);
    for (uint64_t end;; row.first = end) {
        int result = content_next_data(row.content, &row.first, &end);
        end = MIN(end, blocks_in(row.size));
        if (result <= 0 || row.first >= end)
            return MIN(result, 0);
        uint64_t threads = MIN(row.scan->threads, (end - row.first) / BLOCKS_PER_THREAD);
        result = parallel_for(end - row.first, (unsigned)threads, scan_block, &row);
        if (result < 0)
            return result;
    }
}

int content_scan(struct content *content, struct scan *scan, block_visitor *visit, void *context)
{
    return scan_rows((struct row){content, scan, visit, context, .counts = true});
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
