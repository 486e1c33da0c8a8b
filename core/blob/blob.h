/*
 * One .hcz file: a row of blocks that can be read and replaced one by one.
 *
 * Changes stay private until a commit, which survives the death of the process. A sync makes them
 * survive a power cut as well. Every function is thread-safe, and coding runs outside the lock.
 */
#ifndef HUFFFS_BLOB_H
#define HUFFFS_BLOB_H

#include "core/blob/coder.h"
#include "core/blob/io.h"

#define BLOB_MAX_BYTES (1ULL << 46)

/* How the blob's last writer ended, if not in good order. */
struct blob_crash {
    bool writes_lost; /* as in a power cut; if not, only the process died */
    bool any_epoch;   /* the writer did not record its epochs */
    uint32_t epoch;   /* the first that it had not synced; it may also have begun the next */
};

struct blob;

/*
 * `io` and `coder` must outlive the blob. With no coder, only the stored bytes are at hand. `crash`
 * is NULL if none is known of. If a crash kept the blob's first content from reaching the disk
 * whole, it opens as empty rather than as damaged.
 */
int blob_open(struct blob_io *io, struct coder *coder, const struct blob_crash *crash,
              struct blob **opened);

/* Where the blob's own bytes end. This works on a file that blob_open() refuses as E_JOINED. */
int64_t blob_measure(struct blob_io *io);

/*
 * For a writer whose new blobs have their names before they are synced. A first commit is then
 * marked fresh and stamped with *epoch, which the writer raises whenever it syncs all its files.
 */
void blob_use_epochs(struct blob *blob, const _Atomic uint32_t *epoch);

/* Drops what was not committed. */
void blob_close(struct blob *blob);

static inline uint64_t blocks_in(uint64_t bytes)
{
    return (bytes + BLOCK_BYTES - 1) / BLOCK_BYTES;
}

uint64_t blob_size(struct blob *blob);

/* Returns how many bytes the block holds. The rest of it, up to the file's size, is zeros. */
int blob_read_block(struct blob *blob, uint64_t block, uint8_t text[BLOCK_BUFFER_BYTES]);

/* Returns the size of the block as it is stored, which is 0 for a hole. */
int blob_read_stored(struct blob *blob, uint64_t block, uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* How many blocks from this one on cannot be read if it cannot: more under a damaged node. */
uint64_t blob_damage_span(struct blob *blob, uint64_t block);

/* Moves *block on to the next that holds data, or is a hole; at most to the end of the file. */
int blob_seek(struct blob *blob, bool to_data, uint64_t *block);

/*
 * Replaces a block, and grows the file to hold it. On failure the block keeps what it had. The text
 * may go on to the end of the block's group (group.h), and each of those blocks is then replaced in
 * turn.
 */
int blob_write_block(struct blob *blob, uint64_t block, const uint8_t *text, size_t size);

/* The same for one block, with the fast effort. */
int blob_write_block_fast(struct blob *blob, uint64_t block, const uint8_t *text, size_t size);

/* Makes holes of the blocks from `first` up to `end`. */
int blob_punch(struct blob *blob, uint64_t first, uint64_t end);

/* To zero, this takes effect at once, needs no space, and works on a broken blob. */
int blob_truncate(struct blob *blob, uint64_t size);

/*
 * After a failure of any of these three, the blob is broken: it takes no more changes. A failed
 * punch or truncation may break it too. Open it again to go on from its last commit.
 */
int blob_commit(struct blob *blob);
int blob_sync(struct blob *blob); /* commits first */

/* Syncs, then closes the gaps in the file. `go_on` (may be NULL) is asked before each step. */
int blob_compact(struct blob *blob, bool (*go_on)(void *context), void *context);

/* Adds zeros, which mean nothing, to a committed blob's file until it has this length. */
enum { BLOB_MAX_PADDING = 64 };
int blob_pad(struct blob *blob, uint64_t length);

/* Gives back the space that changes since the last commit took. Then close the blob. */
void blob_abandon(struct blob *blob);

struct blob_status {
    uint64_t length; /* of its file */
    uint64_t live_bytes;
    uint64_t wasted_bytes;
    bool changed;   /* since the last commit */
    bool fresh;     /* its first content is not known to be on disk */
    bool unsettled; /* its last commit will be verified at each opening, until a sync */
    bool broken;
    bool mended;           /* a flipped bit in the header or the index was corrected in memory */
    bool stepped_back;     /* the last commit was incomplete, and the one before it is in force */
    bool torn;             /* likewise for its first content: it opened as empty */
    bool has_stray_header; /* it would pass for joined blobs, unless a sync cuts that off */
};

#define STEPPED_BACK_TEXT "its last change is incomplete or damaged, so it reads as before that"

struct blob_status blob_status(struct blob *blob);

#endif
