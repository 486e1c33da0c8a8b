#include "core/estimate/draw.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/base/parallel.h"
#include "core/blob/coder.h"
#include "core/blob/layout.h"

#include <errno.h>
#include <stdlib.h>

int draw_offer(struct draw *draw, uint64_t weight, size_t size, bool is_whole_file, uint8_t **text)
{
    double chance = MIN((double)weight / draw->step, 1);
    *text = NULL;
    if ((draw->passed += chance) < 0.5)
        return 0;
    draw->passed -= 1;
    if (array_reserve(&draw->items, &draw->capacity, draw->count + 1, sizeof *draw->items) < 0 ||
        !(*text = calloc(size + 1, 1)))
        return -ENOMEM;
    draw->items[draw->count++] = (struct drawn){*text, size, 1 / chance, is_whole_file};
    return 0;
}

struct coding {
    const struct draw *draw;
    struct coder *coder;
    uint64_t disk_block;
    struct job *job;
    _Atomic uint64_t bytes;
};

static int code_one(void *context, size_t index, unsigned thread)
{
    (void)thread;
    struct coding *coding = context;
    const struct drawn *item = &coding->draw->items[index];
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    bool is_hole = all_zero(item->text, item->size);
    int size = item->size > BLOCK_BYTES && !is_hole
                   ? coder_encode(coding->coder, item->text, item->size, stored)
                   : 0;
    bool is_done = size != 0 || is_hole;
    for (size_t at = 0; at < item->size && !is_done && size >= 0; at += BLOCK_BYTES) {
        int part =
            coder_encode(coding->coder, item->text + at, MIN(item->size - at, BLOCK_BYTES), stored);
        size = part < 0 ? part : size + part;
    }
    if (size < 0)
        return size;
    uint64_t bytes = item->is_whole_file
                         ? roundup((uint64_t)size + HEADER_BYTES, coding->disk_block)
                         : (uint64_t)size + REF_BYTES;
    coding->bytes += (uint64_t)((double)bytes * item->stands_for);
    return job_advance(coding->job, item->size);
}

int draw_code(const struct draw *draw, const struct codec *book, enum effort effort,
              uint64_t disk_block, struct job *job, double *bytes)
{
    struct coding coding = {
        draw, coder_new(&(struct coder_options){book, .coding_flags = coding_with(effort)}),
        disk_block, job, 0};
    int error = coding.coder ? parallel_for(draw->count, job->threads, code_one, &coding) : -ENOMEM;
    coder_free(coding.coder);
    *bytes = (double)coding.bytes;
    return error;
}

uint64_t draw_bytes(const struct draw *draw)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < draw->count; i++)
        bytes += draw->items[i].size;
    return bytes;
}

void draw_free(struct draw *draw)
{
    for (size_t i = 0; i < draw->count; i++)
        free(draw->items[i].text);
    free(draw->items);
}
