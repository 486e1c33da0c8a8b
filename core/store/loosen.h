/*
 * Making a packed entry loose, which no program can see.
 *
 *   build     makes it in the temporary folder; a folder gets its note, and stays packed inside
 *   publish   moves that to the entry's real parent, where it hides the member
 *   bury      kills the member (twins.h)
 *
 * Each step must be durable before the next. A kill at any point then leaves one form or both.
 */
#ifndef HUFFFS_LOOSEN_H
#define HUFFFS_LOOSEN_H

#include "core/content/content.h"
#include "core/store/store.h"

/* Set the first four fields. */
struct loosening {
    const struct member *member;
    enum content_kind kind; /* that a regular file is to get */
    uint64_t keep_bytes;    /* of a regular file */
    bool syncs_itself;      /* or else the caller syncs the whole disk between the steps */
    struct temp temp;       /* drop it afterwards, whether the build fails or not */
};

int loosen_build(struct store *store, struct loosening *loosening);

/* It does not show in the parent's mtime. Close `entry` afterwards, unless it fails. */
int loosen_publish(const struct loosening *loosening, int parent, struct entry *entry);

#endif
