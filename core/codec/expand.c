/*
 * Turning a block's ops into its text. An op is a decoded main symbol: a source and a length.
 *
 * Every op is a copy. An entry copies from the book's pool, an escape from the escaped bytes, and a
 * match from the text so far. The loop picks the source with no branch and copies COPY_BYTES,
 * however short the op is. The next op overwrites the surplus. Only a longer op, or a match that
 * overlaps itself, takes a slower path.
 *
 * What always holds, even for a damaged block:
 * - The pool, the escaped bytes and the text each have room for one copy past their end.
 * - Before each copy, the text is known to stay within its room, and a match to start inside it.
 * - A block is accepted only if its ops use up exactly its distances and its escaped bytes.
 */
#include "core/codec/expand.h"

#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/codec/codec.h"

#include <assert.h>

enum { COPY_BYTES = 32 };

static_assert(BLOCK_BYTES + COPY_BYTES <= BLOCK_BUFFER_BYTES && (int)COPY_BYTES <= POOL_SLACK_BYTES,
              "the last copy may run past the end");
static_assert(OP_MATCH < OP_ESCAPE && OP_ESCAPE < POOL_START,
              "one comparison tells the three apart");

/* Turns distance values into distances. The REPEATS places before the first are its history. */
ALWAYS_INLINE void resolve_distances(uint32_t *distances, size_t count)
{
    for (int back = 1; back <= REPEATS; back++)
        distances[-back] = 1;
    for (uint32_t *at = distances; at < distances + count; at++) {
        uint32_t value = *at;
        *at = value - (REPEATS - 1);
        *at = *(at - ((value + 1) & -(uint32_t)(value < REPEATS)));
    }
}

ALWAYS_INLINE void copy_step(uint8_t *to, const uint8_t *from)
{
    typedef uint8_t step __attribute__((vector_size(COPY_BYTES), aligned(1), may_alias));
    *(step *)to = *(const step *)from;
}

/* Copies a match that overlaps itself. It repeats at twice the distance (not 0) as well. */
ALWAYS_INLINE void repeat_bytes(uint8_t *to, size_t distance, size_t length)
{
    uint8_t *end = to + length;
    for (; distance < COPY_BYTES && to < end; to += distance, distance *= 2)
        copy_step(to, to - distance);
    for (; to < end; to += COPY_BYTES)
        copy_step(to, to - distance);
}

/* Where the ops have got to in their two side streams. */
struct inputs {
    size_t distances_used;
    const uint8_t *bytes;
};

/*
 * Gives the address that an op copies from, and its distance (0 unless it is a match). The kinds of
 * op come in no predictable order, so this must not branch; on x86 one comparison serves for all.
 */
ALWAYS_INLINE uintptr_t take_source(size_t source, size_t length, uintptr_t pool, uintptr_t to,
                                    struct inputs *inputs, size_t *distance)
{
    uintptr_t from = pool + source;
#ifdef __x86_64__
    static const size_t zero = 0; /* in memory, as registers are short */
    __asm__("cmp %[escape], %[source]\n\t"
            "lea (%[bytes], %[length]), %[source]\n\t"
            "cmovae %[zero], %[distance]\n\t"
            "cmovb %[to], %[from]\n\t"
            "cmove %[bytes], %[from]\n\t"
            "cmove %[source], %[bytes]\n\t"
            "adc $0, %[used]\n\t"
            "sub %[distance], %[from]"
            : [from] "+&r"(from), [distance] "+&r"(*distance), [bytes] "+&r"(inputs->bytes),
              [used] "+&r"(inputs->distances_used), [source] "+&r"(source)
            : [escape] "i"(OP_ESCAPE), [zero] "m"(zero), [to] "r"(to), [length] "r"(length)
            : "cc");
#else
    from = source == OP_MATCH ? to - *distance : from;
    from = source == OP_ESCAPE ? (uintptr_t)inputs->bytes : from;
    *distance = source == OP_MATCH ? *distance : 0;
    inputs->bytes += source == OP_ESCAPE ? length : 0;
    inputs->distances_used += source == OP_MATCH;
#endif
    return from;
}

/*
 * Carries out the ops. Whatever they say, reads stay in bounds: each op takes at most one distance,
 * and no more escaped bytes than it puts out.
 */
ALWAYS_INLINE int carry_out(struct sections *sections, uintptr_t pool, uint8_t *to, size_t room)
{
    uint32_t *distances = sections->distances + REPEATS;
    resolve_distances(distances, sections->counts[CODE_DISTANCE]);
    const uint32_t *ops_end = sections->ops + sections->counts[CODE_MAIN];
    struct inputs inputs = {0, sections->bytes};
    size_t size = 0;
    for (const uint32_t *op = sections->ops; op < ops_end; op++) {
        __builtin_prefetch((const void *)(pool + (size_t)op[PREFETCH_OPS] / RUN_MAX_BYTES));
        size_t length = run_length(*op);
        size_t distance = distances[inputs.distances_used];
        const uint8_t *from = (const uint8_t *)take_source((size_t)*op / RUN_MAX_BYTES, length,
                                                           pool, (uintptr_t)to, &inputs, &distance);
        if (UNLIKELY(distance > size) || UNLIKELY((size += length) > room))
            return -E_DAMAGED;
        if (UNLIKELY((uintptr_t)to - (uintptr_t)from < length)) { /* only a match can be so near */
            if (from == to)
                return -E_DAMAGED; /* it has run out of distances */
            repeat_bytes(to, (size_t)(to - from), length);
        } else {
            copy_step(to, from);
            for (size_t done = COPY_BYTES; UNLIKELY(done < length); done += COPY_BYTES)
                copy_step(to + done, from + done);
        }
        to += length;
    }
    bool used_up = inputs.distances_used == sections->counts[CODE_DISTANCE] &&
                   inputs.bytes == sections->bytes + sections->counts[CODE_BYTE];
    return used_up ? (int)size : -E_DAMAGED;
}

/* Registers are short, so the loop is compiled for each room. */
CPU_FAST static int expand_fast(struct sections *sections, uintptr_t pool, uint8_t *text,
                                size_t room)
{
    return room == WIDE_BYTES ? carry_out(sections, pool, text, WIDE_BYTES)
                              : carry_out(sections, pool, text, BLOCK_BYTES);
}

int expand(struct sections *sections, const uint8_t *pool, bool fast_cpu, uint8_t *text,
           size_t room)
{
    return fast_cpu ? expand_fast(sections, (uintptr_t)pool, text, room)
                    : carry_out(sections, (uintptr_t)pool, text, room);
}
