/* A blob inside other content: one of several that were joined, or one stored as a file. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/content/kind.h"

#include <stdlib.h>

struct window {
    struct blob_io io;
    struct content *outer;
    uint64_t start;
    uint64_t end;
};

static ssize_t window_read(struct blob_io *io, void *buffer, size_t size, uint64_t offset)
{
    struct window *window = (struct window *)io;
    uint64_t start = MIN(window->start + offset, window->end);
    return content_read_bytes(window->outer, buffer, MIN(size, window->end - start), start);
}

static int64_t window_length(struct blob_io *io)
{
    struct window *window = (struct window *)io;
    return (int64_t)(window->end - window->start);
}

static struct window window_on(struct content *outer, uint64_t start, uint64_t end)
{
    return (struct window){{.read = window_read, .length = window_length}, outer, start, end};
}

int content_open_within(struct content *outer, uint64_t start, uint64_t end, struct coder *coder,
                        struct content **opened)
{
    *opened = NULL;
    struct window *window = malloc(sizeof *window);
    if (!window)
        return -ENOMEM;
    *window = window_on(outer, start, end);
    return blob_content_open_io(&window->io, coder, opened);
}

int64_t content_measure_within(struct content *outer, uint64_t start)
{
    struct window rest = window_on(outer, start, content_size(outer));
    int64_t size = blob_measure(&rest.io);
    return size < 0 ? size : (int64_t)start + size;
}
