/* Opening a blob: finds the newest state that reached the disk whole. */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/internal.h"

#include <stdlib.h>

struct verification {
    struct index trusted;
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
};

static int verify_piece(void *context, unsigned level, uint64_t number, struct ref ref)
{
    struct verification *check = context;
    struct ref known;
    if (index_get(&check->trusted, level, number, &known, NULL) == 0 && ref_equal(ref, known))
        return WALK_SKIP;
    return level > 0 ? 0
                     : space_load(check->trusted.space, ref, place_seed(0, number), check->stored);
}

/* Checks the pieces of `state` that `trusted` does not share. E_DAMAGED if any is not there. */
static int verify(struct blob *blob, const struct state *state, const struct state *trusted)
{
    struct verification *check = malloc(sizeof *check);
    if (!check)
        return -ENOMEM;
    struct index index;
    index_init(&index, &blob->space, state);
    index_init(&check->trusted, &blob->space, trusted);
    int error = index_walk(&index, verify_piece, check);
    index_free(&check->trusted);
    free(check);
    return error;
}

static int read_header(struct blob *blob, const struct blob_crash *crash)
{
    struct blob_io *io = blob->space.io;
    uint8_t bytes[HEADER_BYTES];
    ssize_t got = io->read(io, bytes, sizeof bytes, 0);
    if (got <= 0)
        return (int)got;
    bool writes_lost = crash && crash->writes_lost;
    if (writes_lost && all_zero(bytes, (size_t)got) &&
        (crash->any_epoch || io->starts_with_hole(io))) {
        blob->torn = true;
        return 0;
    }
    int result = header_unpack(bytes, (size_t)got, &blob->header);
    if (result < 0)
        return result;
    blob->has_header = true;
    blob->mended = result;
    result = writes_lost ? blob_is_torn(blob, crash) : 0;
    if (result <= 0)
        return result;
    blob->header.stable = empty_state;
    blob->torn = true;
    return 0;
}

/* If no write was lost, all of the state was stored, and a bad piece in it is damage. */
static int read_pending(struct blob *blob, bool is_complete, struct state *state)
{
    struct ref ref = blob->header.pending;
    uint8_t bytes[STATE_BYTES];
    if (ref.size != sizeof bytes)
        return -E_DAMAGED;
    int error = space_load(&blob->space, ref, place_seed(LEVEL_RECORD, 0), bytes);
    if (!error)
        error = state_unpack(bytes, state);
    return error || is_complete ? error : verify(blob, state, &blob->header.stable);
}

static int load(struct blob *blob, const struct blob_crash *crash)
{
    int64_t length = blob->space.io->length(blob->space.io);
    if (length < 0)
        return (int)length;
    blob->space.length = (uint64_t)length;
    blob->header = (struct header){.stable = empty_state};
    int error = length > 0 ? read_header(blob, crash) : 0;
    if (error)
        return error;

    struct state state = blob->header.stable;
    blob->is_blank = !blob->has_header ||
                     (blob->header.fresh && state.size == 0 && blob->header.pending.size == 0);
    if (blob->header.pending.size) {
        error = read_pending(blob, crash && !crash->writes_lost, &state);
        if (error && error != -E_DAMAGED)
            return error;
        blob->stepped_back = error;
        blob->torn &= blob->stepped_back;
        if (blob->stepped_back)
            state = blob->header.stable;
    }
    blob_adopt(blob, &state);
    return 0;
}

void blob_adopt(struct blob *blob, const struct state *state)
{
    struct ref record = blob->stepped_back ? (struct ref){0} : blob->header.pending;
    blob->committed = *state;
    blob->size = state->size;
    blob->changed = false;
    index_free(&blob->index);
    index_init(&blob->index, &blob->space, state);
    space_forget(&blob->space);
    blob->space.live = state->live;
    blob->space.end = MAX(state->end, record.offset + record.size);
}

/*
 * Serving only the first of `cat a.hcz b.hcz` would hide the second, and a write would cut it off.
 * But a raw block starts with a zero, as padding does. So after a crash, a header that follows
 * zeros is taken for the text of a block that was never committed.
 */
static int check_nothing_follows(struct blob *blob, const struct blob_crash *crash)
{
    const struct space *space = &blob->space;
    uint8_t bytes[BLOB_MAX_PADDING + HEADER_BYTES];
    if (space->length < space->end + HEADER_BYTES)
        return 0;
    ssize_t got = space->io->read(space->io, bytes, sizeof bytes, space->end);
    if (got < 0)
        return (int)got;
    size_t at = 0;
    while (at < (size_t)got && bytes[at] == 0)
        at++;
    if (header_unpack(bytes + at, (size_t)got - at, &(struct header){0}) < 0)
        return 0;
    blob->has_stray_header = crash && at > 0;
    return blob->has_stray_header ? 0 : -E_JOINED;
}

static struct blob *new_blob(struct blob_io *io, struct coder *coder)
{
    struct blob *blob = calloc(1, sizeof *blob);
    if (blob) {
        pthread_mutex_init(&blob->lock, NULL);
        blob->coder = coder;
        blob->space.io = io;
    }
    return blob;
}

int blob_open(struct blob_io *io, struct coder *coder, const struct blob_crash *crash,
              struct blob **opened)
{
    struct blob *blob = new_blob(io, coder);
    int error = blob ? load(blob, crash) : -ENOMEM;
    if (!error)
        error = check_nothing_follows(blob, crash);
    if (error)
        blob_close(blob);
    else
        *opened = blob;
    return error;
}

int64_t blob_measure(struct blob_io *io)
{
    struct blob *blob = new_blob(io, NULL);
    int error = blob ? load(blob, NULL) : -ENOMEM;
    int64_t end = error ? error : (int64_t)MIN(blob->space.end, blob->space.length);
    blob_close(blob);
    return end;
}

void blob_close(struct blob *blob)
{
    if (!blob)
        return;
    index_free(&blob->index);
    space_forget(&blob->space);
    pthread_mutex_destroy(&blob->lock);
    free(blob);
}

struct blob_status blob_status(struct blob *blob)
{
    pthread_mutex_lock(&blob->lock);
    const struct space *space = &blob->space;
    struct blob_status status = {
        .length = space->length,
        .fresh = blob->header.fresh,
        .live_bytes = space->live,
        .wasted_bytes = space->length - MIN(space->length, HEADER_BYTES + space->live),
        .changed = blob->changed,
        .unsettled = blob->header.pending.size != 0,
        .broken = blob->broken != 0,
        .mended = blob->mended || blob->index.mended,
        .stepped_back = blob->stepped_back,
        .torn = blob->torn,
        .has_stray_header = blob->has_stray_header,
    };
    pthread_mutex_unlock(&blob->lock);
    return status;
}
