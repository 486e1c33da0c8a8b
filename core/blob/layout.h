/* The fixed-size records of a blob, to and from bytes. See docs/format.md. */
#ifndef HUFFFS_LAYOUT_H
#define HUFFFS_LAYOUT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { REF_BYTES = 12, STATE_BYTES = 30, HEADER_BYTES = 52 };
enum { EPOCH_BYTES = 4 }; /* they follow the header of a fresh blob */
#define OFFSET_LIMIT (1ULL << 47)

/* Points at a block, an index node or a commit record. A size of 0 means none: a hole. */
struct ref {
    uint64_t offset;
    uint32_t size;
    uint32_t check;
};

/* One version of the file. */
struct state {
    uint64_t size;
    uint64_t live; /* the bytes of its blocks and nodes */
    uint64_t end;  /* nothing of it lies at or past this offset */
    struct ref root;
};

struct header {
    bool fresh; /* `stable` is the first content, and was written with no sync */
    struct state stable;
    struct ref pending; /* the record of a later commit that no sync is known to cover */
};

/* A checksum covers the place of what it checks: the level (0 for a block) and its number there. */
enum { LEVEL_RECORD = 0xff };

static inline uint64_t place_seed(unsigned level, uint64_t number)
{
    return (uint64_t)level << 56 | number;
}

static inline bool ref_equal(struct ref a, struct ref b)
{
    return a.offset == b.offset && a.size == b.size && a.check == b.check;
}

void ref_pack(struct ref ref, uint8_t *to);
int ref_unpack(const uint8_t *from, struct ref *ref);
void state_pack(const struct state *state, uint8_t *to);
int state_unpack(const uint8_t *from, struct state *state);
void header_pack(const struct header *header, uint8_t *to);

/* Whether a file that starts with these bytes claims to be a blob. */
bool header_has_magic(const uint8_t *bytes, size_t size);

/* Takes the first `size` bytes of a blob. Returns 1 if it had to mend a bit. */
int header_unpack(const uint8_t *from, size_t size, struct header *header);

/*
 * One flipped bit in a header or a node would cost all the blocks below it, so the bit is sought:
 * this tries each until the checksum agrees. False, with the bytes unchanged, if none does.
 */
bool mend_one_bit(uint8_t *bytes, size_t size, uint64_t seed, uint32_t check);

#endif
