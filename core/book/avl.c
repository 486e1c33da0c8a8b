#include "core/book/avl.h"

#include "core/base/bytes.h"

#include <errno.h>
#include <stdlib.h>

enum { MAX_HEIGHT = 47 }; /* 1.44 * log2 of any 32-bit count */

int avl_init(struct avl *tree, uint32_t capacity)
{
    tree->root = AVL_NONE;
    tree->nodes = calloc(MAX(capacity, 1), sizeof *tree->nodes);
    return tree->nodes ? 0 : -ENOMEM;
}

void avl_free(struct avl *tree)
{
    free(tree->nodes);
    tree->nodes = NULL;
}

static uint32_t height(const struct avl *tree, uint32_t item, int side)
{
    uint32_t child = tree->nodes[item].child[side];
    return child == AVL_NONE ? 0 : tree->nodes[child].height;
}

static void update_height(struct avl *tree, uint32_t item)
{
    tree->nodes[item].height = 1 + MAX(height(tree, item, 0), height(tree, item, 1));
}

static uint32_t build(struct avl *tree, uint32_t first, uint32_t end)
{
    if (first == end)
        return AVL_NONE;
    uint32_t middle = first + (end - first) / 2;
    tree->nodes[middle].child[0] = build(tree, first, middle);
    tree->nodes[middle].child[1] = build(tree, middle + 1, end);
    update_height(tree, middle);
    return middle;
}

void avl_fill(struct avl *tree, uint32_t count)
{
    tree->root = build(tree, 0, count);
}

/* Lifts the child on `side` into the place of the node that `link` points at. */
static void rotate(struct avl *tree, uint32_t *link, int side)
{
    uint32_t top = *link;
    uint32_t lifted = tree->nodes[top].child[side];
    tree->nodes[top].child[side] = tree->nodes[lifted].child[!side];
    tree->nodes[lifted].child[!side] = top;
    update_height(tree, top);
    update_height(tree, lifted);
    *link = lifted;
}

static void rebalance(struct avl *tree, uint32_t *link)
{
    int heavy = height(tree, *link, 1) > height(tree, *link, 0);
    if (height(tree, *link, heavy) - height(tree, *link, !heavy) < 2) {
        update_height(tree, *link);
        return;
    }
    uint32_t *below = &tree->nodes[*link].child[heavy];
    if (height(tree, *below, !heavy) > height(tree, *below, heavy))
        rotate(tree, below, !heavy);
    rotate(tree, link, heavy);
}

int avl_insert(struct avl *tree, uint32_t item, avl_compare *compare, const void *key)
{
    uint32_t *path[MAX_HEIGHT];
    unsigned depth = 0;
    uint32_t *link = &tree->root;
    while (*link != AVL_NONE) {
        int order = compare(key, *link);
        if (order == 0)
            return -EEXIST;
        path[depth++] = link;
        link = &tree->nodes[*link].child[order > 0];
    }
    tree->nodes[item] = (struct avl_node){{AVL_NONE, AVL_NONE}, 1};
    *link = item;

    while (depth > 0) {
        link = path[--depth];
        uint32_t before = tree->nodes[*link].height;
        rebalance(tree, link);
        if (tree->nodes[*link].height == before)
            break;
    }
    return 0;
}

uint32_t avl_floor(const struct avl *tree, avl_compare *compare, const void *key)
{
    uint32_t best = AVL_NONE;
    for (uint32_t item = tree->root; item != AVL_NONE;) {
        int order = compare(key, item);
        if (order == 0)
            return item;
        if (order > 0)
            best = item;
        item = tree->nodes[item].child[order > 0];
    }
    return best;
}

uint32_t avl_list(const struct avl *tree, uint32_t *items)
{
    uint32_t waiting[MAX_HEIGHT];
    unsigned depth = 0;
    uint32_t count = 0;
    for (uint32_t item = tree->root;; item = tree->nodes[item].child[1]) {
        for (; item != AVL_NONE; item = tree->nodes[item].child[0])
            waiting[depth++] = item;
        if (depth == 0)
            return count;
        item = waiting[--depth];
        items[count++] = item;
    }
}
