#include "core/maintain/check_own.h"

#include "core/base/error.h"
#include "core/base/fd.h"
#include "core/maintain/finding.h"
#include "core/maintain/needs.h"
#include "core/store/books.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#define MENDABLE "nothing is lost, and 'hufffs --pack' writes it anew"

static void report_damage(struct check *check, const char *path, const char *text)
{
    finding_report(check, FINDING_DAMAGED, path, "%s", text);
    check->damaged++;
}

static bool is_needed(struct check *check, uint64_t id)
{
    uint64_t current;
    struct needs needs = {0};
    bool needed = (books_current(check->store, &current) == 0 && current == id) ||
                  needs_find(check->store, check->job, &needs) < 0 || needs_book(&needs, id);
    usage_free(&needs.usage);
    return needed;
}

/* A crash while a book is stored or removed leaves one copy, of a book that nothing needs. */
static void check_book(struct check *check, uint64_t id)
{
    bool is_sealed = store_has(check->store, books_name(id, BOOK_SEALED).text);
    for (int copy = is_sealed ? BOOK_SEALED : 0; copy < (is_sealed ? BOOK_FORMS : BOOK_COPIES);
         copy++) {
        struct book_file file;
        struct codec *codec = NULL;
        int error = books_read_copy(check->store, id, copy, &file);
        if (!error)
            error = book_file_unpack(&file, false, &codec);
        char path[NAME_MAX];
        (void)snprintf(path, sizeof path, STORE_FOLDER "/%s", books_name(id, copy).text);
        if (error == -E_NO_BOOK && !is_needed(check, id)) {
            finding_report(check, FINDING_LEFTOVER, path, "missing, but no file needs it");
        } else if (error) {
            report_damage(check, path, error == -E_NO_BOOK ? "missing" : error_text(error));
        } else if (is_sealed && books_seal_is_flawed(check->store, id)) {
            report_damage(check, path, "a bad sector; " MENDABLE);
        }
        codec_free(codec);
        free(file.bytes);
    }
}

void check_books(struct check *check)
{
    uint64_t *ids;
    size_t count;
    uint64_t current;
    int error = books_list(check->store, &ids, &count);
    int unknown = books_current(check->store, &current);
    bool listed = false;
    for (size_t i = 0; i < count; i++) {
        check_book(check, ids[i]);
        listed |= !unknown && ids[i] == current;
    }
    if (!unknown && !listed)
        check_book(check, current);
    if (unknown && unknown != -ENOENT)
        report_damage(check, STORE_FOLDER "/" CURRENT_FILE, error_text(unknown));
    if (error)
        (void)job_fail(check->job, STORE_FOLDER, error);
    free(ids);
}

static void list_leftovers(struct check *check, const char *folder, const char *what)
{
    struct names names = {0};
    int dir = fd_open(check->store->folder, folder, O_PATH | O_DIRECTORY, 0);
    if (dir >= 0)
        (void)names_list_raw(dir, &names);
    for (size_t i = 0; i < names.count; i++) {
        char path[2 * NAME_MAX];
        (void)snprintf(path, sizeof path, STORE_FOLDER "/%s/%s", folder, names.items[i]);
        finding_report(check, FINDING_LEFTOVER, path, "%s", what);
    }
    names_free(&names);
    fd_close(dir);
}

void check_leftovers(struct check *check)
{
    if (!check->store->host) /* a mount is using its own */
        list_leftovers(check, TEMP_FOLDER, "a temporary file, which the next mount removes");
    list_leftovers(check, KEPT_FOLDER,
                   "content that was set aside; delete it if you do not need it");
}

struct pack_path {
    char text[64];
};

static struct pack_path path_of(uint64_t number, const char *suffix)
{
    struct pack_path path;
    (void)snprintf(path.text, sizeof path.text, STORE_FOLDER "/" PACKS_FOLDER "/%s",
                   pack_name(number, suffix).text);
    return path;
}

static void check_pack(struct check *check, struct pack *pack)
{
    struct pack_path path = path_of(pack->number, PACK_SUFFIX);
    struct sealed_health health = {0};
    int error = pack_load(pack);
    if (error || (error = pack_scrub(pack, &health)))
        report_damage(check, path.text, error == -E_NO_PACK ? "missing" : error_text(error));
    else if (health.bad > 0)
        report_damage(check, path.text,
                      health.lost ? "more bad sectors than its parity can mend"
                                  : "a bad sector; " MENDABLE);
    if (pack->marks_health != MARKS_SOUND)
        report_damage(check, path_of(pack->number, MARKS_SUFFIX).text,
                      pack->marks_health == MARKS_LOST
                          ? "damaged or missing, so deleted files may be back"
                          : "a bad sector; " MENDABLE);
}

static void list_dropped(struct check *check, struct catalog *catalog)
{
    struct names names = {0};
    if (catalog->dir >= 0)
        (void)names_list_raw(catalog->dir, &names);
    for (size_t i = 0; i < names.count; i++) {
        uint64_t number;
        if (pack_parse_name(names.items[i], PACK_SUFFIX, &number) && !catalog_pack(catalog, number))
            finding_report(check, FINDING_LEFTOVER, path_of(number, PACK_SUFFIX).text,
                           "a pack that is not in use");
    }
    names_free(&names);
}

void check_packs(struct check *check)
{
    struct catalog *catalog = check->store->catalog;
    if (catalog->file_error || catalog->file_is_flawed)
        report_damage(check, STORE_FOLDER "/" CATALOG_FILE,
                      catalog->file_error
                          ? "damaged or missing, so a missing pack would go unnoticed"
                          : "a bad sector; " MENDABLE);
    for (size_t i = 0; i < catalog->count && job_check(check->job) == 0; i++)
        check_pack(check, catalog->packs[i]);
    list_dropped(check, catalog);
}
