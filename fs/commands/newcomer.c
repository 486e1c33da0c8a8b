#include "fs/commands/newcomer.h"

#include "core/base/error.h"
#include "core/maintain/plan.h"
#include "core/store/adopt.h"
#include "core/store/lock.h"
#include "fs/commands/backing.h"
#include "fs/mount/log.h"

#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

enum { MOST_NAMED = 10, E_SAID = ECANCELED };

enum past { NEVER_OURS, HALF_ADOPTED, OURS, HAS_NAMESAKE };

/* An empty folder of our name is what a run leaves that is killed at its start. */
static enum past past_of(struct store *store)
{
    struct names names = {0};
    if (adopt_is_under_way(store))
        return HALF_ADOPTED;
    if (store->is_part || (store->folder >= 0 && names_list_raw(store->folder, &names) < 0))
        return OURS;
    enum past past = names.count > 0 ? HAS_NAMESAKE : NEVER_OURS;
    for (size_t i = 0; i < names.count; i++)
        past = store_owns_name(names.items[i]) ? OURS : past;
    names_free(&names);
    return past;
}

static int name_blob(void *context, int dir, const char *name, const char *path)
{
    (void)dir;
    uint64_t *count = context;
    size_t stem = name_blob_stem(name);
    if (stem && ++*count <= MOST_NAMED)
        complain("%s is taken for the blob of %.*s", path, (int)stem, name);
    return 0;
}

static void name_blobs(const struct store *store, const char *path)
{
    uint64_t count = 0;
    (void)adopt_find(store, path, name_blob, &count, NULL);
    if (count > MOST_NAMED)
        complain("so are %" PRIu64 " more files that end in " BLOB_SUFFIX, count - MOST_NAMED);
}

/* So that nothing is moved unless all can be. */
static int examine(void *has_awkward, int dir, const char *name, const char *path)
{
    struct stat folder;
    *(bool *)has_awkward = true;
    if (strcmp(name, STORE_FOLDER) == 0 && lock_is_served(dir)) {
        complain("%s: it belongs to a backing directory that is in use; unmount that first", path);
        return -E_SAID;
    }
    if (faccessat(dir, ".", W_OK, AT_EACCESS) < 0 &&
        (errno != EACCES || fstat(dir, &folder) < 0 || folder.st_uid != geteuid())) {
        complain("%s: cannot keep its name, as its folder is not writable", path);
        return -E_SAID;
    }
    return 0;
}

/* Its names could not be kept later, when the tree is a backing directory. */
static int refuse_closed(const char *path)
{
    if (strcmp(basename(path), "lost+found") == 0)
        return 0;
    complain("%s: cannot look into it, so nothing was packed; change its mode, or run this as root",
             path);
    return -E_SAID;
}

static bool adopt(struct store *store, const char *path)
{
    bool has_awkward = false;
    int error = adopt_find(store, path, examine, &has_awkward, refuse_closed);
    if (!error && has_awkward)
        error = adopt_begin(store);
    if (error && error != -E_SAID)
        complain("%s: %s", path, error_text(error));
    return !error;
}

bool newcomer_prepare(const char *path, bool packs, struct job *job)
{
    struct store *store = NULL;
    enum past past = store_open(path, STORE_PEEK, log_line, &store) == 0 ? past_of(store) : OURS;
    bool keeps_all = past == HALF_ADOPTED || (packs && past == NEVER_OURS);
    bool goes_on = keeps_all ? !plan_meets_mount(path, job) : !plan_meets_another(path, job);
    if (goes_on && packs && past == HAS_NAMESAKE) {
        complain("%s: its folder " STORE_FOLDER
                 " is not one of hufffs; rename that, and rename it back in the mount",
                 path);
        goes_on = false;
    }
    if (goes_on && packs && past == NEVER_OURS)
        goes_on = adopt(store, path);
    if (goes_on && !packs && past == NEVER_OURS)
        name_blobs(store, path);
    if (store)
        (void)store_close(store);
    return goes_on;
}
