/* The command line of hufffs. */
#ifndef HUFFFS_OPTIONS_H
#define HUFFFS_OPTIONS_H

#include "core/codec/block.h"
#include "core/maintain/stats.h"

enum verb {
    VERB_MOUNT,
    VERB_UNMOUNT,
    VERB_CHECK,
    VERB_COMPRESS,
    VERB_DECOMPRESS,
    VERB_STATS,
    VERB_SYNC,
    VERB_PRUNE,
    VERB_PACK,
    VERB_CAT,
    VERB_ESTIMATE,
    VERB_REMOUNT,
    VERBS
};

/* Zeros stand for the normal effort. */
struct given_effort {
    bool is_given;
    enum effort effort;
};

struct options {
    enum verb verb;
    char **operands;
    int operand_count;
    char *book;
    const char *salvage;
    bool json;
    enum stats_grouping grouping;
    struct given_effort effort; /* for moving in */

    bool foreground;
    bool read_only;
    bool remount;
    unsigned long kernel_flags; /* as mount(2) takes them */
    unsigned max_read;          /* 0 if not given */
    size_t cache_bytes;
    unsigned coding_flags;
    struct given_effort mount_effort;
    enum { AUTOPACK_IF_PACKED, AUTOPACK_ON, AUTOPACK_OFF } autopack;
    int64_t rest_ms;
    char *for_libfuse; /* the -o options that are not ours; may be NULL */
};

/* False if the program is to exit with *status: after --help, or a mistake that it has named. */
bool options_parse(int argc, char **argv, struct options *options, int *status);
void options_free(struct options *options);

#endif
