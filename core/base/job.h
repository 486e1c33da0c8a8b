/*
 * Long work, as its caller sees it: how many threads it may use, where its progress and
 * its messages go, and whether it is to stop. Library code prints nothing; it tells its job.
 *
 * A cancelled call returns ECANCELED soon, and leaves things as a kill would, or tidier. Callbacks
 * may be NULL, and may be called from several threads at once.
 */
#ifndef HUFFFS_JOB_H
#define HUFFFS_JOB_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, (at), (at) + 1)))

#define IN_BYTES "bytes"

/* Its strings are valid during the call that gives it. */
struct stage {
    const char *name; /* such as "checking" */
    uint64_t total;   /* 0 if not known */
    const char *unit; /* such as "files", or IN_BYTES */
};

struct job {
    unsigned threads;  /* at least 1, the caller's own counted */
    bool wants_totals; /* a stage's total is worth a walk of the tree */
    bool is_gentle;    /* nobody waits for it, so it keeps out of the way; see job_idly() */

    void *context;
    void (*on_stage)(void *context, const struct stage *stage); /* NULL when one ends */
    void (*on_progress)(void *context, uint64_t amount);
    void (*on_message)(void *context, const char *text);
    void (*on_failure)(void *context, const char *path,
                       int error); /* the work goes on without it */

    atomic_bool cancelled;   /* any thread may set it */
    const struct job *outer; /* may be NULL; if that is cancelled, so is this */
    atomic_uint failures;
    bool is_idling;
    int64_t rested_at_us; /* of its thread's processor time */
};

/* ECANCELED if it is to stop, or else 0. The next two return the same. */
int job_check(const struct job *job);
int job_advance(struct job *job, uint64_t amount);

/* `job` is a struct job, so that this can be a walker's `trouble`. */
int job_fail(void *job, const char *path, int error);

void job_begin(struct job *job, const char *name, uint64_t total, const char *unit);
void job_end(struct job *job);
void job_say(struct job *job, const char *format, ...) PRINTF_LIKE(2);

/*
 * Runs a long step of a gentle job on a thread with idle priority, for the processor and the disk.
 * Such a thread can be kept waiting for seconds, so the step must hold no lock that others need.
 * Outside these steps, job_advance() makes a gentle job rest for most of the time.
 */
int job_idly(struct job *job, int (*step)(void *context), void *context);

#endif
