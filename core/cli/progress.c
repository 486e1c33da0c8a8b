#include "core/cli/progress.h"

#include "core/base/bytes.h"
#include "core/base/clock.h"
#include "core/cli/message.h"

#include <inttypes.h>
#include <unistd.h>

enum { REDRAW_MS = 200 };

bool progress_is_shown(void)
{
    return isatty(STDERR_FILENO);
}

void progress_start(struct progress *progress, const char *label, uint64_t total, bool in_bytes)
{
    *progress = (struct progress){progress_is_shown(), label, in_bytes, total, clock_ms(), 0, 0};
}

void progress_add(struct progress *progress, uint64_t amount)
{
    if (!progress->shown)
        return;
    uint64_t done = atomic_fetch_add(&progress->done, amount) + amount;
    int64_t now = clock_ms();
    int64_t due = progress->next_draw_ms;
    if (done == 0 || now < due ||
        !atomic_compare_exchange_strong(&progress->next_draw_ms, &due, now + REDRAW_MS))
        return;

    double rate = (double)done * 1000 / (double)MAX(now - progress->start_ms, 1);
    uint64_t total = MAX(progress->total, done);
    flockfile(stderr);
    fprintf(stderr, "\r\033[K%s:", progress->label);
    if (progress->total)
        fprintf(stderr, " %.0f%%,", 100 * (double)done / (double)total);
    if (progress->in_bytes)
        fprintf(stderr, " %s, %s/s", human_size(done).text, human_size((uint64_t)rate).text);
    else
        fprintf(stderr, " %" PRIu64 " done, %.0f/s", done, rate);
    if (progress->total) {
        uint64_t seconds = (uint64_t)((double)(total - done) / rate);
        fprintf(stderr, ", %" PRIu64 ":%02" PRIu64 " left", seconds / 60, seconds % 60);
    }
    funlockfile(stderr);
}

void progress_end(struct progress *progress)
{
    if (progress->shown)
        fputs("\r\033[K", stderr);
}
