#include "mkbook/hcz/joined.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/blob/layout.h"
#include "core/content/copy.h"
#include "core/store/marker.h"

#include <stdlib.h>

/* tar and dd fill the last record of a tape or pipe with zeros. */
enum { TAR_RECORD_BYTES = 512 };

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

static bool follows_crash(const struct book_search *books)
{
    for (size_t i = 0; i < books->count; i++)
        if (store_has(books->stores[i], MARKER_FILE))
            return true;
    return false;
}

int joined_scan(struct joined *joined, const struct transfer *transfer, int fd)
{
    *joined = (struct joined){.fd = fd, .may_be_a_mounts = transfer->books.count > 0};
    int error = content_open(fd_duplicate(fd), CONTENT_PLAIN, NULL, &joined->bytes);
    for (uint64_t at = 0; !error && at < content_size(joined->bytes);) {
        int64_t end = content_measure_within(joined->bytes, at);
        error = end < 0 ? (int)end
                        : array_reserve(&joined->members, &joined->capacity, joined->count + 1,
                                        sizeof *joined->members);
        if (error)
            break;
        joined->members[joined->count++] = (struct joined_blob){at, (uint64_t)end};
        at = (uint64_t)end;
        error = skip_to_header(joined, &at);
        if (joined->count == 1 && at > (uint64_t)end && at < content_size(joined->bytes) &&
            follows_crash(&transfer->books)) {
            at = content_size(joined->bytes); /* that header may be the text of a stray block */
            joined->has_strays = true;
            joined->may_be_a_mounts = !transfer->command->remove_input; /* or it may not */
        }
        bool ends_record = at == content_size(joined->bytes) && at % TAR_RECORD_BYTES == 0;
        joined->has_strays |= at - (uint64_t)end > BLOB_MAX_PADDING && !ends_record;
    }
    return error;
}

void joined_free(struct joined *joined)
{
    (void)content_close(joined->bytes);
    free(joined->members);
}

enum pass { PASS_CHECK, PASS_WRITE, PASS_COMPARE, PASS_COPY };

static int pass_over(struct content *content, enum pass pass, int out, uint64_t *offset)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    uint8_t written[BLOCK_BYTES];
    int error = 0;
    for (uint64_t block = 0; block < blocks_in(content_size(content)) && !error; block++) {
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
        struct joined_blob member = joined->members[i];
        struct content *content;
        error =
            content_open_within(joined->bytes, member.start, member.end, transfer->coder, &content);
        if (!error && (pass == PASS_CHECK || pass == PASS_COPY))
            error = transfer_check_blob(transfer->command, content, name);
        if (!error && pass == PASS_CHECK)
            error = content_scan(content, &transfer->scan, ignore_block, NULL);
        else if (!error && pass == PASS_COPY)
            error = content_copy(content, &transfer->scan, CONTENT_PLAIN, NULL, out);
        else if (!error)
            error = pass_over(content, pass, out, &offset);
        (void)content_close(content);
    }
    return error;
}

int joined_decode(const struct joined *joined, struct transfer *transfer, const char *name,
                  const struct output *output)
{
    int out = output->fd;
    bool copies = joined->count == 1 && !output->is_stream; /* on all cores, and keeping holes */
    int error = take_pass(joined, transfer, name, copies ? PASS_COPY : PASS_CHECK, out);
    if (!error && !copies)
        error = take_pass(joined, transfer, name, PASS_WRITE, out);
    if (!error && !copies && !output->is_stream)
        error = take_pass(joined, transfer, name, PASS_COMPARE, out);
    if (!error && joined->count == 1)
        transfer_report(transfer, name, joined->fd);
    return error;
}

int joined_verify(const struct joined *joined, struct transfer *transfer, const char *name)
{
    return take_pass(joined, transfer, name, PASS_CHECK, -1);
}

int joined_measure(const struct joined *joined, uint64_t *size, struct usage *usage)
{
    int error = 0;
    *size = 0;
    for (size_t i = 0; i < joined->count && !error; i++) {
        struct content *content;
        error = content_open_within(joined->bytes, joined->members[i].start, joined->members[i].end,
                                    NULL, &content);
        *size += error ? 0 : content_size(content);
        if (!error)
            error = usage_add(usage, content);
        (void)content_close(content);
    }
    return error;
}

int joined_check_strays(const struct joined *joined)
{
    return joined->has_strays && !(joined->may_be_a_mounts && joined->count == 1) ? -E_STRAY : 0;
}
