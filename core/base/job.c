#include "core/base/job.h"

#include "core/base/clock.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { WORK_US = 500, REST_US = 3500, CANCEL_CHECK_MS = 50 };
enum { IO_OF_THREAD = 1, IO_IDLE = 3 << 13 }; /* see ioprio_set(2) */

int job_check(const struct job *job)
{
    while (job && !job->cancelled)
        job = job->outer;
    return job ? -ECANCELED : 0;
}

static void rest(struct job *job)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    int64_t now = (int64_t)used.tv_sec * 1000000 + used.tv_nsec / 1000;
    if (now - job->rested_at_us < WORK_US)
        return;
    usleep(REST_US);
    job->rested_at_us = now;
}

int job_advance(struct job *job, uint64_t amount)
{
    if (job->is_gentle && !job->is_idling)
        rest(job);
    if (job->on_progress)
        job->on_progress(job->context, amount);
    return job_check(job);
}

int job_fail(void *job, const char *path, int error)
{
    struct job *self = job;
    if (self->cancelled && error == -ECANCELED)
        return error;
    self->failures++;
    if (self->on_failure)
        self->on_failure(self->context, path, error);
    return job_check(self);
}

void job_begin(struct job *job, const char *name, uint64_t total, const char *unit)
{
    if (job->on_stage)
        job->on_stage(job->context, &(struct stage){name, total, unit});
}

void job_end(struct job *job)
{
    if (job->on_stage)
        job->on_stage(job->context, NULL);
}

void job_say(struct job *job, const char *format, ...)
{
    va_list arguments;
    char *text;
    va_start(arguments, format);
    if (job->on_message && vasprintf(&text, format, arguments) >= 0) {
        job->on_message(job->context, text);
        free(text);
    }
    va_end(arguments);
}

struct idle_step {
    int (*run)(void *context);
    void *context;
    int result;
};

static void *run_idly(void *argument)
{
    struct idle_step *step = argument;
    (void)pthread_setschedparam(pthread_self(), SCHED_IDLE, &(struct sched_param){0});
    (void)syscall(SYS_ioprio_set, IO_OF_THREAD, 0, IO_IDLE);
    step->result = step->run(step->context);
    return NULL;
}

int job_idly(struct job *job, int (*step)(void *context), void *context)
{
    if (!job->is_gentle || job->is_idling)
        return step(context);
    struct idle_step idle = {step, context, 0};
    pthread_t thread;
    job->is_idling = true;
    int error = -pthread_create(&thread, NULL, run_idly, &idle);
    while (!error) {
        struct timespec deadline = clock_in_ms(CLOCK_REALTIME, CANCEL_CHECK_MS);
        if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
            break;
        if (job_check(job) < 0) /* so that it ends soon on a busy machine; only root may */
            (void)pthread_setschedparam(thread, SCHED_OTHER, &(struct sched_param){0});
    }
    job->is_idling = false;
    return error ? error : idle.result;
}
