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

int compress_train(struct store *store, size_t sample_bytes, bool for_packs, struct job *job)
{
    struct learned learned;
    int error = learn_book_of_tree(store->root, sample_bytes, for_packs, job, &learned);
    if (!error)
        error = guard_switch_book(store, &learned.file, learned.codec);
    learned_free(&learned);
    return error;
}

int compress_changed(struct store *store, struct job *job, uint64_t since_ms)
{
    struct plan plan = {store, job, .kind = CONTENT_BLOB, .since_ms = since_ms};
    int error = plan_clear_twins(&plan);
    if (!error)
        error = plan_make(&plan);
    if (!error)
        error = migrate(&plan);
    plan_free(&plan);
    /* The blobs that it took over from an interrupted run may have another book. */
    if (!error && job->failures == 0 && plan.adopted)
        error = compress_tree(store, job);
    return first_error(error, plan.count > 0);
}

int compress_tree(struct store *store, struct job *job)
{
    return first_error(compress_changed(store, job, 0), 0);
}
