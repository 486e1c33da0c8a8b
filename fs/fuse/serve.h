/* The life of a mounted daemon: its threads, its signals, and an end that loses nothing. */
#ifndef HUFFFS_SERVE_H
#define HUFFFS_SERVE_H

#include "fs/file/cache.h"
#include "fs/mount/mount.h"

/* Makes mount->session. Returns false if libfuse refuses the options, and has said so. */
bool serve_prepare(struct mount *mount, const char *libfuse_options);

struct serving {
    size_t cache_bytes;
    int64_t rest_ms; /* for autopack, or NO_AUTOPACK */
    struct haste haste;
};

/* Serves until it is unmounted or told to stop, unmounts, and commits and settles every file. */
int serve(struct mount *mount, const struct serving *serving);

#endif
