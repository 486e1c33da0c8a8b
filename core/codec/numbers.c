#include "core/codec/numbers.h"

#include "core/base/bytes.h"

struct finder {
    const uint8_t *text;
    struct number *numbers;
    size_t count;

    /* Of this line so far. */
    uint32_t label;
    uint8_t last_mark;
    uint8_t marks[128]; /* how often each has occurred */
};

static inline bool is_digit(uint8_t byte)
{
    return (uint8_t)(byte - '0') < 10;
}

static inline bool is_letter(uint8_t byte, uint8_t letters)
{
    return (uint8_t)((byte | 0x20) - 'a') < letters;
}

static inline bool is_in_word(uint8_t byte)
{
    return is_digit(byte) || is_letter(byte, 26);
}

static inline bool is_sign(const uint8_t *at)
{
    return *at == '-' && is_digit(at[1]) && !is_in_word(at[-1]);
}

static inline uint32_t mix(uint32_t key, uint32_t value)
{
    key = (key + value + 1) * 0x9e3779b1U;
    return key ^ key >> 15;
}

/* One that is too long counts as several. `nth` counts the numbers of its word. */
static void add_number(struct finder *finder, size_t start, size_t end, uint32_t *nth)
{
    for (; start < end && finder->count < RECORD_MAX_NUMBERS; ++*nth) {
        struct number number = {.start = (uint32_t)start,
                                .digits = (uint8_t)MIN(end - start, NUMBER_MAX_BYTES)};
        number.keys[BY_LABEL] = mix(finder->label, *nth);
        number.keys[BY_PLACE] =
            mix(mix(finder->last_mark, (uint32_t)finder->marks[finder->last_mark] << 8), *nth);
        for (; start < number.start + number.digits; start++) {
            uint8_t byte = finder->text[start];
            unsigned digit = is_digit(byte) ? byte - (unsigned)'0' : (byte | 0x20U) - 'a' + 10;
            number.as_decimal = number.as_decimal * 10 + digit;
            number.as_hex = number.as_hex << 4 | digit;
            number.style |= is_digit(byte) ? 0 : (byte & 0x20 ? STYLE_LOWER_HEX : STYLE_UPPER_HEX);
        }
        if (number.start > 0 && number.as_hex != 0 && number.style == 0 &&
            number.digits < NUMBER_MAX_BYTES && is_sign(finder->text + number.start - 1))
            number.style = STYLE_SIGNED;
        finder->numbers[finder->count++] = number;
        finder->label = mix(finder->label, '0');
    }
}

/* A word is one number if it is hexadecimal and has a digit, or 0x before it. */
static void take_word(struct finder *finder, size_t start, size_t end)
{
    const uint8_t *text = finder->text;
    bool has_prefix = end - start > 2 && text[start] == '0' && (text[start + 1] | 0x20) == 'x';
    size_t first = has_prefix ? start + 2 : start;
    size_t at = first;
    bool has_digit = false;
    for (; at < end && (is_digit(text[at]) || is_letter(text[at], 6)); at++)
        has_digit |= is_digit(text[at]);
    uint32_t nth = 0;
    if (has_prefix || (at == end && has_digit)) {
        add_number(finder, first, at, &nth);
        return;
    }
    if (!is_digit(text[start]))
        finder->label = 0;
    for (at = start; at < end;) {
        for (first = at; at < end && is_digit(text[at]);)
            at++;
        if (at > first)
            add_number(finder, first, at, &nth);
        else
            finder->label = mix(finder->label, text[at++]);
    }
}

/* Padding with spaces and the sign of a number must not change its keys. */
static void take_other(struct finder *finder, const uint8_t *at)
{
    if (*at == '\n') {
        *finder = (struct finder){finder->text, finder->numbers, .count = finder->count};
    } else if (*at < sizeof finder->marks && !(*at == ' ' && at[-1] == ' ') && !is_sign(at)) {
        finder->label = mix(finder->label, *at);
        finder->marks[finder->last_mark = *at]++;
    }
}

size_t numbers_find(const uint8_t *text, size_t size, struct number numbers[RECORD_MAX_NUMBERS])
{
    struct finder finder = {text, .numbers = numbers};
    for (size_t at = 0; at < size;) {
        size_t start = at;
        while (at < size && is_in_word(text[at]))
            at++;
        if (at > start)
            take_word(&finder, start, at);
        else
            take_other(&finder, text + at++);
    }
    return finder.count;
}
