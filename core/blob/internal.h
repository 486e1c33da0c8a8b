/* Shared by the files that implement blob.h. */
#ifndef HUFFFS_BLOB_INTERNAL_H
#define HUFFFS_BLOB_INTERNAL_H

#include "core/base/lock_order.h"
#include "core/blob/blob.h"
#include "core/blob/index.h"

#include <pthread.h>

struct blob {
    pthread_mutex_t lock; /* over all below; the functions in this header need it held */
    struct coder *coder;
    struct space space;
    struct index index;
    uint64_t size;
    const _Atomic uint32_t *epoch; /* NULL if it is not to be marked fresh */

    struct header header;   /* as last read or written */
    bool has_header;        /* an empty blob has no bytes at all */
    bool is_blank;          /* no content has been committed or synced yet */
    struct state committed; /* the pending state if there is one, or else the stable one */

    bool changed;
    int broken; /* the error that broke it */
    bool mended;
    bool stepped_back;
    bool torn;
    bool has_stray_header;
};

static const struct state empty_state = {.end = HEADER_BYTES};

/* Makes `state` the blob's content, forgetting all changes and all free space. */
void blob_adopt(struct blob *blob, const struct state *state);

/* Call before any change. */
int blob_begin_change(struct blob *blob);

/* Passes `error` through, and breaks the blob if it is one. */
int blob_break_on(struct blob *blob, int error);

/* 1 if the blob's first content is missing in part because of this crash, 0 if not. */
int blob_is_torn(struct blob *blob, const struct blob_crash *crash);

/* Writes a header for a blob's first content, or for none yet. It does not break the blob. */
int blob_write_first_header(struct blob *blob, const struct state *state);

int blob_sync_locked(struct blob *blob);
int blob_write_header(struct blob *blob, const struct header *header);
void blob_roll_back(struct blob *blob);

#endif
