#include "fs/commands/start.h"

#include "core/base/clock.h"
#include "core/base/error.h"
#include "core/maintain/compress.h"
#include "core/store/twins.h"
#include "core/store/walk.h"
#include "fs/background/upkeep.h"
#include "fs/commands/backing.h"
#include "fs/commands/mountpoint.h"
#include "fs/fuse/fetch.h"
#include "fs/fuse/request.h"
#include "fs/fuse/serve.h"
#include "fs/mount/log.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

enum { GLANCE_MS = 100, GLANCE_NAMES = 10000, E_STOP = ECANCELED };

__attribute__((format(printf, 2, 0))) static void
log_for_libfuse(enum fuse_log_level level, const char *format, va_list arguments)
{
    (void)level;
    static _Thread_local char line[512]; /* libfuse sends some lines in parts */
    size_t used = strlen(line);
    (void)vsnprintf(line + used, sizeof line - used, format, arguments);
    used = strcspn(line, "\n");
    if (line[used] == '\0' && used + 1 < sizeof line)
        return;
    log_line("%.*s", (int)used, line);
    line[0] = '\0';
}

static bool prepare_session(struct mount *mount, const struct options *options)
{
    char *source = realpath(options->operands[0], NULL);
    char *name = NULL;
    char *list = NULL;
    char *all = NULL;
    /* The name comes first, so that -o fsname can replace it. */
    bool ready = asprintf(&name, "fsname=%s", source ? source : options->operands[0]) >= 0 &&
                 fuse_opt_add_opt_escaped(&list, name) == 0 &&
                 asprintf(&all, "%s,%s%sdefault_permissions,noatime,subtype=hufffs", list,
                          options->for_libfuse ? options->for_libfuse : "",
                          options->for_libfuse ? "," : "") >= 0 &&
                 serve_prepare(mount, all);
    free(all);
    free(list);
    free(name);
    free(source);
    return ready;
}

struct glance {
    int64_t deadline;
    bool saw_plain;
};

static int glance_at(void *context, const struct entry *entry, const char *path)
{
    struct glance *glance = context;
    if (twin_conflicts(entry))
        twins_mention(path, complain);
    /* One with several links may have some outside, and then stays plain for good. */
    glance->saw_plain |= S_ISREG(entry->status.st_mode) && !entry_is_blob(entry) &&
                         entry->status.st_size > 0 && entry->status.st_nlink == 1;
    return clock_ms() < glance->deadline ? 0 : -E_STOP;
}

static int glance_back(void *context, int dir, const char *path)
{
    (void)context;
    if (dir_has_store(dir))
        complain(
            "warning: %s is a backing directory of its own; its files cannot be read here, and "
            "what you write there needs this mount's books",
            path);
    return 0;
}

static void watch_packs(struct catalog *catalog)
{
    if (catalog->file_error)
        complain("warning: " STORE_FOLDER "/" CATALOG_FILE
                 " is missing or damaged, so a missing pack would go unnoticed; 'hufffs --pack' "
                 "writes it anew");
    catalog->log = log_line;
    for (size_t i = 0; i < catalog->count; i++)
        if (faccessat(catalog->dir, pack_name(catalog->packs[i]->number, PACK_SUFFIX).text, F_OK,
                      0) < 0)
            catalog_mention(catalog, catalog->packs[i], -E_NO_PACK);
}

static bool has_autopack(const struct options *options, const struct store *store)
{
    const struct catalog *catalog = store->catalog;
    bool was_packed = catalog && (catalog->was_packed || catalog->count > 0);
    return !options->read_only &&
           (options->autopack == AUTOPACK_IF_PACKED ? was_packed
                                                    : options->autopack == AUTOPACK_ON);
}

/* Mounting must stay quick, so this may see only the start of the tree. Look-ups log the rest. */
static void mention_findings(const struct options *options, struct mount *mount)
{
    struct glance glance = {clock_ms() + GLANCE_MS, false};
    struct walker walker = {glance_at, .context = &glance, .leave = glance_back,
                            .glance = GLANCE_NAMES};
    if (mount->store->catalog)
        watch_packs(mount->store->catalog);
    (void)walk_tree(mount->store->root, "", &walker);
    const char *backing = options->operands[0];
    bool packs = has_autopack(options, mount->store);
    if (!mount->read_only && compress_needs_book(mount->store))
        complain("%s has no book, so files shrink less; %s", backing,
                 packs ? "autopack trains one when there is enough text"
                       : "'hufffs --compress' trains one");
    if (!mount->read_only && !packs && glance.saw_plain)
        complain("%s has uncompressed files; 'hufffs --compress' converts them", backing);
}

static int mount_and_serve(struct mount *mount, const struct options *options,
                           struct given_book *book)
{
    const char *backing = options->operands[0];
    const char *given = options->operands[1];
    char *mountpoint = mountpoint_is_device(given) ? strdup(given) : realpath(given, NULL);
    mountpoint_warn(backing, given);
    int mounted = mountpoint ? fuse_session_mount(mount->session, mountpoint) : -1;
    if (mounted == 0)
        fetch_prepare(mount, mountpoint_is_device(given) ? NULL : mountpoint);
    free(mountpoint);
    if (mounted != 0) {
        if (mount->store->created)
            (void)store_remove(mount->store);
        return -EPERM;
    }
    int error = backing_begin(backing, mount->store, book,
                              options->coding_flags | coding_with(options->mount_effort.effort));
    given_book_free(book);
    if (!error)
        mention_findings(options, mount);
    if (error || fuse_daemonize(options->foreground) != 0) {
        fuse_session_unmount(mount->session);
        return first_error(error, -ECHILD);
    }
    if (!options->foreground)
        log_to_syslog();
    bool packs = has_autopack(options, mount->store);
    bool may_hurry = !options->mount_effort.is_given;
    error = serve(mount,
                  &(struct serving){options->cache_bytes,
                                    packs ? options->rest_ms : NO_AUTOPACK,
                                    {.for_backlog = may_hurry && packs, .for_patches = may_hurry}});
    if (error)
        log_line("%s: %s", backing, error_text(error));
    return error;
}

int start_mount(const struct options *options)
{
    const char *backing = options->operands[0];
    struct mount mount = {.read_only = options->read_only,
                          .syncs_folders = options->kernel_flags & (MS_DIRSYNC | MS_SYNCHRONOUS),
                          .max_read = options->max_read};
    struct given_book book = {0};
    int status = EXIT_FAILURE;
    fuse_set_log_func(log_for_libfuse);
    bool is_usable = mountpoint_is_usable(backing, options->operands[1]);
    if (!is_usable && mountpoint_is_device(options->operands[1]))
        return EXIT_FAILURE; /* even realpath() could wait for us */
    if (!prepare_session(&mount, options))
        return EXIT_USAGE;
    if (is_usable && !backing_is_mount(backing) &&
        given_book_load(options->book, !mount.read_only, &book) == 0 &&
        backing_open(backing, mount.read_only ? STORE_READ : STORE_WRITE, false, &mount.store) ==
            0) {
        int error = mount_and_serve(&mount, options, &book);
        status = backing_close(backing, mount.store, error);
    }
    given_book_free(&book);
    fuse_session_destroy(mount.session);
    return status;
}
