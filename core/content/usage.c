#include "core/content/usage.h"

#include "core/base/memory.h"
#include "core/pack/pack.h"

#include <stdlib.h>

int usage_scan(struct content *content, block_visitor *visit, void *context)
{
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    int result = 0;
    for (uint64_t block = 0, end;
         content_is_coded(content) && (result = content_next_data(content, &block, &end)) > 0;) {
        for (; block < end; block++) {
            int size = content_read_stored(content, block, stored);
            int error = size > 0 ? visit(context, block, stored, (size_t)size) : size;
            if (error)
                return error;
        }
    }
    return result;
}

bool usage_of_block(struct content *content, uint64_t block, uint64_t *id)
{
    uint8_t stored[BLOCK_MAX_STORED_BYTES];
    struct block_info info;
    int size = content_read_stored(content, block, stored);
    if (size <= 0 || block_inspect(stored, (size_t)size, &info) < 0)
        return false;
    *id = info.book_id;
    return info.mode == BLOCK_BOOK;
}

static size_t find_book(const struct usage *usage, uint64_t id)
{
    size_t at = 0;
    while (at < usage->book_count && usage->books[at].id != id)
        at++;
    return at;
}

int usage_count_book(struct usage *usage, struct book_usage book)
{
    size_t at = find_book(usage, book.id);
    int error = array_reserve(&usage->books, &usage->capacity, at + 1, sizeof *usage->books);
    if (error)
        return error;
    if (at == usage->book_count)
        usage->books[usage->book_count++] = (struct book_usage){book.id, 0};
    usage->books[at].blocks += book.blocks;
    return 0;
}

static int count_block(void *context, uint64_t block, const uint8_t *stored, size_t size)
{
    (void)block;
    struct usage *usage = context;
    struct block_info info;
    int error = block_inspect(stored, size, &info);
    if (error)
        return error;
    usage->escaped_bytes += info.escaped_bytes;
    if (info.is_wide)
        usage->last_wide = info;
    else if (info.is_share)
        info = usage->last_wide;
    usage->blocks[info.mode]++;
    return info.mode == BLOCK_BOOK ? usage_count_book(usage, (struct book_usage){info.book_id, 1})
                                   : 0;
}

int usage_add(struct usage *usage, struct content *content)
{
    return usage_scan(content, count_block, usage);
}

int usage_add_pack(struct usage *usage, const struct pack *pack)
{
    struct book_usage book = {pack->roll.book_id, blocks_in(pack->roll.text_bytes)};
    return pack->roll.has_book && !pack_has_own_book(pack) ? usage_count_book(usage, book) : 0;
}

uint64_t usage_of_book(const struct usage *usage, uint64_t id)
{
    size_t at = find_book(usage, id);
    return at < usage->book_count ? usage->books[at].blocks : 0;
}

void usage_free(struct usage *usage)
{
    free(usage->books);
}
