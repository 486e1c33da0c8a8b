#include "fs/fuse/serve.h"

#include "core/base/bytes.h"
#include "core/base/cpu.h"
#include "core/base/error.h"
#include "core/store/lock.h"
#include "fs/background/duties.h"
#include "fs/background/upkeep.h"
#include "fs/background/watch.h"
#include "fs/file/commit.h"
#include "fs/file/data.h"
#include "fs/file/handle.h"
#include "fs/file/loss.h"
#include "fs/file/recent.h"
#include "fs/fuse/defer.h"
#include "fs/fuse/fetch.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/request.h"
#include "fs/fuse/wire.h"
#include "fs/inode/locate.h"
#include "fs/mount/stir.h"
#include "fs/tree/listing.h"

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    REQUEST_THREADS = 16,
    BACKGROUND_REQUESTS = 12, /* fewer than the threads, so that writeback cannot take them all */
    MAX_OPEN_FILES = 4096,
    SPARE_DESCRIPTORS = IDLE_DIR_LIMIT + 8 * REQUEST_THREADS,
    WAKE_SIGNAL = SIGUSR1,
    /* Larger blocks go back to the system when freed. Otherwise loading books leaves great gaps. */
    OWN_MAPPING_BYTES = DATA_MAX_REQUEST_BYTES * 3 / 2,
};

static void op_init(void *context, struct fuse_conn_info *connection)
{
    struct mount *mount = context;
    mount->protocol_minor = connection->proto_minor;
    /*
     * The whole list, as several of libfuse's defaults are wrong for us. Left out, the kernel
     * truncates for O_TRUNC itself, and always lists with status. It also waits for direct reads,
     * and so can finish one that we cut short for lack of dirty pages.
     */
    connection->want = connection->capable &
                       (FUSE_CAP_ASYNC_READ | FUSE_CAP_WRITEBACK_CACHE | FUSE_CAP_READDIRPLUS |
                        FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_POSIX_ACL | FUSE_CAP_DONT_MASK |
                        FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_IOCTL_DIR);
#ifdef FUSE_CAP_HANDLE_KILLPRIV_V2 /* see fs/tree/set_ids.h */
    connection->want |= connection->capable & FUSE_CAP_HANDLE_KILLPRIV_V2;
#endif
    const unsigned no_handles = FUSE_CAP_NO_OPEN_SUPPORT | FUSE_CAP_NO_OPENDIR_SUPPORT;
    mount->has_no_handles = mount->read_only && (connection->capable & no_handles) == no_handles;
    if (mount->read_only) /* with it, the kernel asks for a file's status again after each close */
        connection->want &= ~(unsigned)FUSE_CAP_WRITEBACK_CACHE;
    mount->is_told_ctimes = connection->want & FUSE_CAP_WRITEBACK_CACHE;
    connection->max_read = mount->max_read; /* libfuse ends the session if the two differ */
    connection->max_write = DATA_MAX_REQUEST_BYTES;
    connection->max_background = BACKGROUND_REQUESTS;
    connection->time_gran = 1;
}

bool serve_prepare(struct mount *mount, const char *libfuse_options)
{
    struct fuse_lowlevel_ops ops = {.init = op_init};
    ops_add_names(&ops);
    ops_add_attrs(&ops);
    ops_add_files(&ops);
    ops_add_dirs(&ops);
    ops_add_control(&ops);
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    if (fuse_opt_add_arg(&arguments, "hufffs") == 0 && fuse_opt_add_arg(&arguments, "-o") == 0 &&
        fuse_opt_add_arg(&arguments, libfuse_options) == 0)
        mount->session = fuse_session_new(&arguments, &ops, sizeof ops, mount);
    fuse_opt_free_args(&arguments);
    return mount->session != NULL;
}

static size_t open_file_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0)
        return REQUEST_THREADS;
    rlim_t before = limit.rlim_cur;
    limit.rlim_cur = limit.rlim_max;
    rlim_t allowed = setrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : before;
    return MIN(MAX(allowed, SPARE_DESCRIPTORS + 2 * REQUEST_THREADS) - SPARE_DESCRIPTORS,
               MAX_OPEN_FILES);
}

struct stopper {
    struct mount *mount;
    pthread_t thread;
    pthread_t loop_thread;
    sigset_t signals;
    atomic_bool loop_ended;
};

/* On a signal, files may still be open, with data that only the kernel has. Fetch it, then stop. */
static void *await_signal(void *argument)
{
    struct stopper *stopper = argument;
    int number;
    (void)sigwait(&stopper->signals, &number);
    if (stopper->loop_ended)
        return NULL;
    defer_stop(stopper->mount);
    fetch_all(stopper->mount);
    fuse_session_exit(stopper->mount->session);
    for (; !stopper->loop_ended; usleep(1000))
        pthread_kill(stopper->loop_thread, WAKE_SIGNAL);
    return NULL;
}

static void wake_up(int number)
{
    (void)number;
}

static void take_signals(struct stopper *stopper)
{
    sigemptyset(&stopper->signals);
    sigaddset(&stopper->signals, SIGTERM);
    sigaddset(&stopper->signals, SIGINT);
    sigaddset(&stopper->signals, SIGHUP);
    pthread_sigmask(SIG_BLOCK, &stopper->signals, NULL);
    sigaction(WAKE_SIGNAL, &(struct sigaction){.sa_handler = wake_up}, NULL);
    sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

static int run_loop(struct stopper *stopper)
{
    struct fuse_loop_config *config = fuse_loop_cfg_create();
    if (!config)
        return -ENOMEM;
    fuse_loop_cfg_set_max_threads(config, REQUEST_THREADS);
    int error = -pthread_create(&stopper->thread, NULL, await_signal, stopper);
    if (!error) {
        error = fuse_session_loop_mt(stopper->mount->session, config);
        stopper->loop_ended = true;
        pthread_kill(stopper->thread, SIGHUP);
        pthread_join(stopper->thread, NULL);
    }
    fuse_loop_cfg_destroy(config);
    return error == -ECONNABORTED ? 0 : MIN(error, 0); /* unmounted while a request was read */
}

/* The kernel sends a file's mtime some time after its data, and now it never will. */
static void stamp_open_files(struct mount *mount)
{
    struct file **files = files_get_all(mount);
    for (struct file **file = files; file && *file; file++) {
        if ((*file)->written_since_stamp && (*file)->dirty_since && file_has_writers(*file)) {
            pthread_mutex_lock(&mount->lock);
            clock_gettime(CLOCK_REALTIME, &(*file)->inode->mtime);
            pthread_mutex_unlock(&mount->lock);
        }
    }
    files_put_all(files);
}

static int start_background(struct mount *mount, const struct serving *serving,
                            struct worker **worker)
{
    mount->watch = watch_start(mount);
    int error = upkeep_start(mount, serving->rest_ms);
    return error ? error : worker_start(mount, mount_duties, worker);
}

int serve(struct mount *mount, const struct serving *serving)
{
    struct stopper stopper = {.mount = mount, .loop_thread = pthread_self()};
    struct worker *worker = NULL;
    take_signals(&stopper);
    wire_start(mount);
    umask(0);
    mallopt(M_ARENA_MAX, 2); /* or each thread keeps memory of its own */
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
    mallopt(M_TRIM_THRESHOLD, 4 * OWN_MAPPING_BYTES);
    mount->kernel = &notifier_kernel;
    rwlock_init(&mount->names, RANK_NAMES);
    pthread_mutex_init(&mount->lock, NULL);
    pthread_mutex_init(&mount->checkpoint, NULL);
    pthread_cond_init(&mount->none_deferred, NULL);
    mount_init_stirring(mount);
    list_init(&mount->files);
    list_init(&mount->open_files);
    list_init(&mount->handles);
    list_init(&mount->listings);
    mount->open_file_limit = open_file_limit();

    int error = inodes_init(mount);
    if (!error)
        error = cache_new(serving->cache_bytes, cpu_count(), serving->haste, &mount->cache);
    if (!error && !mount->read_only)
        error = start_background(mount, serving, &worker);
    if (!error)
        error = run_loop(&stopper);

    mount->ending = true;
    lock_stop_serving(mount->store);
    worker_stop(worker);
    watch_stop(mount->watch);
    defer_stop(mount);
    fuse_session_unmount(mount->session);
    stamp_open_files(mount);
    error = first_error(error, commit_all(mount, COMMIT_SETTLE));
    error = first_error(error, loss_unseen(mount));

    handles_close_all(mount);
    recent_drop_all(mount);
    listings_close_all(mount);
    upkeep_free(mount);
    cache_free(mount->cache);
    inodes_free(mount);
    return error;
}
