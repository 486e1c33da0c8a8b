#include "core/maintain/needs.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/blob/layout.h"
#include "core/store/walk.h"

#include <fcntl.h>
#include <stdlib.h>

enum { MAX_NESTING = 4 };

struct search {
    struct store *store;
    struct needs *needs;
    const char *path;
};

/* The content of a file, as the file under a blob. */
struct inner_io {
    struct blob_io io;
    struct content *outer;
    uint64_t block; /* the one in `text`, or UINT64_MAX */
    uint8_t text[BLOCK_BUFFER_BYTES];
};

static ssize_t inner_read(struct blob_io *io, void *buffer, size_t size, uint64_t offset)
{
    struct inner_io *inner = (struct inner_io *)io;
    size_t done = 0;
    for (uint64_t at; done < size && (at = offset + done) < inner->outer->size;) {
        if (inner->block != at / BLOCK_BYTES) {
            int error = content_read(inner->outer, at / BLOCK_BYTES, inner->text);
            inner->block = error < 0 ? UINT64_MAX : at / BLOCK_BYTES;
            if (error < 0)
                return error;
        }
        size_t part =
            MIN(MIN(size - done, BLOCK_BYTES - at % BLOCK_BYTES), inner->outer->size - at);
        memcpy((uint8_t *)buffer + done, inner->text + at % BLOCK_BYTES, part);
        done += part;
    }
    return (ssize_t)done;
}

static int64_t inner_length(struct blob_io *io)
{
    struct inner_io *inner = (struct inner_io *)io;
    return (int64_t)inner->outer->size;
}

static int add_blob(struct search *search, struct content *content)
{
    struct needs *needs = search->needs;
    struct usage own = {0};
    int error = usage_add(&own, content);
    for (size_t i = 0; i < own.book_count && !error; i++) {
        error = usage_count_book(&needs->usage, own.books[i]);
        if (needs->on_need)
            needs->on_need(needs->context, search->path, own.books[i].id);
    }
    usage_free(&own);
    return error;
}

/* Counts the books of a file's blob, if it is one, and of the blob that it holds, if it does. */
static int add_content(struct search *search, struct content *content, int depth)
{
    int error = content->blob ? add_blob(search, content) : 0;
    struct inner_io *inner = error ? NULL : malloc(sizeof *inner);
    if (!inner)
        return first_error(error, -ENOMEM);
    inner->io = (struct blob_io){.read = inner_read, .length = inner_length};
    inner->outer = content;
    inner->block = UINT64_MAX;
    uint8_t start[4];
    ssize_t got = inner_read(&inner->io, start, sizeof start, 0);
    error = got == -E_NO_BOOK ? 0 : (int)MIN(got, 0);
    if (got > 0 && header_has_magic(start, (size_t)got)) {
        struct content nested = {.io.fd = -1};
        error = depth < MAX_NESTING
                    ? blob_open(&inner->io, search->store->coder, NULL, &nested.blob)
                    : -ELOOP;
        if (!error) {
            nested.size = blob_size(nested.blob);
            error = add_content(search, &nested, depth + 1);
        }
        content_close(&nested);
    }
    free(inner);
    return error;
}

static int note_doubt(void *context, const char *path, int error)
{
    struct needs *needs = ((struct search *)context)->needs;
    needs->in_doubt = true;
    if (needs->on_doubt)
        needs->on_doubt(needs->context, path, error);
    return 0;
}

static void add_entry(struct search *search, const struct entry *entry)
{
    if (!S_ISREG(entry->status.st_mode) || entry->status.st_size == 0)
        return;
    struct content content;
    int error = store_read_entry(search->store, entry, &content);
    if (!error)
        error = add_content(search, &content, 0);
    content_close(&content);
    search->needs->blobs += entry_is_blob(entry);
    search->needs->plain_files += !entry_is_blob(entry);
    if (error)
        (void)note_doubt(search, search->path, error);
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct search *search = context;
    search->path = path;
    add_entry(search, entry);
    struct entry twin = {.place = entry->place};
    while (entry_find_from(entry->parent, entry->name, twin.place + 1, &twin) == 0) {
        add_entry(search, &twin);
        entry_close(&twin);
    }
    return 0;
}

int needs_find(struct store *store, struct needs *needs)
{
    struct search search = {store, needs, NULL};
    struct walker walker = {visit, note_doubt, .context = &search};
    int kept =
        store->folder < 0 ? -ENOENT : fd_open(store->folder, KEPT_FOLDER, O_PATH | O_DIRECTORY, 0);
    int error = kept >= 0 ? walk_tree(kept, STORE_FOLDER "/" KEPT_FOLDER, &walker) : kept;
    fd_close(kept);
    return error && error != -ENOENT ? error : walk_tree(store->root, "", &walker);
}
