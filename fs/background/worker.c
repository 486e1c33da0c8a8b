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
    struct lane_state {
        struct worker *worker;
        pthread_t thread;
        struct job job;
    } lanes[LANES];
    int64_t due[]; /* for each duty; only its lane's thread touches it */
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

/* Returns when the lane's next duty is due. */
static int64_t run_due_duties(struct lane_state *lane)
{
    struct worker *worker = lane->worker;
    int64_t next = clock_ms() + LONGEST_SLEEP_MS;
    for (size_t i = 0; worker->duties[i].run && !lane->job.cancelled; i++) {
        const struct duty *duty = &worker->duties[i];
        if (lane != &worker->lanes[duty->lane])
            continue;
        if (clock_ms() >= worker->due[i]) {
            duty->run(worker->mount, &lane->job);
            worker->due[i] = clock_ms() + duty->pause_ms;
        }
        next = MIN(next, worker->due[i]);
    }
    return next;
}

static void *run_lane(void *argument)
{
    struct lane_state *lane = argument;
    struct worker *worker = lane->worker;
    while (!lane->job.cancelled) {
        int64_t next = run_due_duties(lane);
        int64_t wait_ms = next - clock_ms();
        struct timespec deadline = clock_in_ms(CLOCK_MONOTONIC, MAX(wait_ms, 1));
        pthread_mutex_lock(&worker->lock);
        if (!lane->job.cancelled)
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
    for (; worker->started < LANES; worker->started++) {
        struct lane_state *lane = &worker->lanes[worker->started];
        lane->worker = worker;
        lane->job =
            (struct job){.threads = 1, .on_message = log_message, .on_failure = log_failure};
        int error = -pthread_create(&lane->thread, NULL, run_lane, lane);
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
        worker->lanes[i].job.cancelled = true;
    pthread_cond_broadcast(&worker->cancelled);
    pthread_mutex_unlock(&worker->lock);
    for (int i = 0; i < worker->started; i++)
        pthread_join(worker->lanes[i].thread, NULL);
    free(worker);
}
