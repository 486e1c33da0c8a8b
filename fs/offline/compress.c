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

struct survey {
    struct store *store;
    struct usage usage;
};

/* Counts the books of a name's blob, whether that is served or hidden. */
static int add_usage(void *context, const struct entry *entry, const char *path)
{
    (void)path;
    struct survey *survey = context;
    struct entry blob;
    int error = entry_find_from(entry->parent, entry->name, PLACE_BLOB, &blob);
    if (error)
        return error == -ENOENT ? 0 : error;
    struct content content;
    error = store_read_entry(survey->store, &blob, &content);
    if (!error)
        error = usage_add(&survey->usage, &content);
    content_close(&content);
    entry_close(&blob);
    return error;
}

static int give_up(void *context, const char *path, int error)
{
    (void)context, (void)path;
    return error;
}

/* A book goes only when every blob has been read and none needs it. */
static bool survey_all(struct survey *survey)
{
    struct walker walker = {add_usage, give_up, .context = survey};
    int kept = fd_open(survey->store->folder, KEPT_FOLDER, O_PATH | O_DIRECTORY, 0);
    bool known = (kept == -ENOENT || (kept >= 0 && walk_tree(kept, "", &walker) == 0)) &&
                 walk_tree(survey->store->root, "", &walker) == 0;
    fd_close(kept);
    return known;
}

static int remove_unused_books(struct store *store, uint64_t current)
{
    struct survey survey = {.store = store};
    uint64_t *ids;
    size_t count;
    int error = books_list(store, &ids, &count);
    bool known = !error && count > 1 && survey_all(&survey);
    for (size_t i = 0; known && i < count && !error; i++)
        if (ids[i] != current && usage_of_book(&survey.usage, ids[i]) == 0)
            error = books_remove(store, ids[i]);
    usage_free(&survey.usage);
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
    plan_free(&plan);
    if (!error && !plan.failed && plan.adopted) /* those blobs may have another book */
        return compress(backing, store, book);
    if (!error && !plan.failed)
        error = remove_unused_books(store, codec_id(book));
    if (error)
        complain("%s: %s", backing, error_text(error));
    return !error && !plan.failed;
}

int verb_compress(const struct options *options)
{
    const char *backing = options->operands[0];
    struct given_book book;
    struct store *store;
    if (given_book_load(options->book, true, &book) < 0 || plan_meets_another(backing) ||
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
    return backing_close(backing, store, !done);
}
