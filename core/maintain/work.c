#include "core/maintain/work.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/path.h"
#include "core/blob/book_cache.h"
#include "core/store/entry_content.h"
#include "core/store/folder.h"
#include "core/store/guard.h"
#include "core/store/lock.h"
#include "core/store/packs.h"
#include "core/store/twins.h"

#include <stdlib.h>
#include <sys/param.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { TICK_US = 12000, COARSEST_SECONDS = 2 }; /* of the clocks that files are stamped with */
enum { GATE_RETRY_US = 50000, GATE_PAUSE_US = 1000, TRIES_IN_SILENCE = 20 };
enum { RESERVE_BYTES = 128 << 20, RESERVE_SHARE = 10 };

static int make_reader(struct work *work)
{
    struct store *store = work->store;
    if (store->catalog && !work->reader)
        work->reader = pack_reader_new(store->catalog, book_cache_find, store->books, 0);
    return store->catalog && !work->reader ? -ENOMEM : 0;
}

static int check_part(const struct work *work)
{
    struct folder folder;
    int error = folder_open_path(work->store, work->part, &folder);
    fd_close(folder.fd);
    return error;
}

int work_begin(struct work *work)
{
    struct store *store = work->store;
    struct codec *book = coder_writing(store->coder);
    work->coder = coder_new(
        &(struct coder_options){book, book_cache_find, store->books, coding_with(work->effort)});
    codec_free(book);
    if (store->host)
        usleep(TICK_US); /* so that all changes so far have an earlier time */
    clock_gettime(CLOCK_REALTIME_COARSE, &work->began);
    if (work->habits)
        work->habits->next_due = INT64_MAX;
    int error = work->coder ? first_error(check_part(work), make_reader(work)) : -ENOMEM;
    return !error && work->effort == EFFORT_BEST && !store->catalog ? work_enable_packs(work)
                                                                    : error;
}

void work_end(struct work *work)
{
    coder_free(work->coder);
    pack_reader_free(work->reader);
}

static int enable_packs(void *store)
{
    int error = packs_enable(store);
    return error ? error : guard_seal_books(store);
}

int work_enable_packs(struct work *work)
{
    int error = work_behind_gate(work, enable_packs, work->store);
    return error ? error : make_reader(work);
}

struct new_book {
    struct store *store;
    const struct book_file *file;
    const struct codec *codec;
};

static int switch_book(void *context)
{
    const struct new_book *book = context;
    return guard_switch_book(book->store, book->file, book->codec);
}

int work_switch_book(struct work *work, const struct book_file *file, const struct codec *codec)
{
    if (work->habits && work_room(work) < 2 * file->size)
        return -ENOSPC;
    int error = work_behind_gate(work, switch_book, &(struct new_book){work->store, file, codec});
    if (!error)
        coder_set_writing(work->coder, codec);
    return error;
}

/* Under a mount it lifts no mode, as programs would see that. */
int work_read_entry(struct work *work, const struct entry *entry, struct content **content)
{
    if (entry->member)
        return content_open_member(work->reader, entry->member, content);
    int fd = entry_open_to_read(entry, !work->store->host);
    return content_open(fd, entry_kind(entry), &(struct content_setup){.coder = work->coder},
                        content);
}

bool work_can_trust(const struct work *work, const struct stat *status)
{
    struct timespec changed = status->st_ctim;
    changed.tv_sec += changed.tv_nsec == 0 ? COARSEST_SECONDS : 0;
    return !work->store->host || changed.tv_sec < work->began.tv_sec ||
           (changed.tv_sec == work->began.tv_sec && changed.tv_nsec < work->began.tv_nsec);
}

int work_fail(void *context, const char *path, int error)
{
    struct work *work = context;
    bool is_busy = error == -E_IN_USE || error == -E_CHANGED || error == -ENOENT ||
                   error == -ENOTDIR || error == -ELOOP || error == -ESTALE;
    if (!work->store->host || !(is_busy || (work->habits && error == -EACCES)))
        return job_fail(work->job, path, error);
    work->left++;
    return job_check(work->job);
}

int work_dismiss_twins(struct work *work, const struct entry *entry)
{
    struct hold hold;
    int error = hold_to_change(&hold, work->store, folder_above(entry), entry->name);
    if (!error && !hold.entry.member) {
        hold_folder(&hold);
        error = twins_dismiss_unseen(work->store, &hold.entry);
    }
    return first_error(error, hold_release(&hold));
}

uint64_t work_room(const struct work *work)
{
    struct statvfs disk;
    if (fstatvfs(work->store->root, &disk) < 0 || disk.f_blocks == 0)
        return UINT64_MAX;
    uint64_t room = (uint64_t)disk.f_bavail * disk.f_frsize;
    uint64_t reserve = MIN((uint64_t)disk.f_blocks * disk.f_frsize / RESERVE_SHARE, RESERVE_BYTES);
    return work->habits ? room - MIN(room, reserve) : room;
}

int work_behind_gate(struct work *work, int (*step)(void *context), void *context)
{
    if (!work->store->host)
        return step(context);
    int gate;
    for (int tries = 0; (gate = lock_gate(work->store)) == -EBUSY; tries++) {
        if (job_check(work->job) < 0)
            return -ECANCELED;
        if (tries == TRIES_IN_SILENCE && !work->habits)
            job_say(work->job,
                    "waiting for a backup or a command that is reading the backing directory");
        usleep(GATE_RETRY_US);
    }
    int result = gate < 0 ? gate : step(context);
    fd_close(gate);
    usleep(GATE_PAUSE_US); /* so that whoever waits gets in */
    return result;
}
