#include "core/packer/write_pack.h"

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/base/parallel.h"
#include "core/base/status.h"
#include "core/blob/book_cache.h"
#include "core/store/packs.h"
#include "core/train/train.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum { OWN_BOOK_LEAST_BYTES = 1 << 20, OWN_BOOK_SAMPLE_BYTES = 32 << 20 };

/* The text of a batch, coded with one book. */
struct coding {
    const struct batch *batch;
    struct book_file own; /* with no bytes if the book is the store's */
    struct codec *codec;
    struct coder *coder;
    uint8_t *blocks;
    uint32_t *starts;
    atomic_bool uses_book;
    size_t size; /* with its own book */
};

static void coding_free(struct coding *coding)
{
    free(coding->own.bytes);
    codec_free(coding->codec);
    coder_free(coding->coder);
    free(coding->blocks);
    free(coding->starts);
}

static size_t block_size(const struct batch *batch, size_t block)
{
    return MIN(batch->roll.text_bytes - block * BLOCK_BYTES, BLOCK_BYTES);
}

static uint8_t *place_of(const struct coding *coding, size_t block)
{
    return coding->blocks + block * BLOCK_MAX_STORED_BYTES;
}

/* Returns its stored size, which is 0 if it was to be wide and is not. */
static int encode_text(struct coding *coding, size_t block, size_t size)
{
    struct block_info info;
    int stored = coder_encode(coding->coder, coding->batch->text + block * BLOCK_BYTES, size,
                              place_of(coding, block));
    int error = stored > 0 ? block_inspect(place_of(coding, block), (size_t)stored, &info) : stored;
    if (error || stored == 0)
        return error;
    coding->starts[block + 1] = (uint32_t)stored;
    if (info.mode == BLOCK_BOOK)
        coding->uses_book = true;
    return stored;
}

static int encode_group(void *context, size_t group, unsigned thread)
{
    (void)thread;
    struct coding *coding = context;
    size_t first = group * WIDE_BLOCKS;
    size_t size = MIN(coding->batch->roll.text_bytes - first * BLOCK_BYTES, WIDE_BYTES);
    size_t end = first + (size_t)blocks_in(size);
    int wide = size > BLOCK_BYTES ? encode_text(coding, first, size) : 0;
    for (size_t block = first + 1; block < end && wide > 0; block++) {
        block_make_share(place_of(coding, first), (size_t)wide, place_of(coding, block));
        coding->starts[block + 1] = SHARE_BYTES;
    }
    int result = wide;
    for (size_t block = first; block < end && wide == 0 && result >= 0; block++)
        result = encode_text(coding, block, block_size(coding->batch, block));
    return first_error(result, job_check(coding->batch->run->job));
}

/* It may be called again, with another effort. */
static int encode(struct coding *coding, enum effort effort)
{
    size_t count = (size_t)blocks_in(coding->batch->roll.text_bytes);
    coder_free(coding->coder);
    coding->coder =
        coder_new(&(struct coder_options){coding->codec, .coding_flags = coding_with(effort)});
    coding->uses_book = false;
    if (!coding->blocks) {
        coding->blocks = malloc(count * BLOCK_MAX_STORED_BYTES + 1);
        coding->starts = calloc(count + 1, sizeof *coding->starts);
    }
    if (!coding->coder || !coding->blocks || !coding->starts)
        return -ENOMEM;
    int error = parallel_for(howmany(count, WIDE_BLOCKS), coding->batch->run->job->threads,
                             encode_group, coding);
    for (size_t block = 0; block < count && !error; block++) {
        memmove(coding->blocks + coding->starts[block], place_of(coding, block),
                coding->starts[block + 1]);
        coding->starts[block + 1] += coding->starts[block];
    }
    coding->size = coding->starts[count] + coding->own.size;
    return error;
}

static int train_own_book(struct coding *coding, const struct codec *shared)
{
    const struct batch *batch = coding->batch;
    struct job quiet = {.threads = batch->run->job->threads, .outer = batch->run->job};
    struct sample sample = {.max_bytes = OWN_BOOK_SAMPLE_BYTES};
    int error = 0;
    for (size_t block = 0; block < blocks_in(batch->roll.text_bytes) && !error; block++) {
        uint64_t lot = hash_bytes("", 0, block);
        if (sample_wants(&sample, lot))
            error = sample_add(&sample, lot, batch->text + block * BLOCK_BYTES,
                               block_size(batch, block));
    }
    sample_finish(&sample);
    if (!error)
        error = train_adapt(&sample, shared, &quiet, &coding->own);
    sample_free(&sample);
    return error ? error : book_file_unpack(&coding->own, true, &coding->codec);
}

/* A book that was just trained on little else cannot be beaten. */
static bool own_book_may_pay(const struct batch *batch)
{
    uint64_t bytes = batch->roll.text_bytes;
    return bytes >= OWN_BOOK_LEAST_BYTES &&
           !(batch->run->book_is_fresh && bytes > batch->run->bytes / 2);
}

struct proof {
    const struct batch *batch;
    struct pack *pack;
    struct coder *coder;
};

static int verify_group(void *context, size_t group, unsigned thread)
{
    (void)thread;
    const struct proof *proof = context;
    size_t end = MIN((group + 1) * WIDE_BLOCKS, (size_t)blocks_in(proof->batch->roll.text_bytes));
    for (size_t block = group * WIDE_BLOCKS; block < end; block++) {
        uint8_t text[BLOCK_BUFFER_BYTES];
        int size = pack_read_block(proof->pack, proof->coder, block, text);
        if (size < 0 || memcmp(text, proof->batch->text + block * BLOCK_BYTES, (size_t)size) != 0)
            return first_error(size, -EIO);
    }
    return job_check(proof->batch->run->job);
}

static bool is_same_member(const struct member *a, const struct member *b)
{
    const struct attributes *x = &a->attributes;
    const struct attributes *y = &b->attributes;
    return member_compare(a, b) == 0 && a->number == b->number && a->inode == b->inode &&
           a->span.size == b->span.size &&
           (a->span.size == 0 ||
            (a->span.pack == b->span.pack && a->span.offset == b->span.offset)) &&
           a->xattrs.size == b->xattrs.size &&
           (a->xattrs.size == 0 || memcmp(a->xattrs.bytes, b->xattrs.bytes, a->xattrs.size) == 0) &&
           x->mode == y->mode && x->uid == y->uid && x->gid == y->gid &&
           same_time(x->atime, y->atime) && same_time(x->mtime, y->mtime) &&
           same_time(x->ctime, y->ctime);
}

/* Its book comes from the disk too. */
static int load_book(struct store *store, struct pack *pack, struct codec **codec)
{
    if (!pack_has_own_book(pack))
        return pack->roll.has_book ? book_cache_find(store->books, pack->roll.book_id, codec) : 0;
    struct book_file file;
    int error = pack_read_book(pack, &file);
    if (!error)
        error = book_file_unpack_to_read(&file, 0, codec);
    free(file.bytes);
    return error;
}

static int verify(const struct batch *batch, struct pack *pack)
{
    const struct roll *roll = &batch->roll;
    struct codec *codec = NULL;
    int error = pack_load(pack);
    if (!error && (pack->roll.count != roll->count || pack->roll.text_bytes != roll->text_bytes))
        error = -EIO;
    for (size_t i = 0; i < roll->count && !error; i++)
        error = is_same_member(&roll->members[i], &pack->roll.members[i]) ? 0 : -EIO;
    if (!error)
        error = load_book(batch->run->store, pack, &codec);
    struct proof proof = {batch, pack,
                          error ? NULL : coder_new(&(struct coder_options){.writing = codec})};
    if (!error)
        error = proof.coder ? parallel_for(howmany(roll->text_bytes, WIDE_BYTES),
                                           batch->run->job->threads, verify_group, &proof)
                            : -ENOMEM;
    coder_free(proof.coder);
    codec_free(codec);
    return !error && pack->was_mended ? -EIO : error;
}

static int write_file(const struct batch *batch, const struct coding *coding, const char *name)
{
    struct store *store = batch->run->store;
    struct roll roll = batch->roll;
    roll.block_starts = coding->starts;
    roll.effort = batch->run->work->effort;
    roll.has_book = coding->uses_book;
    roll.book_id = roll.has_book ? codec_id(coding->codec) : 0;

    uint8_t *file;
    size_t size;
    int fd = pack_assemble(batch->number, &roll,
                           roll.has_book && coding->own.bytes ? &coding->own : NULL, coding->blocks,
                           &file, &size);
    if (fd == 0 && batch->run->work->habits && size > work_room(batch->run->work))
        fd = -ENOSPC;
    if (fd == 0)
        fd = store->temp_dir < 0
                 ? store->temp_dir
                 : fd_open(store->temp_dir, name, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = fd < 0 ? fd : fd_write(store_give_to_owner(store, fd), file, size, 0);
    if (!error)
        error = check_call(fsync(fd));
    if (fd >= 0)
        error = first_error(error, check_call(close(fd)));
    free(file);
    return error;
}

struct writing {
    struct batch *batch;
    struct pack *pack; /* in the temporary folder */
};

/* The fast effort tells which book is the better. */
static int code_and_write(void *context)
{
    const struct writing *writing = context;
    struct batch *batch = writing->batch;
    struct work *work = batch->run->work;
    struct coding shared = {batch, .codec = coder_writing(work->coder)};
    struct coding own = {batch, .size = SIZE_MAX};
    int error = 0;
    if (own_book_may_pay(batch) && !(error = train_own_book(&own, shared.codec)))
        error = first_error(encode(&shared, EFFORT_FAST), encode(&own, EFFORT_FAST));
    struct coding *better = own.size < shared.size ? &own : &shared;
    if (!error && !(work->effort == EFFORT_FAST && better->blocks))
        error = encode(better, work->effort);
    if (!error)
        error = write_file(batch, better, pack_name(batch->number, PACK_SUFFIX).text);
    coding_free(&shared);
    coding_free(&own);
    return error ? error : verify(batch, writing->pack);
}

static int commit(void *context)
{
    struct writing *writing = context;
    struct store *store = writing->batch->run->store;
    int error = packs_begin_run(store, writing->batch->number);
    if (error)
        return error;
    struct pack *pack = writing->pack;
    writing->pack = NULL;
    return packs_commit(store, pack);
}

int write_pack(struct batch *batch)
{
    struct work *work = batch->run->work;
    struct writing writing = {batch, pack_new(work->store->temp_dir, batch->number)};
    int error = writing.pack ? job_idly(work->job, code_and_write, &writing) : -ENOMEM;
    if (!error)
        error = work_behind_gate(work, commit, &writing);
    pack_free(writing.pack);
    if (error)
        (void)unlinkat(work->store->temp_dir, pack_name(batch->number, PACK_SUFFIX).text, 0);
    return error;
}
