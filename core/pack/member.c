#include "core/pack/member.h"

#include "core/base/bytes.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/blob/blob.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

struct attributes member_revised(const struct member *member, uint32_t *revision)
{
    pthread_mutex_lock(&member->part->pack->lock);
    struct attributes attributes = member->attributes;
    *revision = member->revision;
    pthread_mutex_unlock(&member->part->pack->lock);
    return attributes;
}

struct attributes member_attributes(const struct member *member)
{
    return member_revised(member, &(uint32_t){0});
}

static bool is_alive(const struct member *member)
{
    return !member->dead && !member->is_shadow;
}

bool member_is_alive(const struct member *member)
{
    pthread_mutex_lock(&member->part->pack->lock);
    bool alive = is_alive(member);
    pthread_mutex_unlock(&member->part->pack->lock);
    return alive;
}

bool member_is_shadow(const struct member *member)
{
    pthread_mutex_lock(&member->part->pack->lock);
    bool is_shadow = member->is_shadow;
    pthread_mutex_unlock(&member->part->pack->lock);
    return is_shadow;
}

bool member_is_needed(const struct member *member)
{
    pthread_mutex_lock(&member->part->pack->lock);
    bool needed = !member->dead || member->is_shadow || member->users > 0;
    pthread_mutex_unlock(&member->part->pack->lock);
    return needed;
}

static void count_user(struct member *member, int change)
{
    if (!member)
        return;
    pthread_mutex_lock(&member->part->pack->lock);
    member->users += (unsigned)change;
    pthread_mutex_unlock(&member->part->pack->lock);
}

void member_hold(struct member *member)
{
    count_user(member, 1);
}

void member_release(struct member *member)
{
    count_user(member, -1);
}

uint64_t member_share(const struct member *member)
{
    const struct pack *pack = member->part->pack;
    uint64_t size = member->span.size;
    return MIN(size * pack->sealed_bytes / MAX(pack->roll.text_bytes, 1), size);
}

void member_status(const struct member *member, struct stat *status)
{
    struct attributes has = member_attributes(member);
    uint64_t size = member->span.size;
    uint64_t share = member_share(member);
    *status = (struct stat){
        .st_ino = MEMBER_INODE_BASE + member->number,
        .st_mode = has.mode,
        .st_nlink = member_is_alive(member) ? 1U + S_ISDIR(has.mode) : 0,
        .st_uid = has.uid,
        .st_gid = has.gid,
        .st_size = S_ISDIR(has.mode) ? 4096 : (off_t)size,
        .st_blksize = 4096,
        .st_blocks = size > 0 ? (blkcnt_t)MAX(howmany(share, S_BLKSIZE), 1) : 0,
        .st_atim = has.atime,
        .st_mtim = has.mtime,
        .st_ctim = has.ctime,
    };
}

static int rewrite_marks(struct pack *pack)
{
    struct stat folder;
    struct pack_name temp = pack_name(pack->number, UNFINISHED_SUFFIX);
    (void)unlinkat(pack->dir, temp.text, 0);
    int fd = fd_open(pack->dir, temp.text, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? fd : marks_write_all(fd, pack->number, &pack->roll);
    if (!error && geteuid() == 0 && fstat(pack->dir, &folder) == 0)
        (void)!fchown(fd, folder.st_uid, folder.st_gid);
    if (!error)
        error = check_call(fsync(fd));
    fd_close(fd);
    if (!error)
        error = check_call(
            renameat(pack->dir, temp.text, pack->dir, pack_name(pack->number, MARKS_SUFFIX).text));
    if (error)
        (void)unlinkat(pack->dir, temp.text, 0);
    return error ? error : fd_sync_dir(pack->dir);
}

int members_rewrite_marks(struct pack *pack)
{
    pthread_mutex_lock(&pack->lock);
    int error = rewrite_marks(pack);
    pthread_mutex_unlock(&pack->lock);
    return error;
}

static int open_marks(const struct pack *pack)
{
    return fd_open(pack->dir, pack_name(pack->number, MARKS_SUFFIX).text, O_WRONLY | O_NONBLOCK, 0);
}

typedef int marks_writer(int fd, uint64_t pack, const struct roll *roll, size_t index);

/* A file with a further link is part of a backup made by 'cp -al', which must stay as it is. */
static int record_in(struct pack *pack, marks_writer *write_one, size_t index)
{
    struct stat status = {0};
    int fd = open_marks(pack);
    int error = fd < 0 ? fd : check_call(fstat(fd, &status));
    if (error == -ENOENT || (!error && status.st_nlink > 1))
        error = rewrite_marks(pack);
    else if (!error &&
             !(pack->has_unwritten_strips &&
               (error = marks_write_strips(fd, pack->number, &pack->roll))) &&
             write_one)
        error = write_one(fd, pack->number, &pack->roll, index);
    if (fd >= 0)
        error = first_error(error, check_call(close(fd)));
    pack->has_unwritten_strips &= error != 0;
    return error;
}

static int record(struct member *member, marks_writer *write_one)
{
    struct pack *pack = member->part->pack;
    int error = record_in(pack, write_one, (size_t)(member - pack->roll.members));
    pack->changes++;
    return error;
}

/* Keeps the counts of its part in step. */
static void set_state(struct member *member, bool dead, bool is_shadow)
{
    struct part *part = member->part;
    uint32_t change = (uint32_t)(!dead && !is_shadow) - is_alive(member);
    part->alive += change;
    part->alive_folders += S_ISDIR(member->attributes.mode) ? change : 0;
    part->shadows += (uint32_t)is_shadow - member->is_shadow;
    member->dead = dead;
    member->is_shadow = is_shadow;
}

void members_start_dead(struct pack *pack)
{
    for (size_t i = 0; i < pack->roll.count; i++)
        set_state(&pack->roll.members[i], true, false);
}

static void set_later(struct member *member, bool dead)
{
    struct pack *pack = member->part->pack;
    pthread_mutex_lock(&pack->lock);
    set_state(member, dead, true);
    pack->has_unwritten_strips = true;
    pack->changes++;
    pthread_mutex_unlock(&pack->lock);
}

void member_revive(struct member *member)
{
    set_later(member, false);
}

void member_bury(struct member *member)
{
    set_later(member, true);
}

bool member_set_shadow(struct member *member, bool is_shadow)
{
    pthread_mutex_lock(&member->part->pack->lock);
    set_state(member, member->dead, is_shadow);
    bool alive = is_alive(member);
    pthread_mutex_unlock(&member->part->pack->lock);
    return alive;
}

int member_kill(struct member *member)
{
    int error = 0;
    pthread_mutex_lock(&member->part->pack->lock);
    if (!member->dead) {
        set_state(member, true, member->is_shadow);
        if ((error = record(member, marks_write_death)))
            set_state(member, false, member->is_shadow);
    }
    pthread_mutex_unlock(&member->part->pack->lock);
    return error;
}

int member_amend(struct member *member, const struct attributes *attributes,
                 bool at_least_in_memory)
{
    pthread_mutex_lock(&member->part->pack->lock);
    struct attributes before = member->attributes;
    member->attributes = *attributes;
    member->revision++;
    int error = member->dead ? 0 : record(member, marks_write_attributes);
    if (error && !at_least_in_memory) {
        member->attributes = before;
        (void)record(member, marks_write_attributes); /* one copy may have been written */
    }
    pthread_mutex_unlock(&member->part->pack->lock);
    return error;
}

/* The file keeps its size, so it gets an mtime of a new second, or a backup would pass it over. */
static void stamp(struct pack *pack, int fd)
{
    pthread_mutex_lock(&pack->lock);
    time_t now = time(NULL);
    pack->marks_mtime = MAX(pack->marks_mtime, now) + 1;
    (void)futimens(fd, (struct timespec[]){{.tv_nsec = UTIME_OMIT}, {pack->marks_mtime, 0}});
    pthread_mutex_unlock(&pack->lock);
}

int members_sync(struct pack *pack)
{
    uint64_t changes = pack->changes;
    if (pack->synced_changes >= changes)
        return 0;
    pthread_mutex_lock(&pack->lock);
    int fd = pack->has_unwritten_strips ? record_in(pack, NULL, 0) : 0;
    pthread_mutex_unlock(&pack->lock);
    fd = fd < 0 ? fd : open_marks(pack);
    if (fd >= 0)
        stamp(pack, fd);
    int error = fd < 0 ? fd : check_call(fdatasync(fd));
    fd_close(fd);
    if (error && pack->synced_changes >= changes)
        return 0; /* another thread has synced the pack, and dropped it */
    if (error)    /* Linux drops what it failed to write, so a second sync would prove nothing */
        error = members_rewrite_marks(pack);
    uint64_t synced = pack->synced_changes;
    while (!error && synced < changes &&
           !atomic_compare_exchange_weak(&pack->synced_changes, &synced, changes))
        continue;
    return error;
}
