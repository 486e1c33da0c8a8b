#include "fs/background/worker.h"

#include "core/base/bytes.h"
#include "core/base/clock.h"
#include "core/base/error.h"
#include "fs/mount/log.h"

#include <stdlib.h>

enum { LONGEST_SLEEP_MS = 60000 };

struct worker {
    struct mount *mount;
    const struct duty *duties;
    pthread_mutex_t lock;
    pthread_cond_t cancelled;
    int started;
    struct track_state {
        struct worker *worker;
        pthread_t thread;
        struct job job;
    } tracks[TRACKS];
    int64_t due[]; /* for each duty; only its track's thread touches it */
};

static void log_message(void *context, const char *text)
{
    (void)context;
    log_line("%s", text);
}

static void log_failure(void *context, const char *path, int error)
{
    (void)context;
    log_line("%s: %s", path, error_text(error));
}

/* Returns when the track's next duty is due. */
static int64_t run_due_duties(struct track_state *track)
{
    struct worker *worker = track->worker;
    int64_t next = clock_ms() + LONGEST_SLEEP_MS;
    for (size_t i = 0; worker->duties[i].run && !track->job.cancelled; i++) {
        const struct duty *duty = &worker->duties[i];
        if (track != &worker->tracks[duty->track])
            continue;
        if (clock_ms() >= worker->due[i]) {
            duty->run(worker->mount, &track->job);
            worker->due[i] = clock_ms() + duty->pause_ms;
        }
        next = MIN(next, worker->due[i]);
    }
    return next;
}

static void *run_track(void *argument)
{
    struct track_state *track = argument;
    struct worker *worker = track->worker;
    while (!track->job.cancelled) {
        int64_t next = run_due_duties(track);
        int64_t wait_ms = next - clock_ms();
        struct timespec deadline = clock_in_ms(CLOCK_MONOTONIC, MAX(wait_ms, 1));
        pthread_mutex_lock(&worker->lock);
        if (!track->job.cancelled)
            (void)pthread_cond_timedwait(&worker->cancelled, &worker->lock, &deadline);
        pthread_mutex_unlock(&worker->lock);
    }
    return NULL;
}

static struct worker *new_worker(struct mount *mount, const struct duty *duties)
{
    size_t count = 0;
    while (duties[count].run)
        count++;
    struct worker *worker = calloc(1, sizeof *worker + count * sizeof *worker->due);
    if (!worker)
        return NULL;
    worker->mount = mount;
    worker->duties = duties;
    for (size_t i = 0; i < count; i++)
        worker->due[i] = clock_ms() + duties[i].pause_ms;
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&worker->cancelled, &monotonic);
    pthread_mutex_init(&worker->lock, NULL);
    return worker;
}

int worker_start(struct mount *mount, const struct duty *duties, struct worker **started)
{
    struct worker *worker = new_worker(mount, duties);
    if (!worker)
        return -ENOMEM;
    for (; worker->started < TRACKS; worker->started++) {
        struct track_state *track = &worker->tracks[worker->started];
        track->worker = worker;
        track->job =
            (struct job){.threads = 1, .on_message = log_message, .on_failure = log_failure};
        int error = -pthread_create(&track->thread, NULL, run_track, track);
        if (error) {
            worker_stop(worker);
            return error;
        }
    }
    *started = worker;
    return 0;
}

void worker_stop(struct worker *worker)
{
    if (!worker)
        return;
    pthread_mutex_lock(&worker->lock);
    for (int i = 0; i < worker->started; i++)
        worker->tracks[i].job.cancelled = true;
    pthread_cond_broadcast(&worker->cancelled);
    pthread_mutex_unlock(&worker->lock);
    for (int i = 0; i < worker->started; i++)
        pthread_join(worker->tracks[i].thread, NULL);
    free(worker);
}
