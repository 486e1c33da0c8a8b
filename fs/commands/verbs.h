/* The commands of hufffs other than mounting. Each returns the exit status. */
#ifndef HUFFFS_VERBS_H
#define HUFFFS_VERBS_H

#include "fs/commands/options.h"

int verb_unmount(const struct options *options);
int verb_sync(const struct options *options);
int verb_remount(const struct options *options);
int verb_prune(const struct options *options);
int verb_check(const struct options *options);
int verb_move_in(const struct options *options); /* --compress and --pack */
int verb_estimate(const struct options *options);
int verb_cat(const struct options *options);
int verb_decompress(const struct options *options);
int verb_stats(const struct options *options);

#endif
