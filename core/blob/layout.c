#include "core/blob/layout.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/blob/blob.h"

#include <assert.h>

enum { AT_VERSION = 4, AT_FLAGS = 5, AT_STABLE = 6, AT_PENDING = 36, AT_CHECK = 48 };
enum { VERSION = 1, FLAG_FRESH = 1 };

static_assert(AT_STABLE + STATE_BYTES == AT_PENDING && AT_PENDING + REF_BYTES == AT_CHECK &&
                  AT_CHECK + 4 == HEADER_BYTES,
              "the header has no gaps");
static_assert(HEADER_BYTES + EPOCH_BYTES <= 512, "a header is written whole or not at all");
static_assert(STATE_BYTES == 3 * 6 + REF_BYTES && OFFSET_LIMIT < 1ULL << 48 &&
                  BLOB_MAX_BYTES <= OFFSET_LIMIT,
              "a state is three 48-bit numbers and a ref");
static_assert(BLOCK_MAX_STORED_BYTES <= UINT64_MAX / OFFSET_LIMIT, "a ref holds any size");

static const uint8_t magic[4] = {0x89, 'H', 'C', 'Z'};

void ref_pack(struct ref ref, uint8_t *to)
{
    store_le64(to, ref.offset + ref.size * OFFSET_LIMIT);
    store_le32(to + 8, ref.check);
}

int ref_unpack(const uint8_t *from, struct ref *ref)
{
    uint64_t where = load_le64(from);
    *ref =
        (struct ref){where % OFFSET_LIMIT, (uint32_t)(where / OFFSET_LIMIT), load_le32(from + 8)};
    if (ref->size == 0)
        return all_zero(from, REF_BYTES) ? 0 : -E_DAMAGED;
    return ref->offset >= HEADER_BYTES && ref->size <= BLOCK_MAX_STORED_BYTES ? 0 : -E_DAMAGED;
}

void state_pack(const struct state *state, uint8_t *to)
{
    store_le48(to, state->size);
    store_le48(to + 6, state->live);
    store_le48(to + 12, state->end);
    ref_pack(state->root, to + 18);
}

int state_unpack(const uint8_t *from, struct state *state)
{
    state->size = load_le48(from);
    state->live = load_le48(from + 6);
    state->end = load_le48(from + 12);
    bool sound = ref_unpack(from + 18, &state->root) == 0 && state->size <= BLOB_MAX_BYTES &&
                 state->end <= OFFSET_LIMIT && state->live + HEADER_BYTES <= state->end;
    return sound ? 0 : -E_DAMAGED;
}

void header_pack(const struct header *header, uint8_t *to)
{
    memcpy(to, magic, sizeof magic);
    to[AT_VERSION] = VERSION;
    to[AT_FLAGS] = header->fresh ? FLAG_FRESH : 0;
    state_pack(&header->stable, to + AT_STABLE);
    ref_pack(header->pending, to + AT_PENDING);
    store_le32(to + AT_CHECK, checksum(to, AT_CHECK, 0));
}

bool mend_one_bit(uint8_t *bytes, size_t size, uint64_t seed, uint32_t check)
{
    for (size_t bit = 0; bit < 8 * size; bit++) {
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        if (checksum(bytes, size, seed) == check)
            return true;
        bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    return false;
}

bool header_has_magic(const uint8_t *bytes, size_t size)
{
    return size >= sizeof magic && memcmp(bytes, magic, sizeof magic) == 0;
}

/* Why bytes that fail the checksum are no header. */
static int diagnose(const uint8_t *from, size_t size)
{
    if (memcmp(from, magic, MIN(size, sizeof magic)) != 0)
        return -E_FOREIGN;
    return size > AT_VERSION && from[AT_VERSION] > VERSION ? -E_NEWER : -E_DAMAGED;
}

int header_unpack(const uint8_t *from, size_t size, struct header *header)
{
    if (size < HEADER_BYTES)
        return diagnose(from, size);
    uint8_t bytes[AT_CHECK];
    memcpy(bytes, from, sizeof bytes);
    uint32_t stored = load_le32(from + AT_CHECK);
    uint32_t computed = checksum(bytes, sizeof bytes, 0);
    bool mended = !checksum_agrees(stored, computed);
    if (mended && __builtin_popcount(stored ^ computed) > 1 &&
        !mend_one_bit(bytes, sizeof bytes, 0, stored))
        return diagnose(from, size);

    if (memcmp(bytes, magic, sizeof magic) != 0)
        return -E_FOREIGN;
    if (bytes[AT_VERSION] != VERSION || bytes[AT_FLAGS] & ~FLAG_FRESH)
        return -E_NEWER;
    header->fresh = bytes[AT_FLAGS] & FLAG_FRESH;
    int error = first_error(state_unpack(bytes + AT_STABLE, &header->stable),
                            ref_unpack(bytes + AT_PENDING, &header->pending));
    return error ? error : mended;
}
