#include "mkbook/hcz/joined.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/blob/layout.h"
#include "core/content/copy.h"

#include <stdlib.h>

/* Part of a file, as the file under a blob. */
struct window {
    struct blob_io io;
    int fd;
    struct member part;
};

static ssize_t window_read(struct blob_io *io, void *buffer, size_t size, uint64_t offset)
{
    struct window *window = (struct window *)io;
    uint64_t start = MIN(window->part.start + offset, window->part.end);
    return fd_read(window->fd, buffer, MIN(size, window->part.end - start), start);
}

static int64_t window_length(struct blob_io *io)
{
    struct window *window = (struct window *)io;
    return (int64_t)(window->part.end - window->part.start);
}

static struct window window_on(int fd, struct member part)
{
    return (struct window){{.read = window_read, .length = window_length}, fd, part};
}

/* Moves *at on to the next header, or to the end of the file. */
static int skip_to_header(struct joined *joined, uint64_t *at)
{
    uint8_t bytes[BLOCK_BYTES + HEADER_BYTES];
    ssize_t got;
    while ((got = fd_read(joined->fd, bytes, sizeof bytes, *at)) > 0) {
        for (size_t i = 0; i < MIN((size_t)got, BLOCK_BYTES); i++, ++*at) {
            size_t left = (size_t)got - i;
            if (header_has_magic(bytes + i, left) &&
                (!joined->has_strays || header_unpack(bytes + i, left, &(struct header){0}) >= 0))
                return 0;
            joined->has_strays |= bytes[i] != 0;
        }
    }
    return (int)got;
}

int joined_scan(struct joined *joined, int fd)
{
    struct stat status;
    *joined = (struct joined){.fd = fd};
    int error = check_call(fstat(fd, &status));
    for (uint64_t at = 0; !error && at < (uint64_t)status.st_size;) {
        struct window rest = window_on(fd, (struct member){at, (uint64_t)status.st_size});
        int64_t size = blob_measure(&rest.io);
        error = size < 0 ? (int)size
                         : array_reserve(&joined->members, &joined->capacity, joined->count + 1,
                                         sizeof *joined->members);
        if (error)
            break;
        joined->members[joined->count++] = (struct member){at, at + (uint64_t)size};
        uint64_t end = at += (uint64_t)size;
        error = skip_to_header(joined, &at);
        joined->has_strays |= at - end > BLOB_MAX_PADDING;
    }
    return error;
}

void joined_free(struct joined *joined)
{
    free(joined->members);
}

enum pass { PASS_CHECK, PASS_WRITE, PASS_COMPARE };

static int pass_over(struct content *content, enum pass pass, int out, uint64_t *offset)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    uint8_t written[BLOCK_BYTES];
    int error = 0;
    for (uint64_t block = 0; block < blocks_in(content->size) && !error; block++) {
        int size = content_read(content, block, text);
        if (size < 0)
            return size;
        if (pass == PASS_WRITE)
            error = fd_write(out, text, (size_t)size, AT_POSITION);
        else if (pass == PASS_COMPARE && (fd_read(out, written, (size_t)size, *offset) != size ||
                                          memcmp(text, written, (size_t)size) != 0))
            error = -EIO;
        *offset += (uint64_t)size;
    }
    return error;
}

static int ignore_block(void *context, uint64_t block, const uint8_t *text, size_t size)
{
    (void)context, (void)block, (void)text, (void)size;
    return 0;
}

static int take_pass(const struct joined *joined, struct transfer *transfer, const char *name,
                     enum pass pass, int out)
{
    int error = 0;
    uint64_t offset = 0;
    for (size_t i = 0; i < joined->count && !error; i++) {
        struct window window = window_on(joined->fd, joined->members[i]);
        struct content content = {.io.fd = -1};
        if ((error = blob_open(&window.io, transfer->coder, NULL, &content.blob)))
            break;
        content.size = blob_size(content.blob);
        if (pass != PASS_CHECK)
            error = pass_over(&content, pass, out, &offset);
        else if (!(error = transfer_check_blob(transfer->request, content.blob, name)))
            error = content_scan(&content, &transfer->scan, ignore_block, NULL);
        content_close(&content);
    }
    return error;
}

/* A file of one blob is decoded on all cores, and keeps its holes. */
static int decode_single(struct transfer *transfer, int in, const char *name, int out)
{
    struct content source;
    int error = content_open(&source, fd_duplicate(in), true, transfer->coder, NULL);
    if (!error)
        error = transfer_check_blob(transfer->request, source.blob, name);
    if (!error)
        error = convert_content(&source, &transfer->scan, transfer->coder, false, out);
    if (!error)
        transfer_report(transfer, name, in);
    content_close(&source);
    return error;
}

int joined_decode(const struct joined *joined, struct transfer *transfer, const char *name,
                  const struct output *output)
{
    int out = output->fd;
    if (joined->count == 1 && !output->is_stream)
        return decode_single(transfer, joined->fd, name, out);
    int error = take_pass(joined, transfer, name, PASS_CHECK, out);
    if (!error)
        error = take_pass(joined, transfer, name, PASS_WRITE, out);
    if (!error && !output->is_stream)
        error = take_pass(joined, transfer, name, PASS_COMPARE, out);
    if (!error && joined->count == 1)
        transfer_report(transfer, name, joined->fd);
    return error;
}

int joined_check_strays(const struct joined *joined, const struct transfer *transfer)
{
    bool is_a_mounts = joined->count == 1 && transfer->books.count > 0;
    return joined->has_strays && !is_a_mounts ? -E_STRAY : 0;
}
