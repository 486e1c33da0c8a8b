#include "core/maintain/compress.h"

#include "core/base/error.h"
#include "core/maintain/migrate.h"
#include "core/store/guard.h"
#include "core/train/learn.h"

bool compress_needs_book(struct store *store)
{
    uint64_t id;
    struct codec *book = coder_writing(store->coder);
    bool needs = book ? codec_is_empty(book) : books_current(store, &id) == -ENOENT;
    codec_free(book);
    return needs;
}

int compress_train(struct store *store, struct job *job)
{
    struct learned learned;
    int error = learn_book_of_tree(store->root, 0, job, &learned);
    if (!error)
        error = guard_switch_book(store, &learned.file, learned.codec);
    learned_free(&learned);
    return error;
}

int compress_tree(struct store *store, struct job *job)
{
    struct plan plan = {store, job, .kind = CONTENT_BLOB};
    int error = plan_clear_twins(&plan);
    if (!error)
        error = plan_make(&plan);
    if (!error)
        error = migrate(&plan);
    plan_free(&plan);
    /* The blobs that it took over from an interrupted run may have another book. */
    return !error && job->failures == 0 && plan.adopted ? compress_tree(store, job) : error;
}
