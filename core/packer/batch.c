#include "core/packer/batch.h"

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/base/status.h"
#include "core/content/member_meta.h"
#include "core/content/meta.h"
#include "core/content/use.h"
#include "core/store/entry_content.h"
#include "core/store/folder.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum { MAX_XATTR_BYTES = ROLL_MAX_BYTES / 4 }; /* of loose files, which no weight has counted */

static int check_unused(const struct work *work, const struct entry *entry,
                        const struct parcel *parcel)
{
    enum use use = entry_is_blob(entry) ? USE_WRITING : USE_ANY;
    if (work->store->host)
        return parcel->is_open || entry_is_blob(entry)
                   ? 0
                   : use_check_openly(entry->dir, entry->stored_name, use);
    int error = use_check_name(entry->dir, entry->stored_name, use);
    return error || entry_is_blob(entry) ? error
                                         : use_check_companions(entry->dir, entry->stored_name);
}

static int read_file(struct work *work, const struct entry *entry, struct load *load, uint8_t *to)
{
    struct content *content = NULL;
    int error = check_unused(work, entry, load->parcel);
    if (!error)
        error = work_read_entry(work, entry, &content);
    int fd = error ? error : content_duplicate_fd(content);
    error = fd < 0 ? fd
                   : first_error(content_identify(content, &load->before),
                                 member_meta_read_xattrs(fd, &load->xattrs));

    size_t size = load->parcel->size;
    if (!error &&
        (meta_has_flags(fd) || content_status(content).stored.stepped_back ||
         content_size(content) != size || !status_unchanged(&entry->status, &load->before) ||
         content_read_bytes(content, to, size, 0) != (ssize_t)size))
        error = -E_CHANGED;
    fd_close(fd);
    (void)content_close(content);
    return error;
}

static int read_link(struct work *work, const struct entry *entry, struct load *load, uint8_t *to)
{
    char target[PATH_MAX];
    int fd = entry_open(entry, O_PATH);
    int error = fd < 0 ? fd : member_meta_read_xattrs(fd, &load->xattrs);
    fd_close(fd);
    int size = error ? error : store_read_link(work->store, entry, target);
    if (size <= 0 || (uint32_t)size != load->parcel->size)
        return first_error(size, -E_CHANGED);
    memcpy(to, target, (size_t)size);
    load->before = entry->status;
    return 0;
}

static int load_loose(struct batch *batch, struct load *load, struct folder folder, uint8_t *to)
{
    struct work *work = batch->run->work;
    const struct parcel *parcel = load->parcel;
    struct entry entry;
    int error = entry_find(folder.fd, parcel->name, &entry);
    if (error)
        return error;
    mode_t mode = entry.status.st_mode;
    load->member.attributes = member_meta_of(&entry.status);
    load->member.inode = parcel->identity.number;
    if (same_time(entry.status.st_ctim, parcel->stored_ctime))
        load->member.attributes.ctime = parcel->identity.ctime;
    error = (S_ISREG(mode) || S_ISLNK(mode)) && entry.status.st_nlink == 1
                ? (S_ISREG(mode) ? read_file : read_link)(work, &entry, load, to)
                : -E_CHANGED;
    if (!error && work->store->host && !same_time(load->before.st_ctim, parcel->stored_ctime))
        error = -E_CHANGED;
    entry_close(&entry);
    load->member.xattrs = (struct xattrs){load->xattrs.bytes, load->xattrs.size};
    batch->xattr_bytes += load->xattrs.size;
    bool fits = batch->xattr_bytes <= MAX_XATTR_BYTES || load->xattrs.size == 0;
    return !error && !(fits && parcel_is_allowed(batch->run, &entry.status, &load->xattrs)) ? -EPERM
                                                                                            : error;
}

static int load_one(struct batch *batch, struct load *load, const struct folder *folder)
{
    const struct parcel *parcel = load->parcel;
    struct member *member = &load->member;
    uint8_t *to = batch->text + member->span.offset;
    int error = 0;
    if (parcel->old && (error = pack_reader_read(batch->run->work->reader, parcel->old->span, to)))
        (void)job_fail(batch->run->job, parcel->name, error);
    else if (!parcel->old && !parcel->self)
        error = folder ? load_loose(batch, load, *folder, to) : -ENOENT;
    member->name = error ? NULL : parcel->name;
    member->hash =
        !error && parcel->size >= MEMBER_HASHED_BYTES ? checksum(to, parcel->size, 0) : 0;
    return job_check(batch->run->job);
}

/* A folder has one thread, or our own descriptors would make its files seem to be in use. */
static int load_row(void *context, size_t row, unsigned thread)
{
    (void)thread;
    struct batch *batch = context;
    const struct origin *origin = NULL;
    for (size_t i = batch->starts[row]; i < batch->starts[row + 1] && !origin; i++)
        origin = batch->loads[i].parcel->origin;
    struct folder folder = {-1, 0};
    bool is_open = origin && origin_open(batch->run, origin, &folder) == 0;
    int error = 0;
    for (size_t i = batch->starts[row]; i < batch->starts[row + 1] && !error; i++)
        error = load_one(batch, &batch->loads[i], is_open ? &folder : NULL);
    fd_close(folder.fd);
    return error;
}

/* Where bytes of some size and hash are stored. */
struct copy {
    struct table_link by_content;
    struct span span;
};

static struct copy *find_copy(const struct packing *run, const struct member *member)
{
    return (struct copy *)table_find(&run->copies, member->span.size, member->hash);
}

static int note_copy(struct packing *run, const struct member *member)
{
    if (member->span.size < MEMBER_HASHED_BYTES)
        return 0;
    struct copy *copy = find_copy(run, member);
    if (!copy && (copy = malloc(sizeof *copy)))
        table_add(&run->copies, &copy->by_content, member->span.size, member->hash);
    if (copy)
        copy->span = member->span;
    return copy ? 0 : -ENOMEM;
}

int batch_learn_copies(struct packing *run)
{
    const struct catalog *catalog = run->store->catalog;
    int error = 0;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct roll *roll = &catalog->packs[i]->roll;
        for (const struct member *member = roll->members;
             member < roll->members + roll->count && !error; member++)
            if (member_is_alive(member) && !table_find(&run->doomed, member->span.pack, 0))
                error = note_copy(run, member);
    }
    return error;
}

static bool is_copy_of(const struct batch *batch, struct span span, const uint8_t *bytes)
{
    if (span.pack == batch->number)
        return memcmp(batch->text + span.offset, bytes, span.size) == 0;
    uint8_t *stored = malloc(span.size);
    bool is_equal = stored && pack_reader_read(batch->run->work->reader, span, stored) == 0 &&
                    memcmp(stored, bytes, span.size) == 0;
    free(stored);
    return is_equal;
}

/* Closes the gaps in the text, where a parcel was left out or its bytes are stored already. */
static int make_roll(struct batch *batch)
{
    struct roll *roll = &batch->roll;
    int error = (roll->members = calloc(batch->count, sizeof *roll->members)) ? 0 : -ENOMEM;
    for (struct load *load = batch->loads; load < batch->loads + batch->count && !error; load++) {
        struct member *member = &load->member;
        if (!member->name)
            continue;
        const uint8_t *bytes = batch->text + member->span.offset;
        const struct copy *copy = find_copy(batch->run, member);
        if (copy && is_copy_of(batch, copy->span, bytes)) {
            member->span = copy->span;
        } else {
            memmove(batch->text + roll->text_bytes, bytes, member->span.size);
            member->span.offset = roll->text_bytes;
            roll->text_bytes += member->span.size;
            error = note_copy(batch->run, member);
        }
        if (member->number == 0)
            member->number = batch->run->store->catalog->next_number++;
        load->index = roll->count;
        roll->members[roll->count++] = *member;
    }
    return error;
}

static int read_all(void *context)
{
    struct batch *batch = context;
    int error = parallel_for(batch->rows, batch->run->job->threads, load_row, batch);
    return error ? error : make_roll(batch);
}

/* Fills in what is known without reading. */
static void describe(struct load *load)
{
    const struct origin *self = load->parcel->self;
    const struct member *old = load->parcel->old;
    struct member *member = &load->member;
    if (self) {
        member->number = self->number;
        member->inode = self->inode;
        member->attributes = member_meta_of(&self->status);
        member->xattrs = (struct xattrs){self->xattrs.bytes, self->xattrs.size};
    } else if (old) {
        member->number = old->number;
        member->inode = old->inode;
        member->attributes = member_revised(old, &load->revision);
        member->xattrs = old->xattrs;
    }
}

int batch_load(struct batch *batch, const struct parcel *parcels)
{
    batch->loads = calloc(batch->count, sizeof *batch->loads);
    batch->starts = calloc(batch->count + 1, sizeof *batch->starts);
    if (!batch->loads || !batch->starts)
        return -ENOMEM;
    uint32_t size = 0;
    for (size_t i = 0; i < batch->count; i++) {
        batch->loads[i].parcel = &parcels[i];
        batch->loads[i].member =
            (struct member){parcels[i].folder, .span = {batch->number, size, parcels[i].size}};
        describe(&batch->loads[i]);
        size += parcels[i].size;
        if (i == 0 || parcels[i].folder != parcels[i - 1].folder)
            batch->starts[batch->rows++] = i;
    }
    batch->starts[batch->rows] = batch->count;
    batch->text = malloc((size_t)size + 1);
    return batch->text ? job_idly(batch->run->job, read_all, batch) : -ENOMEM;
}

void batch_free(struct batch *batch)
{
    for (size_t i = 0; batch->loads && i < batch->count; i++)
        free(batch->loads[i].xattrs.bytes);
    free(batch->loads);
    free(batch->starts);
    free(batch->text);
    roll_free(&batch->roll);
}
