/*
 * Compaction slides a blob's pieces towards its start, in place, as a series of ordinary commits.
 *
 * Each step syncs, lists the pieces by offset, and finds the *fixed* ones: those at the start that
 * waste too little to be worth moving. The pieces after them then move into the first gap, as many
 * as fit. A step is to move a sixteenth of the blob, and at least MIN_STEP_BYTES. While the gap is
 * smaller than that, the pieces go to the end of the file instead, which widens the gap. When all
 * pieces are fixed, the file is cut after the last.
 *
 * What always holds:
 * - A piece is only copied to space that the header on disk does not lead to. So a crash at any
 *   point leaves the same content, and stopping between two steps costs only space.
 * - Blocks move as they are stored, after their checksum is verified. No book is needed.
 * - The fixed part never shrinks, and there are at most MAX_STEPS steps.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/memory.h"
#include "core/blob/internal.h"

#include <assert.h>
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

static_assert(BLOB_MAX_BYTES / BLOCK_BYTES <= UINT32_MAX, "a piece holds any block number");

struct compaction {
    struct blob *blob;
    unsigned steps;
    struct piece *pieces; /* by offset */
    size_t count;
    size_t capacity;
    size_t fixed;       /* how many pieces stay where they are */
    uint64_t fixed_end; /* never goes down */
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
};

static int note_piece(void *context, unsigned level, uint64_t number, struct ref ref)
{
    struct compaction *run = context;
    int error = array_reserve(&run->pieces, &run->capacity, run->count + 1, sizeof *run->pieces);
    if (!error)
        run->pieces[run->count++] = (struct piece){ref, (uint32_t)number, level};
    return error;
}

static int by_offset(const void *left, const void *right)
{
    uint64_t a = ((const struct piece *)left)->ref.offset;
    uint64_t b = ((const struct piece *)right)->ref.offset;
    return (a > b) - (a < b);
}

/* Lists the pieces, finds those that can stay, and learns the exact use of space from them. */
static int take_stock(struct compaction *run)
{
    struct space *space = &run->blob->space;
    run->count = run->fixed = 0;
    int error = index_walk(&run->blob->index, note_piece, run);
    if (error)
        return error;
    if (run->count > 0)
        qsort(run->pieces, run->count, sizeof *run->pieces, by_offset);

    uint64_t live = 0;
    uint64_t end = HEADER_BYTES;
    for (size_t i = 0; i < run->count; i++) {
        struct ref ref = run->pieces[i].ref;
        if (ref.offset < end || ref.offset + ref.size > space->length)
            return -E_DAMAGED;
        end = ref.offset + ref.size;
        live += ref.size;
        if (ref.offset <= run->fixed_end || end - HEADER_BYTES - live <= live / TOLERATED_SHARE) {
            run->fixed = i + 1;
            run->fixed_end = MAX(run->fixed_end, end);
        }
    }
    space_forget(space);
    space->live = run->blob->committed.live = live;
    space->end = run->blob->committed.end = end;
    return 0;
}

static int move_piece(struct compaction *run, struct piece piece)
{
    struct blob *blob = run->blob;
    if (piece.level > 0)
        return index_touch(&blob->index, piece.level, piece.number);
    uint64_t seed = place_seed(0, piece.number);
    struct ref moved;
    int error = space_load(&blob->space, piece.ref, seed, run->stored);
    if (!error)
        error = space_store(&blob->space, run->stored, piece.ref.size, seed, &moved);
    return error ? error : index_set(&blob->index, piece.number, moved);
}

static int move_pieces(struct compaction *run)
{
    struct blob *blob = run->blob;
    struct extent gap = {run->fixed_end, run->pieces[run->fixed].ref.offset};
    uint64_t waiting = 0;
    for (size_t i = run->fixed; i < run->count; i++)
        waiting += run->pieces[i].ref.size;
    uint64_t room = MIN(waiting, MAX(blob->space.live / STEPS_PER_FILE, MIN_STEP_BYTES));
    if (gap.end >= gap.start + room) {
        room = gap.end - gap.start;
        extents_add(&blob->space.free, gap);
    }

    blob->changed = true;
    int error = 0;
    for (size_t i = run->fixed; i < run->count && run->pieces[i].ref.size <= room && !error; i++) {
        room -= run->pieces[i].ref.size;
        error = move_piece(run, run->pieces[i]);
    }
    if (!error)
        error = index_flush(&blob->index);
    if (error)
        blob_roll_back(blob);
    return error;
}

/* Returns 1 while there is more to do. */
static int step(struct compaction *run, bool (*go_on)(void *), void *context)
{
    /* With the stable header itself on disk, all that it does not point at is free. */
    struct blob *blob = run->blob;
    int error = blob_sync_locked(blob);
    if (!error)
        error = blob_break_on(blob, blob->space.io->sync(blob->space.io));
    if (error || !blob->has_header || run->steps++ == MAX_STEPS || (go_on && !go_on(context)))
        return error;

    error = take_stock(run);
    if (!error && run->fixed < run->count)
        return first_error(move_pieces(run), 1);
    if (!error)
        error = blob_write_header(blob, &(struct header){.stable = blob->committed});
    return error ? error : space_trim(&blob->space);
}

int blob_compact(struct blob *blob, bool (*go_on)(void *context), void *context)
{
    struct compaction *run = calloc(1, sizeof *run);
    if (!run)
        return -ENOMEM;
    run->blob = blob;
    run->fixed_end = HEADER_BYTES;
    pthread_mutex_lock(&blob->lock);
    int result = 1;
    while (result > 0)
        result = step(run, go_on, context);
    pthread_mutex_unlock(&blob->lock);
    free(run->pieces);
    free(run);
    return result;
}
