#include "fs/file/lengths.h"

#include <stdlib.h>

/* The latest few, by their low bits. A false match costs a byte. */
struct lengths {
    uint16_t seen[BLOB_MAX_PADDING];
    uint8_t count;
    uint8_t next;
};

static bool was_seen(const struct lengths *lengths, uint64_t length)
{
    for (unsigned i = 0; lengths && i < lengths->count; i++)
        if (lengths->seen[i] == (uint16_t)length)
            return true;
    return false;
}

void lengths_note(struct inode *inode, uint64_t length)
{
    if (length == 0 || was_seen(inode->lengths, length) ||
        (!inode->lengths && !(inode->lengths = calloc(1, sizeof *inode->lengths))))
        return;
    struct lengths *lengths = inode->lengths;
    lengths->seen[lengths->next] = (uint16_t)length;
    lengths->next = (uint8_t)((lengths->next + 1) % BLOB_MAX_PADDING);
    lengths->count = (uint8_t)(lengths->count + (lengths->count < BLOB_MAX_PADDING));
}

unsigned lengths_padding(const struct inode *inode, uint64_t length)
{
    unsigned padding = 0;
    while (length > 0 && was_seen(inode->lengths, length + padding))
        padding++;
    return padding;
}
