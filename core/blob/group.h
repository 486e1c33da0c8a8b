/*
 * The blocks of a blob or a pack go in *groups* of WIDE_BLOCKS. The text of a group may be stored
 * as one wide block, in the place of its first, with a share in the place of each other.
 *
 * A share can be replaced like any block. Before the wide block is, it must move to the place of
 * its next share, if one is left. So overwriting a block never recodes its neighbours.
 */
#ifndef HUFFFS_GROUP_H
#define HUFFFS_GROUP_H

#include "core/blob/coder.h"

/* Returns the size of a block as it is stored, which is 0 for a hole. */
typedef int block_fetcher(void *context, uint64_t block, uint8_t stored[BLOCK_MAX_STORED_BYTES]);

/* Decodes a block of any kind. Others of its group may be replaced meanwhile. */
int group_read_block(struct coder *coder, block_fetcher *fetch, void *context, uint64_t block,
                     uint8_t text[BLOCK_BUFFER_BYTES]);

/* Whether the first is a share of the second. */
bool group_is_share_of(const uint8_t *share, size_t share_size, const uint8_t *stored, size_t size);

#endif
