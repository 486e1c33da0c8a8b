#include "core/maintain/compress.h"

#include "core/base/error.h"
#include "core/maintain/migrate.h"
#include "core/store/guard.h"
#include "core/train/learn.h"
#include "core/train/train.h"

enum { WORTH_RECODING_PERCENT = 10 };

bool compress_needs_book(struct store *store)
{
    uint64_t id;
    struct codec *book = coder_writing(store->coder);
    bool needs = book ? codec_is_empty(book) : books_current(store, &id) == -ENOENT;
    codec_free(book);
    return needs;
}

struct training {
    struct work *work;
    size_t sample_bytes;
    bool for_packs;
    struct learned learned;
};

/* Returns 1 if the new book pays. */
static int learn(void *context)
{
    struct training *training = context;
    struct work *work = training->work;
    struct learned *learned = &training->learned;
    int error = learn_book_of_tree(work->store->root, training->sample_bytes, training->for_packs,
                                   work->job, learned);
    if (error || !work->habits || compress_needs_book(work->store))
        return first_error(error, 1);
    struct codec *current = coder_writing(work->coder);
    int64_t now = train_estimate(&learned->sample, current, work->job);
    codec_free(current);
    int64_t then = now < 0 ? now : train_estimate(&learned->sample, learned->codec, work->job);
    if (then < 0)
        return (int)then;
    return then + (int64_t)learned->file.size <= now - now / 100 * WORTH_RECODING_PERCENT;
}

int compress_train(struct work *work, size_t sample_bytes, bool for_packs)
{
    struct training training = {work, sample_bytes, .for_packs = for_packs};
    int result = job_idly(work->job, learn, &training);
    if (result > 0)
        result =
            first_error(work_switch_book(work, &training.learned.file, training.learned.codec), 1);
    learned_free(&training.learned);
    return result;
}

static int compress_once(struct work *work, uint64_t since_ms, bool *has_adopted)
{
    struct plan plan = {work, CONTENT_BLOB, .since_ms = since_ms};
    int error = plan_clear_twins(&plan);
    if (!error)
        error = plan_make(&plan);
    if (!error)
        error = migrate(&plan);
    plan_free(&plan);
    *has_adopted = plan.adopted;
    return first_error(error, plan.count > 0);
}

/* The blobs that it takes over from an interrupted run may have another book. */
int compress_changed(struct work *work, uint64_t since_ms)
{
    bool has_adopted;
    int result = compress_once(work, since_ms, &has_adopted);
    if (result >= 0 && work->job->failures == 0 && has_adopted)
        result = first_error(compress_once(work, 0, &has_adopted), 1);
    return result;
}

int compress_tree(struct work *work)
{
    int result = compress_needs_book(work->store) ? compress_train(work, 0, false) : 0;
    return first_error(result < 0 ? result : compress_changed(work, 0), 0);
}
