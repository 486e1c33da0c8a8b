#include "fs/background/worker.h"

#include "core/base/bytes.h"
#include "core/base/clock.h"
#include "core/base/error.h"
#include "fs/mount/log.h"
#include "fs/mount/stir.h"

#include <stdlib.h>

enum { LONGEST_SLEEP_MS = 1800000 }; /* of one that has a time to wake at */

struct worker {
    struct mount *mount;
    const struct duty *duties;

    int started;
    struct track_state {
        struct worker *worker;
        pthread_t thread;
        struct job job;
        uint64_t stirs; /* those that it has heeded */
        uint64_t calls;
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
    log_line("%s: %s", path, error_text(error));
    mount_count_error(context, error);
}

static bool is_on(const struct track_state *track, const struct duty *duty)
{
    return track == &track->worker->tracks[duty->track];
}

static void run_due_duties(struct track_state *track)
{
    struct worker *worker = track->worker;
    for (size_t i = 0; worker->duties[i].run && !track->job.cancelled; i++) {
        const struct duty *duty = &worker->duties[i];
        if (!is_on(track, duty) || clock_ms() < worker->due[i])
            continue;
        worker->mount->has_sleepers = true; /* first, so that no change goes unheeded */
        int64_t pause = duty->run(worker->mount, &track->job);
        worker->due[i] = pause == UNTIL_STIRRED ? pause : clock_ms() + pause;
    }
}

/* Needs the mount's stir_lock. Returns when the track's next duty is due. */
static int64_t heed_stirs(struct track_state *track)
{
    struct worker *worker = track->worker;
    const struct mount *mount = worker->mount;
    int64_t next = UNTIL_STIRRED;
    for (size_t i = 0; worker->duties[i].run; i++) {
        const struct duty *duty = &worker->duties[i];
        if (!is_on(track, duty))
            continue;
        if (track->stirs != mount->stirs)
            worker->due[i] = MIN(worker->due[i], clock_ms() + duty->delay_ms);
        if (track->calls != mount->calls && duty->track == TRACK_UPKEEP)
            worker->due[i] = 0;
        next = MIN(next, worker->due[i]);
    }
    track->stirs = mount->stirs;
    track->calls = mount->calls;
    return next;
}

static void *run_track(void *argument)
{
    struct track_state *track = argument;
    static const char *const names[TRACKS] = {"commit", "sync", "upkeep"};
    struct mount *mount = track->worker->mount;
    (void)pthread_setname_np(pthread_self(), names[track - track->worker->tracks]);
    while (!track->job.cancelled) {
        run_due_duties(track);
        pthread_mutex_lock(&mount->stir_lock);
        int64_t next = heed_stirs(track);
        int64_t wait_ms = MIN(next - clock_ms(), LONGEST_SLEEP_MS);
        struct timespec deadline = clock_in_ms(CLOCK_MONOTONIC, (long)wait_ms);
        if (!track->job.cancelled && next == UNTIL_STIRRED)
            pthread_cond_wait(&mount->stirred, &mount->stir_lock);
        else if (!track->job.cancelled && wait_ms > 0)
            (void)pthread_cond_timedwait(&mount->stirred, &mount->stir_lock, &deadline);
        pthread_mutex_unlock(&mount->stir_lock);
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
        worker->due[i] = clock_ms() + duties[i].delay_ms;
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
        track->job = (struct job){
            .threads = 1, .context = mount, .on_message = log_message, .on_failure = log_failure};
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
    pthread_mutex_lock(&worker->mount->stir_lock);
    for (int i = 0; i < worker->started; i++)
        worker->tracks[i].job.cancelled = true;
    pthread_cond_broadcast(&worker->mount->stirred);
    pthread_mutex_unlock(&worker->mount->stir_lock);
    for (int i = 0; i < worker->started; i++)
        pthread_join(worker->tracks[i].thread, NULL);
    free(worker);
}
