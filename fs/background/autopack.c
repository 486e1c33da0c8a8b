#include "fs/background/autopack.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/maintain/prune.h"
#include "core/packer/packer.h"
#include "core/store/books.h"

#include <sys/param.h>

enum {
    FIRST_PASS_MS = 300000, /* at the latest, as the machine may not stay on for long */
    SLACK_MS = 50,
    DAY = 24, /* in resting times */
};

int autopack_start(struct autopack *autopack, struct store *store, int64_t rest_ms)
{
    *autopack = (struct autopack){.due = (int64_t)clock_date_ms() + MIN(rest_ms, FIRST_PASS_MS)};
    return habits_load(store, rest_ms, &autopack->habits);
}

void autopack_free(struct autopack *autopack)
{
    habits_free(&autopack->habits);
}

/* Each pass walks the tree, so they are some way apart. */
static void want_pass(struct autopack *autopack, int64_t date)
{
    int64_t earliest = autopack->last_ended + autopack->habits.rest_ms / 2;
    autopack->due = MIN(autopack->due, MAX(date, earliest) + SLACK_MS);
}

void autopack_note_change(struct autopack *autopack)
{
    want_pass(autopack, (int64_t)clock_date_ms() + autopack->habits.rest_ms);
}

static void name_removed(struct job *job, uint64_t id)
{
    job_say(job, "removed book " BOOK_ID_FORMAT ", which no file needs", id);
}

static int save_habits(void *context)
{
    struct work *work = context;
    return habits_save(work->store, work->habits);
}

/* Looking for old books reads every blob. So it is done after a new book, and then once a day. */
static int work_on(struct autopack *autopack, struct work *work)
{
    uint64_t before = 0;
    uint64_t after = 0;
    (void)books_current(work->store, &before);
    int error = pack_tree(work);
    (void)books_current(work->store, &after);
    if (after != before)
        autopack->prune_due = 0;
    if (!error && work->job->failures == 0 && time_in_ms(work->began) >= autopack->prune_due) {
        error = first_error(prune_books(work, name_removed), 0);
        if (error != -ECANCELED)
            autopack->prune_due = time_in_ms(work->began) + DAY * autopack->habits.rest_ms;
    }
    return error ? error : work_behind_gate(work, save_habits, work);
}

void autopack_pass(struct autopack *autopack, struct store *store, struct job *job)
{
    struct habits *habits = &autopack->habits;
    struct work work = {store, job, EFFORT_BEST, .habits = habits};
    int error = work_begin(&work);
    if (!error)
        error = work_on(autopack, &work);
    work_end(&work);
    if (error && error != -ECANCELED && error != autopack->last_error)
        (void)job_fail(job, "autopack has stopped for now", error);
    autopack->last_error = error;
    autopack->last_ended = (int64_t)clock_date_ms();
    autopack->due = INT64_MAX;
    if (error == -ECANCELED || error == -ENOSPC || error == -EDQUOT)
        want_pass(autopack,
                  autopack->last_ended + (error == -ECANCELED ? 1 : DAY) * habits->rest_ms);
    if (habits->next_due != INT64_MAX)
        want_pass(autopack, habits->next_due);
}
