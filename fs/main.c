/* hufffs: the mount, and the commands that work on a whole backing directory. */
#include "core/cli/message.h"
#include "fs/commands/mountpoint.h"
#include "fs/commands/start.h"
#include "fs/commands/verbs.h"

#include <signal.h>
#include <stdlib.h>

static int move_in_then_mount(const struct options *options)
{
    bool mounts = options->operand_count == 2;
    if (mounts && !mountpoint_is_usable(options->operands[0], options->operands[1]))
        return EXIT_FAILURE;
    int status = verb_move_in(options);
    if (mounts && status != EXIT_SUCCESS)
        complain("%s: not mounted", options->operands[1]);
    struct options mounting = *options;
    mounting.book = NULL; /* it is stored, and its file may just have become a blob */
    return status == EXIT_SUCCESS && mounts ? start_mount(&mounting) : status;
}

int main(int argc, char **argv)
{
    static int (*const verbs[])(const struct options *) = {
        [VERB_MOUNT] = start_mount,
        [VERB_UNMOUNT] = verb_unmount,
        [VERB_CHECK] = verb_check,
        [VERB_COMPRESS] = move_in_then_mount,
        [VERB_DECOMPRESS] = verb_decompress,
        [VERB_STATS] = verb_stats,
        [VERB_SYNC] = verb_sync,
        [VERB_PRUNE] = verb_prune,
        [VERB_PACK] = move_in_then_mount,
        [VERB_CAT] = verb_cat,
        [VERB_ESTIMATE] = verb_estimate,
        [VERB_REMOUNT] = verb_remount,
    };
    struct options options;
    int status;
    (void)signal(SIGXFSZ, SIG_IGN); /* a size limit is then an error like any other */
    if (options_parse(argc, argv, &options, &status))
        status = finish_output(verbs[options.verb](&options));
    options_free(&options);
    return status;
}
