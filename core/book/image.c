#include "core/book/image.h"

#include "core/base/bytes.h"
#include "core/base/error.h"

#include <stdlib.h>

static uint8_t *put_lengths(uint8_t *to, const struct code *code)
{
    return mempcpy(to, code->lengths, code->symbols);
}

int image_from_book(const struct book *book, struct image *image)
{
    uint32_t count = book_entry_count(book);
    size_t room = IMAGE_FIXED_BYTES + 3 * (size_t)count;
    for (uint32_t i = 0; i < count; i++)
        room += book_token(book, SYMBOL_ENTRY + i).size;
    uint8_t *bytes = malloc(room);
    if (!bytes)
        return -ENOMEM;

    store_le32(bytes, count);
    uint8_t *shared = put_lengths(bytes + 4, book_code(book, CODE_DISTANCE));
    shared = put_lengths(shared, book_code(book, CODE_BYTE));
    shared = put_lengths(shared, book_code(book, CODE_MAIN));
    uint8_t *added = shared + count;
    uint8_t *text = added + count;
    struct token previous = {0};
    for (uint32_t i = 0; i < count; i++) {
        struct token entry = book_token(book, SYMBOL_ENTRY + i);
        uint32_t kept = token_shared_prefix(previous, entry); /* entries ascend: not all of it */
        shared[i] = (uint8_t)kept;
        added[i] = (uint8_t)(entry.size - kept - 1);
        text = mempcpy(text, entry.bytes + kept, entry.size - kept);
        previous = entry;
    }

    size_t first = IMAGE_FIXED_BYTES + (size_t)count;
    size_t size = (size_t)(text - bytes);
    *image = (struct image){bytes, size, {first, first + count, first + 2 * (size_t)count, size}};
    return 0;
}

/* Checks the two columns of sizes against the rest. Returns the bytes that the entries need. */
static int measure_entries(const uint8_t *shared, uint32_t count, size_t stored_bytes)
{
    const uint8_t *added = shared + count;
    size_t added_bytes = 0;
    uint32_t text_bytes = 0;
    uint32_t previous = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (shared[i] > previous)
            return -E_DAMAGED;
        previous = shared[i] + added[i] + 1U;
        added_bytes += added[i] + 1U;
        text_bytes += previous;
        if (previous > RUN_MAX_BYTES)
            return -E_DAMAGED;
    }
    bool fits = added_bytes == stored_bytes && text_bytes <= BOOK_MAX_TEXT_BYTES;
    return fits ? (int)text_bytes : -E_DAMAGED;
}

static void expand_entries(const struct image_view *view, struct token *entries, uint8_t *text)
{
    const uint8_t *shared = view->shared;
    const uint8_t *stored = view->stored;
    const uint8_t *previous = text;
    for (uint32_t i = 0; i < view->count; i++) {
        uint32_t fresh = view->added[i] + 1U;
        memmove(text, previous, shared[i]);
        memcpy(text + shared[i], stored, fresh);
        entries[i] = (struct token){text, shared[i] + fresh};
        stored += fresh;
        previous = text;
        text += entries[i].size;
    }
}

int image_look(const uint8_t *bytes, size_t size, struct image_view *view)
{
    if (size < IMAGE_FIXED_BYTES)
        return -E_DAMAGED;
    uint32_t count = load_le32(bytes);
    size_t columns_end = IMAGE_FIXED_BYTES + 3 * (size_t)count;
    if (count > BOOK_MAX_ENTRIES || size < columns_end)
        return -E_DAMAGED;
    const uint8_t *shared = bytes + IMAGE_FIXED_BYTES + count;
    int text_bytes = measure_entries(shared, count, size - columns_end);
    if (text_bytes < 0)
        return text_bytes;
    *view = (struct image_view){
        count, {0}, shared, shared + count, bytes + columns_end, (uint32_t)text_bytes};
    view->lengths[CODE_DISTANCE] = bytes + 4;
    view->lengths[CODE_BYTE] = view->lengths[CODE_DISTANCE] + DISTANCE_SYMBOLS;
    view->lengths[CODE_MAIN] = view->lengths[CODE_BYTE] + BYTE_SYMBOLS;
    return 0;
}

int image_to_book(const uint8_t *bytes, size_t size, struct book **book)
{
    struct image_view view;
    int error = image_look(bytes, size, &view);
    if (error)
        return error;
    struct token *entries = malloc(view.count * sizeof *entries + view.text_bytes + 1);
    if (!entries)
        return -ENOMEM;
    expand_entries(&view, entries, (uint8_t *)(entries + view.count));
    struct book_contents contents = {entries, view.count, {0}};
    memcpy(contents.lengths, view.lengths, sizeof contents.lengths);
    error = book_new(&contents, book);
    free(entries);
    return error;
}
