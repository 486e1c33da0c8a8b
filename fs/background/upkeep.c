#include "fs/background/upkeep.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/base/mounts.h"
#include "core/maintain/check.h"
#include "fs/background/autopack.h"
#include "fs/background/host.h"
#include "fs/background/relay.h"
#include "fs/background/worker.h"
#include "fs/mount/stir.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* A task from its asking until both its asker and the worker are done with it. */
struct errand {
    const void *asker; /* NULL once it has gone */
    bool is_over;
    struct column bytes;
    struct task task;
    struct relay relay;
};

struct upkeep {
    struct mount *mount;
    struct mount_host host;
    bool has_autopack;
    struct autopack autopack; /* the worker's alone */
    pthread_mutex_t lock;     /* over the rest */
    struct errand *errand;
    struct job *running;
    int64_t due; /* as in `autopack` */
    char stage[32];
    uint64_t total;
    _Atomic uint64_t done;
};

int upkeep_start(struct mount *mount, int64_t rest_ms)
{
    struct upkeep *upkeep = mount->upkeep = calloc(1, sizeof *upkeep);
    if (!upkeep)
        return -ENOMEM;
    upkeep->mount = mount;
    upkeep->has_autopack = rest_ms != NO_AUTOPACK;
    pthread_mutex_init(&upkeep->lock, NULL);
    host_start(&upkeep->host, mount);
    int error = upkeep->has_autopack ? autopack_start(&upkeep->autopack, mount->store, rest_ms) : 0;
    upkeep->due = upkeep->has_autopack ? upkeep->autopack.due : INT64_MAX;
    return error;
}

static void errand_free(struct errand *errand)
{
    if (!errand)
        return;
    relay_free(&errand->relay);
    names_free(&errand->task.paths);
    free(errand->bytes.bytes);
    free(errand);
}

void upkeep_free(struct mount *mount)
{
    if (!mount->upkeep)
        return;
    mount->store->host = NULL;
    autopack_free(&mount->upkeep->autopack);
    errand_free(mount->upkeep->errand);
    free(mount->upkeep);
}

/* A job that notes its progress for upkeep_describe(), and passes all on to another. */
struct observer {
    struct job job;
    struct upkeep *upkeep;
    struct job *told;
};

static void on_stage(void *context, const struct stage *stage)
{
    struct observer *observer = context;
    struct upkeep *upkeep = observer->upkeep;
    pthread_mutex_lock(&upkeep->lock);
    (void)snprintf(upkeep->stage, sizeof upkeep->stage, "%s", stage ? stage->name : "");
    upkeep->total = stage ? stage->total : 0;
    upkeep->done = 0;
    pthread_mutex_unlock(&upkeep->lock);
    if (observer->told->on_stage)
        observer->told->on_stage(observer->told->context, stage);
}

static void on_progress(void *context, uint64_t amount)
{
    struct observer *observer = context;
    observer->upkeep->done += amount;
    (void)job_advance(observer->told, amount);
}

static void on_message(void *context, const char *text)
{
    job_say(((struct observer *)context)->told, "%s", text);
}

static void on_failure(void *context, const char *path, int error)
{
    (void)job_fail(((struct observer *)context)->told, path, error);
}

static void on_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
    struct observer *observer = job->context;
    observer->upkeep->errand->task.on_finding(observer->told, kind, path, text);
}

static void on_removed(struct job *job, uint64_t book)
{
    struct observer *observer = job->context;
    observer->upkeep->errand->task.on_removed(observer->told, book);
}

static void run_errand(struct upkeep *upkeep, struct errand *errand, struct job *job)
{
    struct task task = errand->task;
    task.on_finding = on_finding;
    task.on_removed = on_removed;
    struct task_result result = task_run(upkeep->mount->store, &task, -1, job);
    relay_finish(&errand->relay, &result);
}

static int find_writable(void *mount, const struct mount_row *row)
{
    return row->device == ((struct mount *)mount)->device && !row->is_read_only;
}

/* After 'mount -o remount,ro' the backing directory is to stay as it is. */
static bool may_write(struct mount *mount)
{
    return !mount->device || mounts_visit(find_writable, mount) != 0;
}

/* Needs the lock, and drops it meanwhile. With no errand, it makes a pass of autopack. */
static void work(struct upkeep *upkeep, struct errand *errand, struct job *outer)
{
    struct job *told = errand ? &errand->relay.job : outer;
    struct observer observer = {{told->threads, told->wants_totals, !errand, &observer, on_stage,
                                 on_progress, on_message, on_failure, .outer = outer},
                                upkeep,
                                told};
    observer.job.cancelled = errand && errand->relay.job.cancelled;
    upkeep->running = &observer.job;
    pthread_mutex_unlock(&upkeep->lock);
    if (errand)
        run_errand(upkeep, errand, &observer.job);
    else
        autopack_pass(&upkeep->autopack, upkeep->mount->store, &observer.job);
    (void)malloc_trim(0);
    pthread_mutex_lock(&upkeep->lock);
    upkeep->running = NULL;
}

static void forget_errand_if_done(struct upkeep *upkeep)
{
    if (upkeep->errand->is_over && !upkeep->errand->asker) {
        errand_free(upkeep->errand);
        upkeep->errand = NULL;
    }
}

int64_t upkeep_run(struct mount *mount, struct job *job)
{
    struct upkeep *upkeep = mount->upkeep;
    struct autopack *autopack = &upkeep->autopack;
    bool is_due = upkeep->has_autopack && (int64_t)clock_date_ms() >= autopack->due;
    if (is_due && !may_write(mount)) {
        autopack->due = INT64_MAX;
        is_due = false;
    }
    pthread_mutex_lock(&upkeep->lock);
    if (upkeep->errand && !upkeep->errand->is_over) {
        work(upkeep, upkeep->errand, job);
        upkeep->errand->is_over = true;
        forget_errand_if_done(upkeep);
    } else if (is_due) {
        work(upkeep, NULL, job);
    }
    if (upkeep->has_autopack && atomic_exchange(&mount->wants_packing, false))
        autopack_note_change(autopack);
    int64_t due = upkeep->due = upkeep->has_autopack ? autopack->due : INT64_MAX;
    pthread_mutex_unlock(&upkeep->lock);
    return due == INT64_MAX ? UNTIL_STIRRED : MAX(due - (int64_t)clock_date_ms(), 1);
}

int upkeep_ask(struct upkeep *upkeep, const void *asker, struct column *bytes)
{
    struct errand *errand = calloc(1, sizeof *errand);
    if (!errand)
        return -ENOMEM;
    struct column reading = *bytes;
    int error = first_error(bytes->error, relay_get_task(&reading, &errand->task));
    if (!error && errand->task.kind != TASK_CHECK && !may_write(upkeep->mount))
        error = -EROFS;
    relay_start(&errand->relay, &errand->task);
    errand->asker = asker;
    pthread_mutex_lock(&upkeep->lock);
    if (!error && upkeep->errand)
        error = -EBUSY;
    if (!error) {
        errand->bytes = *bytes;
        *bytes = (struct column){0};
        upkeep->errand = errand;
        if (upkeep->running)
            upkeep->running->cancelled = true;
    }
    pthread_mutex_unlock(&upkeep->lock);
    if (error)
        errand_free(errand);
    else
        mount_call(upkeep->mount);
    return error;
}

static bool is_asker(const struct upkeep *upkeep, const void *asker)
{
    return upkeep->errand && upkeep->errand->asker == asker;
}

ssize_t upkeep_take_events(struct upkeep *upkeep, const void *asker, uint8_t *to, size_t size)
{
    pthread_mutex_lock(&upkeep->lock);
    ssize_t result =
        is_asker(upkeep, asker) ? relay_take(&upkeep->errand->relay, to, size) : -ESRCH;
    pthread_mutex_unlock(&upkeep->lock);
    return result;
}

static void cancel(struct upkeep *upkeep)
{
    if (upkeep->errand)
        upkeep->errand->relay.job.cancelled = true;
    if (upkeep->running)
        upkeep->running->cancelled = true;
}

void upkeep_abandon(struct upkeep *upkeep, const void *asker)
{
    pthread_mutex_lock(&upkeep->lock);
    if (is_asker(upkeep, asker)) {
        if (!upkeep->errand->is_over)
            cancel(upkeep);
        upkeep->errand->asker = NULL;
        forget_errand_if_done(upkeep);
    }
    pthread_mutex_unlock(&upkeep->lock);
}

bool upkeep_interrupt(struct upkeep *upkeep)
{
    pthread_mutex_lock(&upkeep->lock);
    cancel(upkeep);
    bool is_awaited = upkeep->errand && upkeep->errand->asker;
    pthread_mutex_unlock(&upkeep->lock);
    return is_awaited;
}

void upkeep_describe(struct upkeep *upkeep, struct upkeep_status *status)
{
    pthread_mutex_lock(&upkeep->lock);
    *status = (struct upkeep_status){
        .rest_ms = upkeep->has_autopack ? upkeep->autopack.habits.rest_ms : NO_AUTOPACK,
        .next_pass_ms =
            upkeep->due == INT64_MAX ? -1 : MAX(upkeep->due - (int64_t)clock_date_ms(), 0),
        .is_busy = upkeep->running,
        .was_asked = upkeep->running && !upkeep->running->is_gentle,
        .done = upkeep->done,
        .total = upkeep->total,
    };
    if (upkeep->has_autopack && status->next_pass_ms < 0 && upkeep->mount->wants_packing)
        status->next_pass_ms = status->rest_ms;
    memcpy(status->stage, upkeep->stage, sizeof status->stage);
    pthread_mutex_unlock(&upkeep->lock);
}
