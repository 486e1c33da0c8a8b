#include "fs/background/relay.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/path.h"

#include <errno.h>
#include <stdlib.h>

enum { VERSION = 1, SIZE_BYTES = 4 };

/* An event is its size, its kind, some numbers and two strings. */
enum event_kind { STAGE, END_OF_STAGE, PROGRESS, MESSAGE, FAILURE, FINDING, REMOVED, RESULT };

struct event {
    uint64_t kind;
    uint64_t numbers[1 + COUNTS];
    const char *texts[2];
};

static void put_string(struct column *column, const char *text)
{
    column_put_bytes(column, text ? text : "", text ? strlen(text) + 1 : 1);
}

void relay_put_task(struct column *bytes, const struct task *task)
{
    const uint64_t head[] = {VERSION, task->kind, effort_to_number(task->effort), task->book.size,
                             task->paths.count};
    for (size_t i = 0; i < COUNT_OF(head); i++)
        column_put(bytes, head[i]);
    column_put_bytes(bytes, task->book.bytes, task->book.size);
    put_string(bytes, task->part);
    for (size_t i = 0; i < task->paths.count; i++)
        put_string(bytes, task->paths.items[i]);
}

int relay_get_task(struct column *bytes, struct task *task)
{
    *task = (struct task){0};
    uint64_t version = column_get(bytes);
    uint64_t kind = column_get(bytes);
    if (version != VERSION || kind >= TASK_KINDS)
        return -ENOTTY;
    task->kind = (enum task_kind)kind;
    task->effort = effort_from_number(column_get(bytes));
    uint64_t book_bytes = column_get(bytes);
    uint64_t paths = column_get(bytes);
    if (book_bytes > 0) {
        task->book.bytes = (uint8_t *)column_get_bytes(bytes, book_bytes);
        task->book.size = (size_t)book_bytes;
    }
    task->part = column_get_string(bytes);
    int error = 0;
    for (const char *path; paths > 0 && !error && (path = column_get_string(bytes)); paths--)
        error = names_add(&task->paths, path, strlen(path));
    return columns_finish(bytes, 1) < 0 || path_climbs(task->part) ? -EINVAL : error;
}

static void put_event(struct column *events, struct event event)
{
    size_t start = events->size;
    column_put_bytes(events, (uint8_t[SIZE_BYTES]){0}, SIZE_BYTES);
    column_put(events, event.kind);
    for (size_t i = 0; i < COUNT_OF(event.numbers); i++)
        column_put(events, event.numbers[i]);
    for (size_t i = 0; i < COUNT_OF(event.texts); i++)
        put_string(events, event.texts[i]);
    if (!events->error)
        store_le32(events->bytes + start, (uint32_t)(events->size - start - SIZE_BYTES));
}

static void put_progress(struct relay *relay)
{
    uint64_t amount = atomic_exchange(&relay->progress, 0);
    if (amount > 0)
        put_event(&relay->events, (struct event){PROGRESS, .numbers = {amount}});
}

static void record(void *context, struct event event)
{
    struct relay *relay = context;
    pthread_mutex_lock(&relay->lock);
    put_progress(relay);
    put_event(&relay->events, event);
    pthread_mutex_unlock(&relay->lock);
}

static void on_stage(void *relay, const struct stage *stage)
{
    record(relay, stage ? (struct event){STAGE, {stage->total}, {stage->name, stage->unit}}
                        : (struct event){.kind = END_OF_STAGE});
}

static void on_progress(void *relay, uint64_t amount)
{
    ((struct relay *)relay)->progress += amount;
}

static void on_message(void *relay, const char *text)
{
    record(relay, (struct event){MESSAGE, .texts = {text}});
}

static void on_failure(void *relay, const char *path, int error)
{
    record(relay, (struct event){FAILURE, {(uint64_t)-error}, {path}});
}

static void on_finding(struct job *job, enum finding kind, const char *path, const char *text)
{
    record(job->context, (struct event){FINDING, {kind}, {path, text}});
}

static void on_removed(struct job *job, uint64_t book)
{
    record(job->context, (struct event){REMOVED, .numbers = {book}});
}

void relay_start(struct relay *relay, struct task *task)
{
    *relay = (struct relay){.lock = PTHREAD_MUTEX_INITIALIZER};
    relay->job = (struct job){.threads = cpu_count(),
                              .wants_totals = true,
                              .context = relay,
                              .on_stage = on_stage,
                              .on_progress = on_progress,
                              .on_message = on_message,
                              .on_failure = on_failure};
    task->on_finding = on_finding;
    task->on_removed = on_removed;
}

void relay_finish(struct relay *relay, const struct task_result *result)
{
    struct event event = {RESULT, .numbers = {(uint64_t)-result->error}};
    memcpy(event.numbers + 1, result->counts, sizeof result->counts);
    record(relay, event);
}

void relay_free(struct relay *relay)
{
    free(relay->events.bytes);
}

ssize_t relay_take(struct relay *relay, uint8_t *to, size_t size)
{
    struct column *events = &relay->events;
    pthread_mutex_lock(&relay->lock);
    put_progress(relay);
    size = MIN(size, events->size - events->at);
    if (size > 0)
        memcpy(to, events->bytes + events->at, size);
    events->at += size;
    if (events->at == events->size)
        events->at = events->size = 0;
    int error = events->error;
    pthread_mutex_unlock(&relay->lock);
    return error ? error : (ssize_t)size;
}

static void pass_on(const struct event *event, const struct task *task, struct job *job)
{
    uint64_t number = event->numbers[0];
    if (event->kind == STAGE)
        job_begin(job, event->texts[0], number, event->texts[1]);
    else if (event->kind == END_OF_STAGE)
        job_end(job);
    else if (event->kind == PROGRESS)
        (void)job_advance(job, number);
    else if (event->kind == MESSAGE)
        job_say(job, "%s", event->texts[0]);
    else if (event->kind == FAILURE)
        (void)job_fail(job, event->texts[0], -(int)number);
    else if (event->kind == FINDING && task->on_finding && number <= FINDING_UNFINISHED)
        task->on_finding(job, (enum finding)number, event->texts[0], event->texts[1]);
    else if (event->kind == REMOVED && task->on_removed)
        task->on_removed(job, number);
}

int relay_play(struct column *events, const struct task *task, struct job *job,
               struct task_result *result)
{
    while (!events->error && events->size - events->at >= SIZE_BYTES &&
           events->size - events->at - SIZE_BYTES >= load_le32(events->bytes + events->at)) {
        events->at += SIZE_BYTES;
        struct event event = {.kind = column_get(events)};
        for (size_t i = 0; i < COUNT_OF(event.numbers); i++)
            event.numbers[i] = column_get(events);
        for (size_t i = 0; i < COUNT_OF(event.texts); i++)
            event.texts[i] = column_get_string(events);
        if (!events->error && event.kind == RESULT) {
            result->error = -(int)event.numbers[0];
            memcpy(result->counts, event.numbers + 1, sizeof result->counts);
            return 1;
        }
        if (!events->error)
            pass_on(&event, task, job);
    }
    if (events->at == events->size)
        events->at = events->size = 0;
    return events->error;
}
