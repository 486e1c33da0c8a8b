/* hufffs --decompress. */
#include "core/maintain/decompress.h"
#include "core/base/error.h"
#include "core/maintain/plan.h"
#include "core/maintain/totals.h"
#include "fs/commands/advice.h"
#include "fs/commands/backing.h"
#include "fs/commands/verbs.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static int explain_missing_folder(const char *backing, struct store *store, struct job *job)
{
    bool was_lost = store_begin(store, NULL, 0) < 0 || decompress_lost_folder(store, job) != 0;
    if (was_lost)
        complain("%s has blobs but no %s folder, so nothing was done; restore that folder from a "
                 "backup, or make it anew by mounting once, with --book if the blobs need one",
                 backing, STORE_FOLDER);
    else
        complain("%s has no %s folder, so nothing was done; for loose .hcz files use 'hcz -d -R'",
                 backing, STORE_FOLDER);
    return was_lost ? -ENOENT : 0;
}

/* A tree that is not ours may hold .hcz files that are not ours to decode. Returns 1 to go on. */
static int is_backing_directory(const char *backing, struct job *job)
{
    struct store *store;
    int result = backing_open(backing, STORE_PEEK, true, &store);
    if (result)
        return result;
    /* An empty folder of ours is all that a run leaves if it is killed at its very end. */
    if (store->folder < 0 || unlinkat(store->root, STORE_FOLDER, AT_REMOVEDIR) == 0)
        result = explain_missing_folder(backing, store, job);
    else if (!store_has(store, VERSION_FILE) && !store_has(store, LOCK_FILE) &&
             !store_has(store, LEAVING_FILE))
        complain("%s: its folder %s is not one of hufffs, so nothing was done", backing,
                 STORE_FOLDER);
    else /* once names are being restored, a folder that is named like ours is the user's */
        result = !store_has(store, LEAVING_FILE) && plan_meets_another(backing, job) ? -EEXIST : 1;
    (void)store_close(store);
    return result;
}

int verb_decompress(const struct options *options)
{
    struct target target;
    if (!target_find(options->operands[0], &target))
        return EXIT_FAILURE;
    if (target.is_in_mount && mounted_covers_backing(&target.mounted)) {
        complain("%s: it is mounted; unmount that first", target.path);
        return EXIT_FAILURE;
    }
    if (target.is_in_mount) {
        complain("%s: it is in a hufffs mount; unmount that, and name its backing directory, %s",
                 target.path, target.mounted.backing);
        return EXIT_FAILURE;
    }
    const char *backing = target.backing;
    struct adviser adviser;
    struct job *job = adviser_start(&adviser);
    struct store *store;
    int error = is_backing_directory(backing, job);
    if (error <= 0 || backing_open(backing, STORE_WRITE, !*target.part, &store) < 0)
        return error == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    uint64_t before = isatty(STDOUT_FILENO) ? totals_on_disk(backing) : 0;
    error = *target.part ? decompress_part(store, target.part, job) : decompress_tree(store, job);
    backing = target.path;
    if (error)
        complain("%s: %s", backing, error_text(error));
    else if (job->failures > 0)
        complain("%s is not wholly decompressed", backing);
    else if (before > 0)
        say("%s: decompressed; %s on disk before, %s now", backing, human_size(before).text,
            human_size(totals_on_disk(target.backing)).text);
    adviser_advise(&adviser);
    return backing_close(backing, store, error || job->failures > 0);
}
