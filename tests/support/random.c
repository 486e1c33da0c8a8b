#include "tests/support/random.h"

#include "core/base/bytes.h"

#include <stdio.h>
#include <stdlib.h>

struct random random_start(uint64_t stream)
{
    const char *seed = getenv("SEED");
    return (struct random){(seed ? strtoull(seed, NULL, 10) : 1) * 0x100000001b3U + stream};
}

uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

size_t random_below(struct random *random, size_t limit)
{
    return random_next(random) % limit;
}

/* The same number always spells the same word. */
static size_t spell_word(uint64_t number, char *to)
{
    struct random letters = {number};
    size_t size = 2 + random_below(&letters, 8);
    for (size_t i = 0; i < size; i++)
        to[i] = "eeeettaaooiinnsshrdlucmfwypvbgk"[random_below(&letters, 31)];
    return size;
}

static size_t put_words(struct random *random, char *to, const char *line_end)
{
    uint64_t number = random_below(random, (size_t)2 << random_below(random, 13));
    size_t size = 0;
    for (uint64_t word = 0; word <= number % 3; word++) {
        size += spell_word(number + 7919 * word, to + size);
        to[size++] = ' ';
    }
    if (random_below(random, 6) == 0)
        size = (size_t)(stpcpy(to + size - 1, line_end) - to);
    return size;
}

/* Writes up to 128 bytes. */
static size_t put_piece(struct random *random, enum text_kind kind, char *to)
{
    char narrow[64];
    size_t size;
    switch (kind) {
    case TEXT_LOG:
        return (size_t)sprintf(to, "2024-05-01 12:%02zu INFO worker-%zu served request %zu\n",
                               random_below(random, 60), random_below(random, 4),
                               random_below(random, 100000));
    case TEXT_UTF16:
        size = put_words(random, narrow, "\r\n");
        for (size_t i = 0; i < 2 * size; i++)
            to[i] = (char)(i % 2 ? 0 : narrow[i / 2]);
        return 2 * size;
    case TEXT_CJK:
        return (size_t)sprintf(to, "\xe3\x81%c", 0x81 + (int)random_below(random, 40));
    case TEXT_BAD_UTF8:
        to[0] = "\xe3\x81\xff\xc0\xf0\x80 a1_"[random_below(random, 10)];
        return 1;
    case TEXT_ONE_TOKEN:
        to[0] = (char)('a' + random_below(random, 26));
        return 1;
    case TEXT_SPARSE:
        memset(to, 0, 128);
        to[0] = (char)random_next(random);
        return 1 + random_below(random, 128);
    case TEXT_PERIODIC:
    case TEXT_RANDOM:
        store_le64((uint8_t *)to, random_next(random));
        return 8;
    default:
        return put_words(random, to, kind == TEXT_CRLF ? "\r\n" : ".\n");
    }
}

void random_text(struct random *random, enum text_kind kind, uint8_t *text, size_t size)
{
    char piece[128];
    for (size_t at = 0, part; at < size; at += part) {
        part = kind == TEXT_MIXED ? 1 + random_below(random, 3000) : put_piece(random, kind, piece);
        part = MIN(part, size - at);
        if (kind == TEXT_MIXED)
            random_text(random, (enum text_kind)random_below(random, TEXT_MIXED), text + at, part);
        else
            memcpy(text + at, piece, part);
    }
    if (kind == TEXT_PERIODIC)
        for (size_t period = 1 + random_below(random, 40), at = period; at < size; at++)
            text[at] = text[at - period];
}
