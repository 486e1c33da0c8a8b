#include "mkbook/hcz/inspect.h"

#include "mkbook/hcz/joined.h"

static void print_row(const struct joined *joined, uint64_t size, const struct usage *usage,
                      const char *name)
{
    char book[24] = "none";
    uint64_t stored = content_size(joined->bytes);
    if (usage->book_count == 1)
        (void)snprintf(book, sizeof book, BOOK_ID_FORMAT, usage->books[0].id);
    else if (usage->book_count > 1)
        (void)snprintf(book, sizeof book, "several");
    say("%5zu %12" PRIu64 " %12" PRIu64 " %7.2f  %-16s  %s", joined->count, stored, size,
        stored ? (double)size / (double)stored : 1, book, name);
}

int inspect_blobs(struct transfer *transfer, int fd, const char *name)
{
    const struct command *command = transfer->command;
    struct joined joined;
    struct usage usage = {0};
    uint64_t size = 0;
    int error = joined_scan(&joined, transfer, fd);
    if (!error && command->action == ACTION_TEST && joined.count == 0 && !joined.may_be_a_mounts)
        error = -E_EMPTY;
    if (!error)
        error = joined_measure(&joined, &size, &usage);
    if (!error && command->action == ACTION_TEST)
        error = joined_verify(&joined, transfer, name);
    if (!error)
        error = joined_check_strays(&joined);
    if (!error && command->action == ACTION_LIST) {
        if (command->done->files == 0)
            say("%5s %12s %12s %7s  %-16s  %s", "blobs", "compressed", "uncompressed", "ratio",
                "book", "name");
        print_row(&joined, size, &usage, name);
    }
    if (!error)
        transfer_count(command, content_size(joined.bytes), size);
    usage_free(&usage);
    joined_free(&joined);
    return error;
}
