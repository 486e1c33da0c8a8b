/*
 * Compaction slides a blob's pieces towards its start, in place, as a series of ordinary commits.
 * A piece may only move to free space. While the first gap is too small to take a fair step, the
 * pieces after it go to the end of the file instead, which widens it.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/blob/internal.h"

#include <stdlib.h>

enum {
    MIN_STEP_BYTES = 4 << 20,
    STEPS_PER_FILE = 16,
    MAX_STEPS = 4 * STEPS_PER_FILE,
    TOLERATED_SHARE = 32, /* a start of the file that wastes less than 1 in this many stays put */
};

struct piece {
    struct ref ref;
    uint32_t number;
    uint32_t level;
};

struct compaction {
    struct blob *blob;
    unsigned steps;
    struct piece *pieces; /* by offset */
    size_t count;
    size_t capacity;
    size_t settled;       /* how many pieces stay where they are */
    uint64_t settled_end; /* never goes down */
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
};

static int note_piece(void *context, unsigned level, uint64_t number, struct ref ref)
{
    struct compaction *job = context;
    int error = array_reserve(&job->pieces, &job->capacity, job->count + 1, sizeof *job->pieces);
    if (!error)
        job->pieces[job->count++] = (struct piece){ref, (uint32_t)number, level};
    return error;
}

static int by_offset(const void *left, const void *right)
{
    uint64_t a = ((const struct piece *)left)->ref.offset;
    uint64_t b = ((const struct piece *)right)->ref.offset;
    return (a > b) - (a < b);
}

/* Lists the pieces, finds those that can stay, and learns the exact use of space from them. */
static int take_stock(struct compaction *job)
{
    struct space *space = &job->blob->space;
    job->count = job->settled = 0;
    int error = index_walk(&job->blob->index, note_piece, job);
    if (error)
        return error;
    if (job->count > 0)
        qsort(job->pieces, job->count, sizeof *job->pieces, by_offset);

    uint64_t live = 0;
    uint64_t end = HEADER_BYTES;
    for (size_t i = 0; i < job->count; i++) {
        struct ref ref = job->pieces[i].ref;
        if (ref.offset < end || ref.offset + ref.size > space->length)
            return -E_DAMAGED;
        end = ref.offset + ref.size;
        live += ref.size;
        if (ref.offset <= job->settled_end || end - HEADER_BYTES - live <= live / TOLERATED_SHARE) {
            job->settled = i + 1;
            job->settled_end = MAX(job->settled_end, end);
        }
    }
    space_forget(space);
    space->live = job->blob->committed.live = live;
    space->end = job->blob->committed.end = end;
    return 0;
}

static int move_piece(struct compaction *job, struct piece piece)
{
    struct blob *blob = job->blob;
    if (piece.level > 0)
        return index_touch(&blob->index, piece.level, piece.number);
    uint64_t seed = place_seed(0, piece.number);
    struct ref moved;
    int error = space_load(&blob->space, piece.ref, seed, job->stored);
    if (!error)
        error = space_store(&blob->space, job->stored, piece.ref.size, seed, &moved);
    return error ? error : index_set(&blob->index, piece.number, moved);
}

static int move_pieces(struct compaction *job)
{
    struct blob *blob = job->blob;
    struct extent gap = {job->settled_end, job->pieces[job->settled].ref.offset};
    uint64_t waiting = 0;
    for (size_t i = job->settled; i < job->count; i++)
        waiting += job->pieces[i].ref.size;
    uint64_t room = MIN(waiting, MAX(blob->space.live / STEPS_PER_FILE, MIN_STEP_BYTES));
    if (gap.end >= gap.start + room) {
        room = gap.end - gap.start;
        extents_add(&blob->space.free, gap);
    }

    blob->changed = true;
    int error = 0;
    for (size_t i = job->settled; i < job->count && job->pieces[i].ref.size <= room && !error;
         i++) {
        room -= job->pieces[i].ref.size;
        error = move_piece(job, job->pieces[i]);
    }
    if (!error)
        error = index_flush(&blob->index);
    if (error)
        blob_roll_back(blob);
    return error;
}

/* Returns 1 while there is more to do. */
static int step(struct compaction *job, bool (*go_on)(void *), void *context)
{
    /* With the stable header itself on disk, all that it does not point at is free. */
    struct blob *blob = job->blob;
    int error = blob_sync_locked(blob);
    if (!error)
        error = blob_break_on(blob, blob->space.io->sync(blob->space.io));
    if (error || !blob->has_header || job->steps++ == MAX_STEPS || (go_on && !go_on(context)))
        return error;

    error = take_stock(job);
    if (!error && job->settled < job->count)
        return first_error(move_pieces(job), 1);
    if (!error)
        error = blob_write_header(blob, &(struct header){.stable = blob->committed});
    return error ? error : space_trim(&blob->space);
}

int blob_compact(struct blob *blob, bool (*go_on)(void *context), void *context)
{
    struct compaction *job = calloc(1, sizeof *job);
    if (!job)
        return -ENOMEM;
    job->blob = blob;
    job->settled_end = HEADER_BYTES;
    pthread_mutex_lock(&blob->lock);
    int result = 1;
    while (result > 0)
        result = step(job, go_on, context);
    pthread_mutex_unlock(&blob->lock);
    free(job->pieces);
    free(job);
    return result;
}
