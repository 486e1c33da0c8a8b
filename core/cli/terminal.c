#include "core/cli/terminal.h"

#include "core/base/bytes.h"
#include "core/base/clock.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/cli/message.h"

#include <inttypes.h>
#include <unistd.h>

enum { REDRAW_MS = 200 };

static void change_stage(void *context, const struct stage *stage)
{
    struct terminal *terminal = context;
    if (!stage) {
        fputs("\r\033[K", stderr);
        return;
    }
    (void)snprintf(terminal->name, sizeof terminal->name, "%s", stage->name);
    (void)snprintf(terminal->unit, sizeof terminal->unit, "%s", stage->unit);
    terminal->total = stage->total;
    terminal->start_ms = clock_ms();
    terminal->done = 0;
    terminal->next_draw_ms = 0;
}

static void draw(void *context, uint64_t amount)
{
    struct terminal *terminal = context;
    uint64_t done = atomic_fetch_add(&terminal->done, amount) + amount;
    int64_t now = clock_ms();
    int64_t due = terminal->next_draw_ms;
    if (done == 0 || now < due ||
        !atomic_compare_exchange_strong(&terminal->next_draw_ms, &due, now + REDRAW_MS))
        return;

    double rate = (double)done * 1000 / (double)MAX(now - terminal->start_ms, 1);
    uint64_t total = MAX(terminal->total, done);
    flockfile(stderr);
    fprintf(stderr, "\r\033[K%s:", terminal->name);
    if (terminal->total)
        fprintf(stderr, " %.0f%%,", 100 * (double)done / (double)total);
    if (strcmp(terminal->unit, IN_BYTES) == 0)
        fprintf(stderr, " %s, %s/s", human_size(done).text, human_size((uint64_t)rate).text);
    else if (terminal->total)
        fprintf(stderr, " %" PRIu64 " of %" PRIu64 " %s", done, total, terminal->unit);
    else
        fprintf(stderr, " %" PRIu64 " %s", done, terminal->unit);
    if (terminal->total) {
        uint64_t seconds = (uint64_t)((double)(total - done) / rate);
        fprintf(stderr, ", %" PRIu64 ":%02" PRIu64 " left", seconds / 60, seconds % 60);
    }
    funlockfile(stderr);
}

static void print_message(void *context, const char *text)
{
    (void)context;
    complain("%s", text);
}

static void print_failure(void *context, const char *path, int error)
{
    (void)context;
    complain("%s: %s", path, error_text(error));
}

struct job *terminal_start(struct terminal *terminal)
{
    bool shown = isatty(STDERR_FILENO);
    *terminal = (struct terminal){.job = {
                                      .threads = cpu_count(),
                                      .wants_totals = shown,
                                      .context = terminal,
                                      .on_stage = shown ? change_stage : NULL,
                                      .on_progress = shown ? draw : NULL,
                                      .on_message = print_message,
                                      .on_failure = print_failure,
                                  }};
    return &terminal->job;
}
