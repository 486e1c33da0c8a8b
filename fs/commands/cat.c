/* hufffs --cat. */
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/cli/message.h"
#include "core/maintain/resolve.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <stdlib.h>
#include <unistd.h>

/* *is_output says that the failure was one of writing. */
static int print_content(struct content *content, bool *is_output)
{
    uint8_t text[BLOCK_BUFFER_BYTES];
    int error = 0;
    for (uint64_t block = 0; block < blocks_in(content_size(content)) && !error; block++) {
        int size = content_read(content, block, text);
        error = size < 0 ? size : fd_write(STDOUT_FILENO, text, (size_t)size, AT_POSITION);
        *is_output = error && size >= 0;
    }
    return error;
}

/* Returns whether any failed. */
static bool print_files(struct store *store, const struct options *options)
{
    bool failed = false;
    bool is_output = false;
    for (int i = 1; i < options->operand_count && !is_output; i++) {
        const char *path = options->operands[i];
        struct content *content;
        int error =
            resolve_file(store, backing_path_in_mount(options->operands[0], path), &content);
        if (!error && content_status(content).stored.stepped_back)
            complain("warning: %s: " STEPPED_BACK_TEXT, path);
        if (!error)
            error = print_content(content, &is_output);
        (void)content_close(content);
        if (error)
            complain("%s: %s", is_output ? "standard output" : path,
                     error == -EXDEV ? "it leads out of the tree" : error_text(error));
        failed |= error != 0;
    }
    return failed;
}

int verb_cat(const struct options *options)
{
    const char *backing = options->operands[0];
    struct target target;
    struct store *store;
    if (!target_find(backing, &target) || backing_peek(&target, &store) < 0)
        return EXIT_FAILURE;
    return backing_close(backing, store,
                         backing_begin(backing, store, NULL, 0) < 0 || print_files(store, options));
}
