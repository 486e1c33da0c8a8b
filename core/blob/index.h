/*
 * The index of a blob: a copy-on-write radix tree from block numbers to stored blocks. Blocks are
 * level 0, and a node of level n covers FANOUT^n of them. Nodes are loaded as they are needed.
 * Not thread-safe.
 */
#ifndef HUFFFS_INDEX_H
#define HUFFFS_INDEX_H

#include "core/blob/space.h"

enum { FANOUT_BITS = 7, FANOUT = 1 << FANOUT_BITS };

struct link {
    struct ref ref;          /* none while `node` has changes that are not stored */
    struct index_node *node; /* NULL unless loaded */
};

struct index {
    struct space *space;
    struct link root;
    unsigned depth; /* the level of the root */
    size_t loaded;
    bool mended; /* a node had a flipped bit */
};

void index_init(struct index *index, struct space *space, const struct state *state);
void index_free(struct index *index);

/*
 * Finds what is stored for a place. `span` (may be NULL) gets how many places from this one on
 * share the answer: more than one in a large hole, or under a node that cannot be read.
 */
int index_get(struct index *index, unsigned level, uint64_t number, struct ref *ref,
              uint64_t *span);

/* Points a block at `ref`, and releases what it pointed at. On failure no block has changed. */
int index_set(struct index *index, uint64_t block, struct ref ref);

/* Has a node stored anew by the next flush. */
int index_touch(struct index *index, unsigned level, uint64_t number);

/* Fits the depth to a file of `size` bytes. All blocks past that must be holes. */
int index_fit(struct index *index, uint64_t size);

/* Stores the changed nodes. The root's ref is then valid. */
int index_flush(struct index *index);

/*
 * Visits every stored piece of a flushed index, parents first. The visitor returns an error, 0 to
 * go on, or WALK_SKIP to leave out what lies below.
 */
enum { WALK_SKIP = 1 };
typedef int index_visitor(void *context, unsigned level, uint64_t number, struct ref ref);
int index_walk(struct index *index, index_visitor *visit, void *context);

#endif
