/*
 * Commits and syncs. The header, which is written whole or not at all, names a stable state and
 * perhaps a pending one:
 *
 *   commit  stores the changed nodes and a record of the new state, and names that as pending.
 *           Nothing is synced, so a reader verifies a pending state before trusting it.
 *   sync    waits for the disk, then names the pending state as stable. From here on a bad
 *           checksum means damage, and is never answered with older content.
 *
 * The first commit of an empty blob has no older state to protect. It goes straight to the stable
 * place, so that a tree of new files needs no sync for each. fresh.c deals with the consequences.
 */
#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/blob/internal.h"

/* Either header may be in force now, so nothing in the file may be given back. */
static int fail_header(struct blob *blob, int error)
{
    blob->committed.end = blob->space.end;
    return blob_break_on(blob, error);
}

int blob_write_header(struct blob *blob, const struct header *header)
{
    assert_locked(&blob->lock);
    uint8_t bytes[HEADER_BYTES];
    header_pack(header, bytes);
    int error = blob->space.io->write(blob->space.io, bytes, sizeof bytes, 0);
    if (error)
        return fail_header(blob, error);
    blob->header = *header;
    blob->mended = blob->stepped_back = blob->torn = blob->is_blank = false;
    return 0;
}

/* Records are no part of any state, so they do not count as live. */
static int store_record(struct space *space, const struct state *state, struct ref *ref)
{
    uint8_t bytes[STATE_BYTES];
    state_pack(state, bytes);
    int error = space_store(space, bytes, sizeof bytes, place_seed(LEVEL_RECORD, 0), ref);
    space->live = state->live;
    return error;
}

static void release_record(struct space *space, struct ref ref)
{
    space->live += ref.size;
    space_release(space, ref);
}

/* The pending record, unless the header names one that never reached the disk. */
static struct ref record_in_force(const struct blob *blob)
{
    return blob->stepped_back ? (struct ref){0} : blob->header.pending;
}

static int commit(struct blob *blob)
{
    if (blob->broken || !blob->changed)
        return blob->broken;
    struct space *space = &blob->space;
    int error = index_flush(&blob->index);
    struct state state = {blob->size, space->live, space->end, blob->index.root.ref};
    struct header header = blob->header;
    struct ref superseded = record_in_force(blob);
    bool first = blob->is_blank;
    if (!error && first && (error = blob_write_first_header(blob, &state)))
        return fail_header(blob, error);
    if (!error && !first && !(error = store_record(space, &state, &header.pending)))
        error = blob_write_header(blob, &header);
    if (error)
        return blob_break_on(blob, error);

    blob->is_blank = false;
    blob->committed = state;
    blob->changed = false;
    release_record(space, superseded);
    space_committed(space);
    if (first)
        extents_clear(&space->young);
    return 0;
}

int blob_sync_locked(struct blob *blob)
{
    assert_locked(&blob->lock);
    struct space *space = &blob->space;
    int error = commit(blob);
    if (!error)
        error = blob_break_on(blob, space->io->sync(space->io));
    if (error || !blob->has_header)
        return error;

    /* The header on disk needs its record until the one below has been synced in turn. */
    struct ref record = record_in_force(blob);
    uint64_t end = space->end;
    space_stabilized(space);
    release_record(space, record);

    if (blob->header.fresh || blob->header.pending.size || blob->mended || space->end != end) {
        blob->committed.end = space->end;
        error = blob_write_header(blob, &(struct header){.stable = blob->committed});
    }
    if (!error)
        (void)space_trim(space); /* a longer file is as good */
    return error;
}

int blob_commit(struct blob *blob)
{
    pthread_mutex_lock(&blob->lock);
    int error = commit(blob);
    pthread_mutex_unlock(&blob->lock);
    return error;
}

int blob_sync(struct blob *blob)
{
    pthread_mutex_lock(&blob->lock);
    int error = blob_sync_locked(blob);
    pthread_mutex_unlock(&blob->lock);
    return error;
}

int blob_pad(struct blob *blob, uint64_t length)
{
    pthread_mutex_lock(&blob->lock);
    struct space *space = &blob->space;
    int error = space->io->truncate(space->io, MAX(length, space->length));
    if (!error)
        space->length = MAX(length, space->length);
    pthread_mutex_unlock(&blob->lock);
    return error;
}

void blob_roll_back(struct blob *blob)
{
    assert_locked(&blob->lock);
    struct state state = blob->committed;
    blob_adopt(blob, &state);
    (void)space_trim(&blob->space);
}

void blob_abandon(struct blob *blob)
{
    pthread_mutex_lock(&blob->lock);
    if (blob->changed)
        blob_roll_back(blob);
    pthread_mutex_unlock(&blob->lock);
}
