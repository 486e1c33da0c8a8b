#include "core/base/job.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

int job_check(const struct job *job)
{
    while (job && !job->cancelled)
        job = job->outer;
    return job ? -ECANCELED : 0;
}

int job_advance(struct job *job, uint64_t amount)
{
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

void job_begin(struct job *job, const char *name, uint64_t total, bool in_bytes)
{
    if (job->on_stage)
        job->on_stage(job->context, &(struct stage){name, total, in_bytes});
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
