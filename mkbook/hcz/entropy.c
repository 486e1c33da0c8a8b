/* hcz --entropy: the order-0 entropy of a file's bytes and of its tokens. */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/codec/tokenize.h"
#include "mkbook/hcz/hcz.h"

#include <fcntl.h>
#include <math.h>
#include <stdlib.h>

/* Tokens are told apart by a 64-bit hash. */
struct count {
    uint64_t hash;
    uint64_t times;
};

struct counts {
    struct count bytes[BYTE_SYMBOLS];
    uint64_t byte_total;
    struct count *tokens; /* a hash table, at most half full */
    size_t capacity;
    size_t distinct;
    uint64_t token_total;

    uint8_t padded[BLOCK_BYTES + 2 * TEXT_SLACK_BYTES];
    uint32_t starts[BLOCK_BYTES + TOKEN_SLACK];
    uint32_t keys[BLOCK_BYTES + TOKEN_SLACK];
};

static struct count *slot_for(struct count *table, size_t capacity, uint64_t hash)
{
    size_t at = hash % capacity;
    while (table[at].times && table[at].hash != hash)
        at = (at + 1) % capacity;
    return &table[at];
}

static int make_room(struct counts *found)
{
    size_t capacity = 4 * (found->distinct + BLOCK_BYTES);
    if (found->capacity >= capacity / 2)
        return 0;
    struct count *table = calloc(capacity, sizeof *table);
    if (!table)
        return -ENOMEM;
    for (size_t i = 0; i < found->capacity; i++)
        if (found->tokens[i].times)
            *slot_for(table, capacity, found->tokens[i].hash) = found->tokens[i];
    free(found->tokens);
    found->tokens = table;
    found->capacity = capacity;
    return 0;
}

static int count_file(struct counts *found, int fd)
{
    uint8_t *text = found->padded + TEXT_SLACK_BYTES;
    ssize_t size;
    while ((size = fd_read(fd, text, BLOCK_BYTES, AT_POSITION)) > 0) {
        if (make_room(found) < 0)
            return -ENOMEM;
        struct tokens tokens = {0, found->starts, found->keys};
        tokenize(text, (size_t)size, cpu_is_fast(), &tokens);
        for (ssize_t i = 0; i < size; i++)
            found->bytes[text[i]].times++;
        for (const uint32_t *start = tokens.starts; start < tokens.starts + tokens.count; start++) {
            uint64_t hash = hash_bytes(text + start[0], start[1] - start[0], 0);
            struct count *count = slot_for(found->tokens, found->capacity, hash);
            found->distinct += count->times == 0;
            *count = (struct count){hash, count->times + 1};
        }
        found->byte_total += (uint64_t)size;
        found->token_total += tokens.count;
    }
    return (int)size;
}

static double entropy(const struct count *counts, size_t count, uint64_t total)
{
    double bits = 0;
    for (size_t i = 0; i < count; i++)
        if (counts[i].times)
            bits += (double)counts[i].times * log2((double)total / (double)counts[i].times);
    return bits / (double)MAX(total, 1);
}

int hcz_entropy(const struct command *command)
{
    int fd = open(command->path, O_RDONLY | O_CLOEXEC);
    int error = fd < 0 ? last_error() : 0;
    struct counts *found = calloc(1, sizeof *found);
    if (!error)
        error = found ? count_file(found, fd) : -ENOMEM;
    if (error) {
        complain("%s: %s", command->path, error_text(error));
    } else {
        printf("%.4f bits per byte (%" PRIu64 " bytes)\n",
               entropy(found->bytes, BYTE_SYMBOLS, found->byte_total), found->byte_total);
        printf("%.4f bits per token (%" PRIu64 " tokens, %zu distinct)\n",
               entropy(found->tokens, found->capacity, found->token_total), found->token_total,
               found->distinct);
    }
    fd_close(fd);
    if (found)
        free(found->tokens);
    free(found);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
