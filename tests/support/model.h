/* A blob beside a plain array of bytes, and random changes made to both. */
#ifndef HUFFFS_TEST_MODEL_H
#define HUFFFS_TEST_MODEL_H

#include "core/blob/blob.h"
#include "tests/support/disk.h"

/* Reads all of a blob, or fails as its first bad block does. */
int read_whole_blob(struct blob *blob, struct bytes *content);

/* The same for the blob on a disk, which it opens and closes. */
int read_whole_disk(struct disk *disk, struct coder *coder, const struct blob_crash *crash,
                    struct bytes *content);

bool bytes_equal(const struct bytes *a, const struct bytes *b);

struct edit {
    enum { EDIT_WRITE, EDIT_TRUNCATE, EDIT_PUNCH } kind;
    size_t offset;     /* the new size, for a truncation */
    struct bytes data; /* for a punch only the size counts, in whole blocks; the caller frees it */
};

/* A change within one block, or of the size, that keeps the file below `limit` bytes. */
struct edit random_edit(struct random *random, size_t size, size_t limit);

void edit_model(const struct edit *edit, struct bytes *model);

/* `model` is the content with the edit made. */
int edit_blob(const struct edit *edit, const struct bytes *model, struct blob *blob);

#endif
