#include "core/estimate/estimate.h"

#include "core/base/clock.h"
#include "core/estimate/census.h"
#include "core/maintain/stats.h"
#include "core/packer/packer.h"
#include "core/packer/parcel.h"
#include "core/store/books.h"
#include "core/train/learn.h"

#include <stdlib.h>
#include <sys/param.h>

enum { DRAWN_BYTES = 48 << 20 }; /* of each sort, or of the two that packing makes */

/* What a store needs besides its text, in disk blocks. */
enum { OWN_FOLDERS = 2, OWN_FILES = 2, CATALOG_BLOCKS = 3, MARKS_BLOCKS = 2, PARITY_BLOCKS = 2 };

enum { ROLL_BYTES_PER_MEMBER = 14, PARITY_ONE_IN = 50 };

/* Packing an entry makes about so many times the calls that walking past it does. */
enum { WALKS_PER_PACKING = 12 };

/* With several packs, each tries a book of its own. That takes about as long as coding it. */
enum { TIME_WITH_OWN_BOOKS = 2 };

struct guess {
    struct store *store;
    struct job *job;
    struct stats stats;
    struct tree_census census;
    struct draw draws[SORTS];
    struct learned learned; /* with no codec if the store has a book */
    struct codec *book;
    size_t book_bytes;
    double seconds;
};

static double seconds_since(int64_t start_ms)
{
    return (double)(clock_ms() - start_ms) / 1000;
}

static int draw_samples(struct guess *guess)
{
    const struct tree_census blank = {guess->store, guess->job,
                                      .disk_block = guess->stats.disk_block};
    struct tree_census *census = &guess->census;
    int64_t start = clock_ms();
    *census = blank;
    int error = census_take(census);
    guess->seconds += seconds_since(start) * WALKS_PER_PACKING;
    const uint64_t *weights = census->weights;
    guess->draws[SORT_BLOB].step =
        MAX((double)weights[SORT_BLOB] / DRAWN_BYTES * BLOCK_BYTES / 4, 1);
    guess->draws[SORT_PACKED].step = guess->draws[SORT_LARGE].step =
        MAX((double)(weights[SORT_PACKED] + weights[SORT_LARGE]) / DRAWN_BYTES * WIDE_BYTES, 1);
    struct tree_census again = blank;
    again.draws = guess->draws;
    return error ? error : census_take(&again);
}

static uint64_t pack_count(const struct guess *guess)
{
    return howmany(guess->census.weights[SORT_PACKED] + 1, PACK_WEIGHT);
}

static int find_book(struct guess *guess)
{
    struct store *store = guess->store;
    struct book_file file = {0};
    uint64_t id;
    if (books_current(store, &id) == 0 && books_read(store, id, &file) == 0)
        (void)book_file_unpack(&file, true, &guess->book);
    guess->book_bytes = file.size;
    free(file.bytes);
    if (guess->book && !codec_is_empty(guess->book))
        return 0;
    int64_t start = clock_ms();
    int error = learn_book_of_tree(store->top.fd < 0 ? store->root : store->top.fd,
                                   pack_sample_bytes(guess->stats.all.logical_bytes), true,
                                   guess->job, &guess->learned);
    guess->seconds += seconds_since(start);
    codec_free(guess->book);
    guess->book = codec_hold(guess->learned.codec);
    guess->book_bytes = guess->learned.file.size;
    return error;
}

static double own_bytes(const struct guess *guess, unsigned folders)
{
    bool folders_take_blocks = guess->store->root_status.st_blocks > 0;
    return (double)((OWN_FILES + folders * folders_take_blocks) * guess->stats.disk_block);
}

static double sealed(const struct guess *guess, double bytes)
{
    return bytes + MAX(bytes / PARITY_ONE_IN, (double)(PARITY_BLOCKS * guess->stats.disk_block)) +
           (double)guess->stats.disk_block / 2;
}

static uint64_t size_compressed(const struct guess *guess, double blobs)
{
    const struct tree_census *census = &guess->census;
    uint64_t block = guess->stats.disk_block;
    double bytes =
        MIN(blobs + (double)(census->long_blobs * block) / 2, (double)census->loose_disk);
    if (guess->store->folder < 0)
        bytes += own_bytes(guess, OWN_FOLDERS);
    if (guess->learned.codec)
        bytes += (double)(BOOK_COPIES * roundup(guess->book_bytes, block));
    return guess->stats.all.disk_bytes - MIN(census->loose_disk, guess->stats.all.disk_bytes) +
           (uint64_t)bytes;
}

static uint64_t size_packed(const struct guess *guess, double text, double large)
{
    const struct tree_census *census = &guess->census;
    uint64_t block = guess->stats.disk_block;
    double packs = census->members > 0 ? (double)pack_count(guess) : 0;
    double rolls =
        (double)(census->members * ROLL_BYTES_PER_MEMBER) + (double)census->name_bytes / 2;
    double bytes = large + (double)(census->large_files * block) / 2 + (double)census->kept_disk;
    if (packs > 0)
        bytes += packs * (sealed(guess, (text + rolls) / packs) + (double)(MARKS_BLOCKS * block));
    if (!guess->store->is_part)
        bytes += own_bytes(guess, OWN_FOLDERS + 1) + (double)(CATALOG_BLOCKS * block) +
                 sealed(guess, (double)guess->book_bytes) +
                 (double)guess->store->root_status.st_blocks * S_BLKSIZE;
    bool has_nothing_to_pack = guess->stats.all.files > 0 && census->loose_disk == 0;
    return has_nothing_to_pack ? MIN((uint64_t)bytes, guess->stats.all.disk_bytes)
                               : (uint64_t)bytes;
}

static int code_samples(struct guess *guess, double bytes[SORTS])
{
    uint64_t drawn[SORTS];
    for (int sort = 0; sort < SORTS; sort++)
        drawn[sort] = draw_bytes(&guess->draws[sort]);
    job_begin(guess->job, "coding samples",
              drawn[SORT_BLOB] + drawn[SORT_PACKED] + drawn[SORT_LARGE], IN_BYTES);
    int error = 0;
    for (int sort = 0; sort < SORTS && !error; sort++) {
        int64_t start = clock_ms();
        error = draw_code(&guess->draws[sort], guess->book,
                          sort == SORT_BLOB ? EFFORT_NORMAL : EFFORT_BEST, guess->stats.disk_block,
                          guess->job, &bytes[sort]);
        int factor = sort == SORT_PACKED && pack_count(guess) > 1 ? TIME_WITH_OWN_BOOKS : 1;
        if (sort != SORT_BLOB && drawn[sort] > 0)
            guess->seconds += factor * seconds_since(start) * (double)guess->census.weights[sort] /
                              (double)drawn[sort];
    }
    job_end(guess->job);
    return error;
}

int estimate_tree(struct store *store, struct job *job, struct estimate *estimate)
{
    struct guess guess = {store, .job = job};
    double bytes[SORTS] = {0};
    int error = stats_count(store, BY_NOTHING, job, &guess.stats);
    if (!error && !(error = draw_samples(&guess)) && !(error = find_book(&guess)))
        error = code_samples(&guess, bytes);
    if (!error)
        *estimate = (struct estimate){guess.stats.all.files, guess.stats.all.disk_bytes,
                                      size_compressed(&guess, bytes[SORT_BLOB]),
                                      size_packed(&guess, bytes[SORT_PACKED], bytes[SORT_LARGE]),
                                      guess.seconds};
    for (int sort = 0; sort < SORTS; sort++)
        draw_free(&guess.draws[sort]);
    codec_free(guess.book);
    learned_free(&guess.learned);
    stats_free(&guess.stats);
    return error;
}
