/* Members of packs, as the tests make and compare them. */
#ifndef HUFFFS_TEST_MEMBERS_H
#define HUFFFS_TEST_MEMBERS_H

#include "core/pack/catalog_file.h"
#include "core/pack/reader.h"
#include "tests/support/test.h"

#include <unistd.h>

#define XATTRS_OF(text) ((struct xattrs){(const uint8_t *)(text), sizeof(text) - 1})

static inline struct member file_named(const char *name)
{
    return (struct member){TOP_FOLDER, name, 2, .attributes = {S_IFREG | 0644, .uid = geteuid()}};
}

static inline void expect_attributes(const struct attributes *a, const struct attributes *b)
{
    assert_true(a->mode == b->mode && a->uid == b->uid && a->gid == b->gid);
    assert_memory_equal(&a->atime, &b->atime, sizeof a->atime);
    assert_memory_equal(&a->mtime, &b->mtime, sizeof a->mtime);
    assert_memory_equal(&a->ctime, &b->ctime, sizeof a->ctime);
}

#endif
