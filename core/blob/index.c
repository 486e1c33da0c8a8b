/*
 * The index in memory is a part of the tree on disk, with the changes since the last flush.
 *
 * A link is in one of four states:
 *
 *   no ref, no node   a hole
 *   ref, no node      stored, and not loaded; a link to a block is this or a hole
 *   ref and node      loaded, and as it is stored
 *   no ref, a node    changed
 *
 * A change goes down from the root, and releases the ref of each node on its way. A flush goes up:
 * it stores the changed nodes in free space, children first, as a ref holds its child's checksum.
 *
 * What always holds:
 * - Every node above a changed one is changed too, so a flush need not search.
 * - No stored piece is overwritten here. What is released stays readable for as long as a header
 *   may lead to it (space.h).
 * - A checksum is seeded with the piece's level and number, so no piece can pass for another.
 * - Memory is bounded. Past MAX_LOADED nodes, the next change flushes and lets them all go. Past
 *   twice as many, a read lets go of those that are unchanged.
 */
#include "core/blob/index.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/codec/block.h"

#include <assert.h>
#include <stdlib.h>

enum { NODE_MAX_BYTES = FANOUT * REF_BYTES, MAX_LOADED = 256 };

static_assert((int)NODE_MAX_BYTES <= BLOCK_MAX_STORED_BYTES, "a ref can point at a full node");

struct index_node {
    struct link links[FANOUT];
};

static bool is_changed(const struct link *link)
{
    return link->node && link->ref.size == 0;
}

static unsigned depth_for(uint64_t size)
{
    unsigned depth = 0;
    for (uint64_t covered = BLOCK_BYTES; covered < size; covered *= FANOUT)
        depth++;
    return depth;
}

void index_init(struct index *index, struct space *space, const struct state *state)
{
    *index = (struct index){.space = space, .root.ref = state->root};
    index->depth = depth_for(state->size);
}

/* Frees the nodes in memory from `link` down: all, or only those with no changes. */
static void unload(struct index *index, struct link *link, bool changed_too)
{
    if (!link->node)
        return;
    for (int i = 0; i < FANOUT; i++)
        unload(index, &link->node->links[i], changed_too);
    if (changed_too || !is_changed(link)) {
        free(link->node);
        link->node = NULL;
        index->loaded--;
    }
}

void index_free(struct index *index)
{
    unload(index, &index->root, true);
}

/* `node` starts as zeros. */
static int read_node(struct index *index, struct ref ref, uint64_t seed, struct index_node *node)
{
    uint8_t bytes[NODE_MAX_BYTES];
    if (ref.size > sizeof bytes || ref.size % REF_BYTES != 0)
        return -E_DAMAGED;
    int error = space_load(index->space, ref, seed, bytes);
    bool is_whole = ref.offset + ref.size <= index->space->length;
    if (error == -E_DAMAGED && is_whole && mend_one_bit(bytes, ref.size, seed, ref.check)) {
        index->mended = true;
        error = 0;
    }
    for (size_t i = 0; i < ref.size / REF_BYTES && !error; i++)
        error = ref_unpack(bytes + i * REF_BYTES, &node->links[i].ref);
    return error;
}

/* Brings a node into memory. For a hole that is a new, empty one. */
static int load(struct index *index, struct link *link, unsigned level, uint64_t number)
{
    if (link->node)
        return 0;
    struct index_node *node = calloc(1, sizeof *node);
    if (!node)
        return -ENOMEM;
    int error = link->ref.size ? read_node(index, link->ref, place_seed(level, number), node) : 0;
    if (error) {
        free(node);
        return error;
    }
    link->node = node;
    index->loaded++;
    return 0;
}

static void replace(struct index *index, struct link *link, struct ref ref)
{
    space_release(index->space, link->ref);
    link->ref = ref;
}

int index_get(struct index *index, unsigned level, uint64_t number, struct ref *ref, uint64_t *span)
{
    if (index->loaded > 2 * (size_t)MAX_LOADED)
        unload(index, &index->root, false);
    *ref = (struct ref){0};
    if (span)
        *span = 1;
    if (level > index->depth || number >> (index->depth - level) * FANOUT_BITS)
        return 0;

    struct link *link = &index->root;
    for (unsigned at = index->depth; at > level; at--) {
        unsigned shift = (at - level) * FANOUT_BITS;
        bool hole = !link->node && link->ref.size == 0;
        int error = hole ? 0 : load(index, link, at, number >> shift);
        if (hole || error) {
            if (span)
                *span = (1ULL << shift) - number % (1ULL << shift);
            return error;
        }
        link = &link->node->links[(number >> (shift - FANOUT_BITS)) % FANOUT];
    }
    *ref = link->ref;
    return 0;
}

/* Finds the link of a place, and marks the nodes above it as changed. */
static int open_path(struct index *index, unsigned level, uint64_t number, struct link **found)
{
    if (index->loaded > MAX_LOADED) {
        int error = index_flush(index);
        if (error)
            return error;
        unload(index, &index->root, false);
    }
    struct link *link = &index->root;
    for (unsigned at = index->depth; at > level; at--) {
        unsigned shift = (at - level) * FANOUT_BITS;
        int error = load(index, link, at, number >> shift);
        if (error)
            return error;
        replace(index, link, (struct ref){0});
        link = &link->node->links[(number >> (shift - FANOUT_BITS)) % FANOUT];
    }
    *found = link;
    return 0;
}

int index_set(struct index *index, uint64_t block, struct ref ref)
{
    struct link *link;
    int error = open_path(index, 0, block, &link);
    if (!error)
        replace(index, link, ref);
    return error;
}

int index_touch(struct index *index, unsigned level, uint64_t number)
{
    struct link *link;
    int error = open_path(index, level, number, &link);
    if (!error)
        error = load(index, link, level, number);
    if (!error)
        replace(index, link, (struct ref){0});
    return error;
}

int index_fit(struct index *index, uint64_t size)
{
    for (unsigned depth = depth_for(size); index->depth != depth;) {
        struct link old = index->root;
        if (!old.node && old.ref.size == 0) {
            index->depth = depth;
        } else if (index->depth < depth) {
            struct link above = {0};
            int error = load(index, &above, index->depth + 1, 0);
            if (error)
                return error;
            above.node->links[0] = old;
            index->root = above;
            index->depth++;
        } else {
            int error = load(index, &old, index->depth, 0);
            if (error)
                return error;
            index->root = old.node->links[0];
            index->depth--;
            old.node->links[0] = (struct link){0};
            space_release(index->space, old.ref);
            unload(index, &old, true);
        }
    }
    return 0;
}

static int flush(struct index *index, struct link *link, unsigned level, uint64_t number)
{
    if (!is_changed(link))
        return 0;
    uint8_t bytes[NODE_MAX_BYTES];
    size_t size = 0; /* holes at the end are left out */
    for (size_t i = 0; i < FANOUT; i++) {
        struct link *child = &link->node->links[i];
        int error = flush(index, child, level - 1, number * FANOUT + i);
        if (error)
            return error;
        ref_pack(child->ref, bytes + i * REF_BYTES);
        size = child->ref.size ? (i + 1) * REF_BYTES : size;
    }
    if (size > 0)
        return space_store(index->space, bytes, size, place_seed(level, number), &link->ref);
    unload(index, link, true);
    return 0;
}

int index_flush(struct index *index)
{
    return flush(index, &index->root, index->depth, 0);
}

struct walk {
    struct index *index;
    index_visitor *visit;
    void *context;
    uint64_t bytes_left; /* pieces do not overlap, so a tree with more than the file has is bad */
};

static int walk_from(struct walk *walk, struct ref ref, unsigned level, uint64_t number)
{
    if (ref.size == 0)
        return 0;
    if (ref.size > walk->bytes_left)
        return -E_DAMAGED;
    walk->bytes_left -= ref.size;
    int result = walk->visit(walk->context, level, number, ref);
    if (result != 0 || level == 0)
        return MIN(result, 0);
    struct index_node node = {0};
    result = read_node(walk->index, ref, place_seed(level, number), &node);
    for (size_t i = 0; i < FANOUT && !result; i++)
        result = walk_from(walk, node.links[i].ref, level - 1, number * FANOUT + i);
    return result;
}

int index_walk(struct index *index, index_visitor *visit, void *context)
{
    struct walk walk = {index, visit, context, index->space->length};
    return walk_from(&walk, index->root.ref, index->depth, 0);
}
