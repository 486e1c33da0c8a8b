/* hufffs --compress. */
#include "core/base/error.h"
#include "core/content/use.h"
#include "core/train/gather.h"
#include "core/train/train.h"
#include "fs/commands/backing.h"
#include "fs/commands/migrate.h"
#include "fs/commands/verbs.h"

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

static bool has_book(struct store *store, const struct given_book *given)
{
    uint64_t id;
    const struct codec *last;
    if (given->codec && !book_is_empty(given->codec))
        return true;
    int error = books_current(store, &id);
    if (!error)
        error = books_load(store, id, true, &last);
    return error ? error != -ENOENT
                 : !book_is_empty(last); /* a lost book is for the user to find */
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
    if (error)
        complain("%s: %s", backing, error_text(error));
    plan_advise(&plan);
    return !error && !plan.failed;
}

int verb_compress(const struct options *options)
{
    const char *backing = options->operands[0];
    struct given_book book;
    struct store *store;
    if (given_book_load(options->book, true, &book) < 0 || backing_is_mount(backing) ||
        plan_meets_another(backing) || backing_open(backing, STORE_WRITE, false, &store) < 0) {
        given_book_free(&book);
        return EXIT_FAILURE;
    }
    if (!use_can_be_told(store->root))
        complain("warning: %s: this filesystem does not tell which files are in use; what a "
                 "program writes to an open file from now on is lost",
                 backing);
    const struct codec *writing = NULL;
    int error = 0;
    if (!has_book(store, &book)) {
        if (book.codec) /* it is empty, but blobs may name it */
            (void)books_install(store, &book.file, false);
        given_book_free(&book);
        error = train(options, &book);
    }
    if (!error)
        error = backing_begin(backing, store, &book, 0, &writing);
    given_book_free(&book);
    bool done = !error && writing && compress(backing, store, writing);
    return backing_close(backing, store, !done);
}
