#include "core/codec/records_split.h"

#include "core/base/bytes.h"

enum { LEAST_NUMBERS = 8, GROUP_PROBES = 8, DIGIT_SAMPLES = 1024, LEAST_DIGIT_SAMPLES = 16 };

/* Rough prices, in bits. */
enum {
    COLUMN_BITS = 60,
    RECURRING_BITS = 6, /* a number that a match would cover */
    BREAK_BITS = 12,    /* in the text, one that ends a match */
    DIGIT_BITS = 4,
};

static bool has_many_digits(const uint8_t *text, size_t size)
{
    unsigned digits = 0;
    for (uint32_t i = 0, place = 0; i < DIGIT_SAMPLES; i++, place += 0x9e3779b9U)
        digits += (uint8_t)(text[(uint64_t)place * size >> 32] - '0') < 10;
    return digits >= LEAST_DIGIT_SAMPLES;
}

/* The longest row of byte values that the text lacks, or the first that is long enough. */
static size_t find_placeholders(const uint8_t *text, size_t size, size_t *first)
{
    bool is_used[UINT8_MAX + 1] = {false};
    for (size_t at = 0; at < size; at++)
        is_used[text[at]] = true;
    size_t most = 0;
    for (size_t byte = 0, row = 0; byte <= UINT8_MAX && most < RECORD_MAX_COLUMNS; byte++) {
        row = is_used[byte] ? 0 : row + 1;
        if (row > most)
            *first = byte + 1 - (most = row);
    }
    return most;
}

/* A number that finds no place in the table stays in the text. */
static void join_group(struct column_choice *choice, const uint8_t *text,
                       const struct number *number, uint32_t index, uint32_t key)
{
    for (uint32_t probe = 0; probe < GROUP_PROBES; probe++) {
        struct number_group *group = &choice->groups[(key + probe) % COUNT_OF(choice->groups)];
        if (group->count == 0)
            *group = (struct number_group){key, .first = index, .last = index, .width = 1};
        if (group->key != key)
            continue;
        choice->next[group->last] = index;
        group->last = index;
        group->count++;
        group->with_style[number->style]++;
        if (text[number->start] == '0' && number->digits > 1)
            group->width = number->digits;
        return;
    }
}

/* Whether the column would spell it as the text does. */
static bool fits(const struct number_group *group, const struct number *number, const uint8_t *text)
{
    unsigned allowed = group->style & STYLE_HEX ? group->style & STYLE_HEX : STYLE_SIGNED;
    return !(number->style & ~allowed) &&
           (number->digits == group->width ||
            (number->digits > group->width && text[number->start] != '0'));
}

static uint64_t value_in(const struct number_group *group, const struct number *number)
{
    if (group->style & STYLE_HEX)
        return number->as_hex;
    return number->style & STYLE_SIGNED ? -number->as_decimal : number->as_decimal;
}

/* Records a value, and says whether it was recorded before. Two values may be taken for one. */
static bool was_seen(struct record_splitter *splitter, uint64_t kind, uint64_t value)
{
    uint64_t bit = (kind * 0xc2b2ae3d27d4eb4fU + value) * 0x9e3779b97f4a7c15U >> (64 - SEEN_BITS);
    bool was = splitter->seen[bit / 64] >> bit % 64 & 1;
    splitter->seen[bit / 64] |= 1ULL << bit % 64;
    return was;
}

static int bits_in_column(uint64_t stored, bool recurs)
{
    int bits = 64 - __builtin_clzll(stored | 1) + 2;
    return recurs ? MIN(bits, RECURRING_BITS) : bits;
}

/* Gives a group its style, and guesses what it would save as a column. */
static void judge(struct record_splitter *splitter, const struct column_choice *choice,
                  const uint8_t *text, struct number_group *group)
{
    const uint32_t *with = group->with_style;
    if (with[STYLE_LOWER_HEX] + with[STYLE_UPPER_HEX] > group->count / 8)
        group->style =
            with[STYLE_LOWER_HEX] > with[STYLE_UPPER_HEX] ? STYLE_LOWER_HEX : STYLE_UPPER_HEX;
    else if (with[STYLE_SIGNED] > 0)
        group->style = STYLE_SIGNED;

    int in_text = 0;
    int as_values = 0;
    int as_differences = 0;
    uint64_t last = 0;
    uint64_t last_difference = 0;
    for (uint32_t i = 0, index = group->first; i < group->count; i++, index = choice->next[index]) {
        const struct number *number = &splitter->numbers[index];
        if (!fits(group, number, text)) {
            in_text -= BREAK_BITS;
            continue;
        }
        uint64_t value = value_in(group, number);
        uint64_t difference = zigzag(value - last);
        uint64_t around = load_le64(text + number->start - 8) * 31 +
                          load_le32(text + number->start + number->digits);
        bool recurs = was_seen(splitter, group->key, value);
        bool recurs_in_place = was_seen(splitter, around, value);
        bool difference_recurs = was_seen(splitter, ~group->key, difference);
        if (value != last) {
            in_text += recurs_in_place ? RECURRING_BITS
                                       : BREAK_BITS + (recurs ? 0 : DIGIT_BITS * number->digits);
            as_values +=
                bits_in_column(group->style & STYLE_SIGNED ? zigzag(value) : value, recurs);
        }
        if (difference != last_difference)
            as_differences += bits_in_column(difference, difference_recurs);
        last = value;
        last_difference = difference;
    }
    if (as_differences < as_values)
        group->style |= STYLE_DIFFERENCES | STYLE_SIGNED;
    group->saved_bits = in_text - MIN(as_values, as_differences) - COLUMN_BITS -
                        (int)records_toll_bits(group->count);
}

/* Keeps the `most` groups that save most, the best first. */
static void consider(struct column_choice *choice, struct number_group *group, size_t most)
{
    size_t at = choice->column_count;
    choice->column_count += at < most;
    for (; at > 0 && choice->columns[at - 1]->saved_bits < group->saved_bits; at--)
        if (at < most)
            choice->columns[at] = choice->columns[at - 1];
    if (at < most)
        choice->columns[at] = group;
}

static void choose(struct record_splitter *splitter, enum grouping grouping, const uint8_t *text,
                   size_t most)
{
    struct column_choice *choice = &splitter->choices[grouping];
    memset(choice->groups, 0, sizeof choice->groups);
    memset(splitter->seen, 0, sizeof splitter->seen);
    for (uint32_t i = 0; i < splitter->count; i++)
        join_group(choice, text, &splitter->numbers[i], i, splitter->numbers[i].keys[grouping]);
    choice->column_count = choice->saved_bits = 0;
    for (struct number_group *group = choice->groups;
         group < choice->groups + COUNT_OF(choice->groups); group++) {
        if (group->count >= LEAST_NUMBERS)
            judge(splitter, choice, text, group);
        if (group->saved_bits > 0)
            consider(choice, group, most);
    }
    for (size_t i = 0; i < choice->column_count; i++)
        choice->saved_bits += (size_t)choice->columns[i]->saved_bits;
}

static void put_number(struct record_parts *parts, uint64_t stored)
{
    unsigned tail = (unsigned)(64 - __builtin_clzll(stored | 1) - HEAD_BITS + 7) / 8;
    parts->bytes[PART_HEADS][parts->sizes[PART_HEADS]++] =
        (uint8_t)(tail << HEAD_BITS | stored >> 4 * tail >> 4 * tail);
    store_le64(parts->bytes[PART_TAILS] + parts->sizes[PART_TAILS], stored);
    parts->sizes[PART_TAILS] += tail;
}

static void put_column(struct record_splitter *splitter, const struct column_choice *choice,
                       size_t column, const uint8_t *text, struct record_parts *parts)
{
    const struct number_group *group = choice->columns[column];
    uint8_t *start = parts->bytes[PART_HEADS] + parts->sizes[PART_HEADS];
    parts->sizes[PART_HEADS] += COLUMN_START_BYTES;
    uint32_t count = 0;
    uint64_t last = 0;
    for (uint32_t i = 0, index = group->first; i < group->count; i++, index = choice->next[index]) {
        if (!fits(group, &splitter->numbers[index], text))
            continue;
        uint64_t value = value_in(group, &splitter->numbers[index]);
        put_number(parts, group->style & STYLE_SIGNED ? zigzag(value - last) : value);
        last = group->style & STYLE_DIFFERENCES ? value : 0;
        splitter->column_of[index] = (uint8_t)(column + 1);
        count++;
    }
    store_le32(start, count << 8 | (group->width - 1U) << 4 | group->style);
}

static void put_skeleton(const struct record_splitter *splitter, const uint8_t *text, size_t size,
                         struct record_parts *parts)
{
    uint8_t *to = parts->bytes[PART_SKELETON];
    size_t done = 0;
    for (size_t i = 0; i < splitter->count; i++) {
        const struct number *number = &splitter->numbers[i];
        if (splitter->column_of[i] == 0)
            continue;
        to = mempcpy(to, text + done, number->start - (number->style == STYLE_SIGNED) - done);
        *to++ = (uint8_t)(parts->bytes[PART_HEADS][0] + splitter->column_of[i] - 1);
        done = number->start + number->digits;
    }
    to = mempcpy(to, text + done, size - done);
    parts->sizes[PART_SKELETON] = (size_t)(to - parts->bytes[PART_SKELETON]);
}

bool records_split(struct record_splitter *splitter, const uint8_t *text, size_t size,
                   size_t least_bytes, struct record_parts *parts)
{
    size_t first = 0;
    size_t most = has_many_digits(text, size) ? find_placeholders(text, size, &first) : 0;
    if (most == 0)
        return false;
    splitter->count = numbers_find(text, size, splitter->numbers);
    const struct column_choice *best = splitter->choices;
    for (enum grouping grouping = 0; grouping < GROUPINGS; grouping++) {
        choose(splitter, grouping, text, most);
        if (splitter->choices[grouping].saved_bits > best->saved_bits)
            best = &splitter->choices[grouping];
    }
    if (best->saved_bits <= 8 * least_bytes)
        return false;

    memset(splitter->column_of, 0, splitter->count);
    parts->bytes[PART_HEADS][0] = (uint8_t)first;
    parts->sizes[PART_HEADS] = 1;
    parts->sizes[PART_TAILS] = 0;
    for (size_t column = 0; column < best->column_count; column++)
        put_column(splitter, best, column, text, parts);
    put_skeleton(splitter, text, size, parts);
    return true;
}
