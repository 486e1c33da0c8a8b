/*
 * The bytes of a blob after its header: checksummed pieces, stored copy-on-write.
 *
 * A released piece is not reused while a state that a crash could come back to points at it. The
 * last commit must survive the process, and the last synced one a power cut. So a piece that was
 * stored since the last sync is free after the next commit, and any other after the next sync.
 *
 * Free space is not recorded on disk. What is forgotten is found again by compaction.
 */
#ifndef HUFFFS_SPACE_H
#define HUFFFS_SPACE_H

#include "core/blob/extents.h"
#include "core/blob/io.h"
#include "core/blob/layout.h"

struct space {
    struct blob_io *io;
    uint64_t end;    /* all from here on is free */
    uint64_t length; /* the file is no longer than this */
    uint64_t live;
    struct extents free;
    struct extents young; /* stored since the last sync */
    struct extents free_after_commit;
    struct extents free_after_sync;
};

/* Reads a piece. E_DAMAGED if it is cut off or fails its checksum. Needs no lock. */
int space_load(const struct space *space, struct ref ref, uint64_t seed, uint8_t *bytes);

int space_store(struct space *space, const uint8_t *bytes, size_t size, uint64_t seed,
                struct ref *ref);
void space_release(struct space *space, struct ref ref);

/* Tell it when a commit has been written, and when one has become the stable state. */
void space_committed(struct space *space);
void space_stabilized(struct space *space);

/* Cuts the file at `end`. */
int space_trim(struct space *space);

/* Forgets all free and released ranges. */
void space_forget(struct space *space);

#endif
