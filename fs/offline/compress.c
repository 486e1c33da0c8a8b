/* hufffs --compress. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/store/usage.h"
#include "core/store/walk.h"
#include "fs/backing.h"
#include "fs/offline/migrate.h"
#include "fs/offline/verbs.h"
#include "mkbook/gather.h"
#include "mkbook/train/train.h"

#include <fcntl.h>
#include <stdlib.h>

static int train(const struct options *options, struct given_book *book)
{
    struct sample sample = {.max_bytes = SAMPLE_MAX_BYTES};
    struct gather_options how = {.recursive = true, .quiet = true};
    int error = gather_sample(options->operands, 1, &how, &sample);
    if (!error && ((error = train_book(&sample, false, &book->file)) ||
                   (error = book_file_unpack(&book->file, true, &book->codec))))
        complain("cannot train a book: %s", error_text(error));
    sample_free(&sample);
    return error;
}

struct kept_usage {
    struct store *store;
    struct usage usage;
};

static int add_kept(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct kept_usage *kept = context;
    if (!entry_is_blob(entry))
        return 0;
    struct content content;
    int error = store_read_entry(kept->store, entry, &content);
    if (!error)
        error = usage_add(&kept->usage, &content);
    content_close(&content);
    return error;
}

/* Every blob of the tree has the current book by now. Those that were set aside may not. */
static int remove_unused_books(struct store *store, uint64_t current)
{
    struct kept_usage kept = {.store = store};
    int dir = fd_open(store->folder, KEPT_FOLDER, O_PATH | O_DIRECTORY, 0);
    bool known =
        dir == -ENOENT ||
        (dir >= 0 && walk_tree(dir, "", &(struct walker){add_kept, .context = &kept}) == 0);
    fd_close(dir);
    uint64_t *ids;
    size_t count;
    int error = books_list(store, &ids, &count);
    for (size_t i = 0; known && i < count && !error; i++)
        if (ids[i] != current && usage_of_book(&kept.usage, ids[i]) == 0)
            error = books_remove(store, ids[i]);
    usage_free(&kept.usage);
    free(ids);
    return error;
}

/* Returns false if anything was left undone, which it has said. */
static bool compress(const char *backing, struct store *store, const struct codec *book)
{
    struct plan plan = {.store = store, .to_blobs = true};
    int error = plan_clear_twins(&plan);
    if (!error)
        error = plan_make(&plan);
    if (!error)
        error = migrate(&plan, book);
    if (!error && !plan.failed)
        error = remove_unused_books(store, codec_id(book));
    if (error)
        complain("%s: %s", backing, error_text(error));
    plan_free(&plan);
    return !error && !plan.failed;
}

int verb_compress(const struct options *options)
{
    const char *backing = options->operands[0];
    struct given_book book;
    struct store *store;
    if (given_book_load(options->book, true, &book) < 0 ||
        backing_open(backing, STORE_WRITE, false, &store) < 0) {
        given_book_free(&book);
        return EXIT_FAILURE;
    }
    uint64_t id;
    const struct codec *writing = NULL;
    int error = !book.codec && books_current(store, &id) == -ENOENT ? train(options, &book) : 0;
    if (!error)
        error = backing_begin(backing, store, &book, 0, &writing);
    given_book_free(&book);
    bool done = !error && writing && compress(backing, store, writing);
    return backing_close(backing, store, done, !done);
}
