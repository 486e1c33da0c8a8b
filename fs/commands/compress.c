/* hufffs --compress and --pack. */
#include "core/maintain/compress.h"
#include "core/base/error.h"
#include "core/content/use.h"
#include "core/maintain/plan.h"
#include "core/maintain/totals.h"
#include "core/packer/packer.h"
#include "fs/commands/advice.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>

static int compress(struct store *store, struct job *job)
{
    int error = compress_needs_book(store) ? compress_train(store, 0, false, job) : 0;
    return error ? error : compress_tree(store, job);
}

/* Returns false if it could not be done, which it has said. */
static bool run(const char *backing, struct store *store, struct job *job,
                int (*work)(struct store *, struct job *))
{
    struct codec *book = coder_writing(store->coder);
    bool book_is_lost = !book && !compress_needs_book(store); /* which was said */
    codec_free(book);
    int error = book_is_lost ? 0 : work(store, job);
    if (error)
        complain("%s: %s", backing, error_text(error));
    return !book_is_lost && !error && job->failures == 0;
}

/* Returns the exit status. *has_begun says whether it may have changed anything. */
static int move_in(const struct options *options, int (*work)(struct store *, struct job *),
                   bool *has_begun)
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
    bool is_best = options->verb == VERB_PACK && !options->effort.is_given;
    int error = backing_begin(backing, store, &book,
                              coding_with(is_best ? EFFORT_BEST : options->effort.effort));
    given_book_free(&book);
    *has_begun = !error;
    bool done = !error && run(backing, store, job, work);
    adviser_advise(&adviser);
    return backing_close(backing, store, !done);
}

int verb_compress(const struct options *options)
{
    return move_in(options, compress, &(bool){false});
}

int verb_pack(const struct options *options)
{
    const char *backing = options->operands[0];
    if (backing_is_mount(backing))
        return EXIT_FAILURE;
    bool has_begun = false;
    uint64_t before = totals_on_disk(backing);
    int status = move_in(options, pack_tree, &has_begun);
    if (has_begun)
        say("%s: %s on disk before, %s now", backing, human_size(before).text,
            human_size(totals_on_disk(backing)).text);
    return finish_output(status); /* before a daemon inherits the buffer */
}
