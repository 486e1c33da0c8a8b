#include "core/pack/reader.h"

#include "core/base/bytes.h"
#include "core/base/error.h"

#include <stdlib.h>

enum { SHELVES = 256 };

/* A block has one shelf where it can be kept, and the blocks after it have the next ones. */
struct shelf {
    pthread_mutex_t lock;
    uint64_t pack;
    uint64_t block;
    int size; /* not positive if it holds none */
    uint8_t *text;
};

struct pack_reader {
    struct catalog *catalog;
    struct coder *coder;
    struct shelf shelves[SHELVES];
    _Atomic uint64_t hits;
    _Atomic uint64_t misses;
};

struct pack_reader *pack_reader_new(struct catalog *catalog, book_finder *find, void *context,
                                    unsigned coding_flags)
{
    struct pack_reader *reader = calloc(1, sizeof *reader);
    if (!reader ||
        !(reader->coder = coder_new(&(struct coder_options){NULL, find, context, coding_flags}))) {
        free(reader);
        return NULL;
    }
    reader->catalog = catalog;
    for (int i = 0; i < SHELVES; i++)
        pthread_mutex_init(&reader->shelves[i].lock, NULL);
    return reader;
}

void pack_reader_free(struct pack_reader *reader)
{
    if (!reader)
        return;
    for (int i = 0; i < SHELVES; i++)
        free(reader->shelves[i].text);
    coder_free(reader->coder);
    free(reader);
}

static int stock(struct pack_reader *reader, struct shelf *shelf, struct pack *pack, uint64_t block)
{
    bool is_there = shelf->size > 0 && shelf->pack == pack->number && shelf->block == block;
    ++*(is_there ? &reader->hits : &reader->misses);
    if (is_there)
        return 0;
    if (!shelf->text && !(shelf->text = malloc(BLOCK_BUFFER_BYTES)))
        return -ENOMEM;
    shelf->pack = pack->number;
    shelf->block = block;
    shelf->size = pack_read_block(pack, reader->coder, block, shelf->text);
    catalog_mention(reader->catalog, pack, MIN(shelf->size, 0));
    return MIN(shelf->size, 0);
}

int pack_reader_read(struct pack_reader *reader, struct span span, void *to)
{
    if (span.size == 0)
        return 0;
    struct pack *pack = catalog_pack(reader->catalog, span.pack);
    int error = pack ? catalog_load(reader->catalog, pack) : -E_NO_PACK;
    if (!error && (uint64_t)span.offset + span.size > pack->roll.text_bytes)
        error = -E_DAMAGED;
    for (uint32_t done = 0, part; done < span.size && !error; done += part) {
        uint32_t block = (span.offset + done) / BLOCK_BYTES;
        uint32_t from = (span.offset + done) % BLOCK_BYTES;
        struct shelf *shelf = &reader->shelves[(span.pack + block) % SHELVES];
        part = MIN(span.size - done, BLOCK_BYTES - from);
        pthread_mutex_lock(&shelf->lock);
        if (!(error = stock(reader, shelf, pack, block)))
            memcpy((uint8_t *)to + done, shelf->text + from, part);
        pthread_mutex_unlock(&shelf->lock);
    }
    return error;
}

void pack_reader_count(struct pack_reader *reader, uint64_t *hits, uint64_t *misses)
{
    *hits += reader->hits;
    *misses += reader->misses;
}

int pack_reader_load_book(struct catalog *catalog, uint64_t id, unsigned coding_flags,
                          struct codec **codec)
{
    int error = -E_NO_BOOK;
    struct pack *pack = NULL;
    while (error && (pack = catalog_next(catalog, pack))) {
        struct book_file file;
        if (!pack->loaded || !pack_has_own_book(pack) || pack->roll.book_id != id)
            continue;
        if (!(error = pack_read_book(pack, &file)))
            error = book_file_unpack_to_read(&file, coding_flags, codec);
        free(file.bytes);
    }
    pack_free(pack);
    return error;
}
