/* hufffs --compress. */
#include "core/maintain/compress.h"
#include "core/base/error.h"
#include "core/content/use.h"
#include "core/maintain/plan.h"
#include "fs/commands/advice.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

/* Returns false if it could not be done, which it has said. */
static bool compress(const char *backing, struct store *store, struct job *job)
{
    int error = compress_needs_book(store) ? compress_train(store, job) : 0;
    if (error) {
        complain("cannot train a book: %s", error_text(error));
        return false;
    }
    struct codec *book = coder_writing(store->coder); /* none if it is lost, which was said */
    error = book ? compress_tree(store, job) : 0;
    if (error)
        complain("%s: %s", backing, error_text(error));
    bool done = book && !error && job->failures == 0;
    codec_free(book);
    return done;
}

int verb_compress(const struct options *options)
{
    const char *backing = options->operands[0];
    struct adviser adviser;
    struct job *job = adviser_start(&adviser);
    struct given_book book;
    struct store *store;
    if (given_book_load(options->book, true, &book) < 0 || backing_is_mount(backing) ||
        plan_meets_another(backing, job) || backing_open(backing, STORE_WRITE, false, &store) < 0) {
        given_book_free(&book);
        return EXIT_FAILURE;
    }
    if (!use_can_be_told(store->root))
        complain("warning: %s: this filesystem does not tell which files are in use; what a "
                 "program writes to an open file from now on is lost",
                 backing);
    int error = backing_begin(backing, store, &book, 0);
    given_book_free(&book);
    bool done = !error && compress(backing, store, job);
    adviser_advise(&adviser);
    return backing_close(backing, store, !done);
}
