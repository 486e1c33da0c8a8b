/* hcz -p: the Huffman codes of a book or a blob, as a list or as a tree. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/book/huffman.h"
#include "core/cli/book_option.h"
#include "core/codec/frame.h"
#include "core/content/usage.h"
#include "mkbook/hcz/transfer.h"

#include <fcntl.h>
#include <stdlib.h>

static const char *const code_names[CODE_KINDS] = {"main", "distance", "byte"};

struct printing {
    const struct code *code;
    enum code_kind kind;
    const struct book *book; /* NULL for a code that a block carries */
    const uint32_t *ranked;
};

static void print_run(const char *what, uint32_t first, unsigned extra_bits)
{
    printf("<%s %" PRIu32, what, first);
    if (extra_bits)
        printf("-%" PRIu32, first + (1U << extra_bits) - 1);
    putchar('>');
}

static void print_symbol(const struct printing *printing, uint32_t symbol)
{
    bool of_book = printing->kind == CODE_MAIN && printing->book;
    struct range range =
        of_book ? (struct range){symbol, 0} : small_code_range(printing->kind, symbol);
    if (of_book && symbol >= SYMBOL_ENTRY) {
        struct token token = book_token(printing->book, symbol);
        print_escaped(stdout, token.bytes, token.size);
    } else if (printing->kind == CODE_BYTE) {
        print_escaped(stdout, &(uint8_t){(uint8_t)symbol}, 1);
    } else if (printing->kind == CODE_MAIN && range.first >= SYMBOL_ENTRY) {
        print_run("entry", range.first - SYMBOL_ENTRY, range.extra_bits);
    } else if (printing->kind == CODE_MAIN) {
        print_run(range.first < SYMBOL_ESCAPE ? "match" : "escape", run_length(range.first),
                  range.extra_bits);
    } else if (symbol < REPEATS) {
        print_run("repeat", symbol + 1, 0);
    } else {
        print_run("distance", range.first - (REPEATS - 1), range.extra_bits);
    }
    putchar('\n');
}

static unsigned bit_of(const struct code *code, uint32_t symbol, unsigned depth)
{
    return code->words[symbol] >> (code->lengths[symbol] - 1 - depth) & 1;
}

static void print_list(const struct printing *printing, uint32_t count)
{
    for (uint32_t rank = 0; rank < count; rank++) {
        for (unsigned depth = 0; depth < printing->code->lengths[printing->ranked[rank]]; depth++)
            putchar('0' + (int)bit_of(printing->code, printing->ranked[rank], depth));
        putchar('\t');
        print_symbol(printing, printing->ranked[rank]);
    }
}

/* Draws the words from `first` to `end`, which share `depth` bits. `rails` has a bit for each level
 * above that has a branch still to come. */
static void print_tree(const struct printing *printing, uint32_t first, uint32_t end,
                       unsigned depth, uint32_t rails)
{
    while (first < end) {
        uint32_t symbol = printing->ranked[first];
        unsigned bit = bit_of(printing->code, symbol, depth);
        uint32_t past = first;
        while (past < end && bit_of(printing->code, printing->ranked[past], depth) == bit)
            past++;
        for (unsigned level = 0; level < depth; level++)
            fputs(rails >> level & 1 ? "│ " : "  ", stdout);
        printf("%s%u", past < end ? "├─" : "└─", bit);
        bool is_leaf = printing->code->lengths[symbol] == depth + 1;
        putchar(is_leaf ? ' ' : '\n');
        if (is_leaf)
            print_symbol(printing, symbol);
        else
            print_tree(printing, first, past, depth + 1, rails | (uint32_t)(past < end) << depth);
        first = past;
    }
}

static int print_code(const struct code *code, enum code_kind kind, const struct book *book,
                      bool as_tree)
{
    uint32_t *ranked = malloc(code->symbols * sizeof *ranked);
    if (!ranked || code_grow_tree(code) < 0) {
        free(ranked);
        return -ENOMEM;
    }
    uint32_t count = avl_list(&code->by_word, ranked);
    struct printing printing = {code, kind, book, ranked};
    if (as_tree)
        print_tree(&printing, 0, count, 0, 0);
    else
        print_list(&printing, count);
    free(ranked);
    return 0;
}

static int print_book(const struct codec *codec, bool as_tree)
{
    int error = 0;
    for (enum code_kind kind = 0; kind < CODE_KINDS && !error; kind++) {
        printf("# book " BOOK_ID_FORMAT ", %s code\n", codec_id(codec), code_names[kind]);
        error = print_code(book_code(codec_book(codec), kind), kind, codec_book(codec), as_tree);
    }
    return error;
}

static int print_frame(const struct command *command, uint64_t block, const char *part,
                       const uint8_t *stored, size_t size)
{
    struct frame frame;
    int error = frame_read(stored, size, &frame);
    if (!error && frame.mode == BLOCK_RAW)
        printf("# block %" PRIu64 "%s is raw, and has no code\n", block, part);
    for (enum code_kind kind = 0; kind < CODE_KINDS && !error; kind++) {
        if (!local_codes_has(&frame.codes, kind))
            continue;
        struct code code;
        printf("# block %" PRIu64 "%s, %s code\n", block, part, code_names[kind]);
        error = code_init(&code, frame.codes.lengths[kind], frame.codes.symbols[kind],
                          SMALL_CODE_MAX_BITS);
        if (!error)
            error = print_code(&code, kind, NULL, command->as_tree);
        code_free(&code);
    }
    return error;
}

static int print_block(void *command, uint64_t block, const uint8_t *stored, size_t size)
{
    static const char *const names[RECORD_PARTS] = {" (skeleton)", " (heads)", " (tails)"};
    struct block_info info;
    struct record_frame records;
    int error = block_inspect(stored, size, &info);
    if (!error && info.is_share)
        printf("# block %" PRIu64 " is a share of a wide block, and has no code\n", block);
    if (error || info.is_share)
        return error;
    if (!info.has_records)
        return print_frame(command, block, "", stored, size);
    error = frame_read_records(stored, size, &records);
    for (int part = 0; part < RECORD_PARTS && !error && records.sizes[part] > 0; part++)
        error = print_frame(command, block, names[part], records.parts[part], records.sizes[part]);
    return error;
}

static int print_blob(struct transfer *transfer, int fd)
{
    struct command command = *transfer->command;
    struct content *content;
    struct usage usage = {0};
    int error = content_open(fd, CONTENT_BLOB, NULL, &content);
    if (!error)
        error = usage_add(&usage, content);
    for (size_t i = 0; i < usage.book_count && !error; i++) {
        struct codec *codec = NULL;
        error = book_search_find(&transfer->books, usage.books[i].id, &codec);
        if (!error)
            error = print_book(codec, command.as_tree);
        codec_free(codec);
    }
    if (!error)
        error = usage_scan(content, print_block, &command);
    usage_free(&usage);
    (void)content_close(content);
    return error;
}

static int print_book_file(const struct command *command)
{
    struct book_file file;
    struct codec *codec;
    if (book_option_load(command->path, false, &file, &codec) < 0)
        return EXIT_FAILURE;
    int error = print_book(codec, command->as_tree);
    if (error)
        complain("%s", error_text(error));
    codec_free(codec);
    free(file.bytes);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}

int hcz_print_code(const struct command *command)
{
    uint8_t start[4];
    int fd = open(command->path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? last_error() : fd_read(fd, start, sizeof start, 0);
    if (size < 0 || book_file_has_magic(start, (size_t)size)) {
        fd_close(fd);
        if (size >= 0)
            return print_book_file(command);
        complain("%s: %s", command->path, error_text((int)size));
        return EXIT_FAILURE;
    }
    const char *name;
    int dir = dir_of_path(command->path, &name);
    struct transfer transfer;
    int error = transfer_begin(&transfer, command, dir);
    if (error)
        fd_close(fd);
    else if ((error = print_blob(&transfer, fd)) == -E_FOREIGN)
        complain("%s: neither a book nor a blob", command->path);
    else if (error)
        transfer_complain(&transfer, command->path, error);
    transfer_end(&transfer);
    fd_close(dir);
    return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
