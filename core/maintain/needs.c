#include "core/maintain/needs.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/blob/layout.h"
#include "core/store/entry_content.h"
#include "core/store/hold.h"
#include "core/store/walk.h"

#include <fcntl.h>

enum { MAX_NESTING = 4, MAX_REVISITS = 100 };

struct search {
    struct store *store;
    struct job *job;
    struct needs *needs;
    const char *path;
};

static int add_books(struct search *search, struct content *content)
{
    struct needs *needs = search->needs;
    struct usage own = {0};
    int error = usage_add(&own, content);
    for (size_t i = 0; i < own.book_count && !error; i++) {
        error = usage_count_book(&needs->usage, own.books[i]);
        if (needs->on_need)
            needs->on_need(search->job, search->path, own.books[i].id);
    }
    usage_free(&own);
    return error;
}

/* Counts the books that a file is coded with, and those of the blob that it holds, if it does. */
static int add_content(struct search *search, struct content *content, int depth)
{
    uint8_t start[4];
    int error = add_books(search, content);
    if (error)
        return error;
    ssize_t got = content_read_bytes(content, start, sizeof start, 0);
    if (got < 0 || !header_has_magic(start, (size_t)got))
        return got == -E_NO_BOOK ? 0 : (int)MIN(got, 0);
    struct content *inner = NULL;
    error = depth < MAX_NESTING ? content_open_within(content, 0, content_size(content),
                                                      search->store->coder, &inner)
                                : -ELOOP;
    if (!error)
        error = add_content(search, inner, depth + 1);
    (void)content_close(inner);
    return error;
}

static int note_doubt(void *context, const char *path, int error)
{
    struct search *search = context;
    struct needs *needs = search->needs;
    if (search->store->host && (error == -ENOENT || error == -ENOTDIR || error == -ELOOP))
        return 0; /* it was deleted, or will be revisited */
    needs->in_doubt = true;
    if (needs->on_doubt)
        needs->on_doubt(search->job, path, error);
    return 0;
}

static int read_needs(struct search *search, const struct entry *entry)
{
    struct content *content;
    int error = store_glance_at_entry(search->store, entry, &content);
    if (!error)
        error = add_content(search, content, 0);
    (void)content_close(content);
    return error;
}

/* A blob may seem damaged while it is written. */
static int read_needs_held(struct search *search, const struct entry *entry)
{
    struct hold hold;
    int error = hold_to_read(&hold, search->store, folder_above(entry), entry->name);
    if (!error && S_ISREG(hold.entry.status.st_mode))
        error = read_needs(search, &hold.entry);
    return first_error(error, hold_release(&hold));
}

static void add_entry(struct search *search, const struct entry *entry, bool is_served)
{
    if (!S_ISREG(entry->status.st_mode) || entry->status.st_size == 0)
        return;
    int error = read_needs(search, entry);
    if (error && is_served && search->store->host)
        error = read_needs_held(search, entry);
    search->needs->blobs += entry_is_blob(entry);
    search->needs->plain_files += !entry_is_blob(entry);
    if (error)
        (void)note_doubt(search, search->path, error);
}

static int visit(void *context, const struct entry *entry, const char *path)
{
    struct search *search = context;
    search->path = path;
    add_entry(search, entry, true);
    struct entry twin = {.place = entry->place};
    while (entry_find_from(entry->parent, entry->name, twin.place + 1, &twin) == 0) {
        add_entry(search, &twin, false);
        entry_close(&twin);
    }
    return job_advance(search->job, 1);
}

static int add_pack(struct search *search, struct pack *pack)
{
    int error = pack_load(pack);
    if (error)
        return note_doubt(search, pack_name(pack->number, PACK_SUFFIX).text, error);
    return usage_add_pack(&search->needs->usage, pack);
}

static struct walker walker_of(struct search *search)
{
    return (struct walker){visit, note_doubt, .context = search, .job = search->job};
}

static int revisit(void *context, struct folder folder, const char *name, struct content *nameless)
{
    struct search *search = context;
    struct walker walker = walker_of(search);
    search->path = name;
    int error = nameless ? add_content(search, nameless, 0)
                         : walk_entry(search->store, folder, name, name, &walker);
    return error && nameless ? note_doubt(search, name, error) : error;
}

static int walk_all(struct search *search)
{
    struct store *store = search->store;
    struct host *host = store->host;
    struct walker walker = walker_of(search);
    if (!host)
        return walk_folder(store, store->top, "", &walker);
    host->watch_moves(host, true);
    int result = host->checkpoint(host); /* no block of an old book is then still on its way */
    if (result == 0)
        result = walk_folder(store, store->top, "", &walker);
    for (int round = 0; result >= 0 && (result = host->revisit(host, revisit, search)) > 0; round++)
        result = round < MAX_REVISITS ? result : -EBUSY;
    host->watch_moves(host, false);
    return result;
}

int needs_find(struct store *store, struct job *job, struct needs *needs)
{
    struct search search = {store, job, needs, NULL};
    struct walker walker = walker_of(&search);
    job_begin(job, "finding the books in use", 0, "entries");
    int error = walk_all(&search);
    int kept = error || store->folder < 0
                   ? -ENOENT
                   : fd_open(store->folder, KEPT_FOLDER, O_PATH | O_DIRECTORY, 0);
    if (kept != -ENOENT)
        error = kept < 0 ? kept : walk_tree(kept, STORE_FOLDER "/" KEPT_FOLDER, &walker);
    fd_close(kept);
    for (size_t i = 0; store->catalog && i < store->catalog->count && !error; i++)
        error = add_pack(&search, store->catalog->packs[i]);
    job_end(job);
    return error;
}
