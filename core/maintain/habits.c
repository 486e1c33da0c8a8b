#include "core/maintain/habits.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/clock.h"
#include "core/base/list.h"

#include <errno.h>
#include <stdlib.h>

enum { DAY = 24, LONGEST_PAUSE = 4 * DAY, MEMORY = 3 * LONGEST_PAUSE }; /* in resting times */
enum { STRIKES = 2, SMALL_RUNS = 8, MAX_HABITS = 1 << 18, MAX_FILE_BYTES = 32 * MAX_HABITS };
enum { TELLING_MEMBERS = 8 }; /* fewer say nothing of their folder */

struct habit {
    struct table_link by_name;
    int64_t changed;
    int64_t longest_pause;
    uint64_t strikes;
};

static struct habit *add(struct habits *habits, uint64_t key, struct habit wanted)
{
    struct habit *habit = habits->restless.count < MAX_HABITS ? malloc(sizeof *habit) : NULL;
    if (habit) {
        *habit = wanted;
        table_add(&habits->restless, &habit->by_name, key, 0);
    }
    return habit;
}

int habits_load(struct store *store, int64_t rest_ms, struct habits *habits)
{
    *habits = (struct habits){.rest_ms = rest_ms};
    struct column list = {0};
    int error = table_init(&habits->restless);
    if (!error && store_get(store, HABITS_FILE, MAX_FILE_BYTES, &list.bytes, &list.size) == 0) {
        habits->recoded_until = column_get(&list);
        habits->recoded_with = column_get(&list);
        while (list.at < list.size && !list.error) {
            uint64_t key = column_get(&list);
            struct habit habit = {.changed = (int64_t)(column_get(&list) % NUMBER_LIMIT)};
            uint64_t pause = column_get(&list);
            habit.longest_pause = (int64_t)MIN(pause, (uint64_t)(LONGEST_PAUSE * rest_ms));
            habit.strikes = column_get(&list);
            (void)add(habits, key, habit);
        }
    }
    free(list.bytes);
    return error;
}

int habits_save(struct store *store, struct habits *habits)
{
    struct column list = {0};
    int64_t oldest = (int64_t)clock_date_ms() - MEMORY * habits->rest_ms;
    column_put(&list, habits->recoded_until);
    column_put(&list, habits->recoded_with);
    for (struct table_link *link = table_next(&habits->restless, NULL), *next; link; link = next) {
        struct habit *habit = CONTAINER_OF(link, struct habit, by_name);
        const uint64_t fields[] = {link->key[0], (uint64_t)habit->changed,
                                   (uint64_t)habit->longest_pause, habit->strikes};
        next = table_next(&habits->restless, link);
        for (size_t i = 0; i < COUNT_OF(fields) && habit->changed >= oldest; i++)
            column_put(&list, fields[i]);
        if (habit->changed < oldest) {
            table_remove(&habits->restless, link);
            free(habit);
            habits->has_changed = true;
        }
    }
    int error = list.error;
    if (!error && habits->has_changed)
        error = store_put(store, HABITS_FILE, list.bytes, list.size);
    habits->has_changed &= error != 0;
    free(list.bytes);
    return error;
}

void habits_free(struct habits *habits)
{
    table_free_notes(&habits->restless);
}

static bool is_due(struct habits *habits, int64_t due, int64_t now)
{
    if (due > now)
        habits->next_due = MIN(habits->next_due, due);
    return due <= now;
}

bool habits_has_rested(struct habits *habits, int64_t changed, int64_t now)
{
    return is_due(habits, changed + habits->rest_ms, now);
}

/* A folder's own habit goes by the empty name. */
static uint64_t key_of(uint64_t folder, const char *name)
{
    return hash_bytes(name, strlen(name), folder);
}

static struct habit *find(const struct habits *habits, uint64_t key)
{
    struct table_link *link = table_find(&habits->restless, key, 0);
    return link ? CONTAINER_OF(link, struct habit, by_name) : NULL;
}

static bool is_short(const struct habits *habits, int64_t pause)
{
    return pause <= LONGEST_PAUSE * habits->rest_ms;
}

/* Notes a change that ended a pause, unless it is known already. Takes NULL. */
static void note_change(struct habits *habits, struct habit *habit, int64_t changed, int64_t pause)
{
    if (!habit || changed <= habit->changed)
        return;
    habit->strikes = is_short(habits, pause) ? habit->strikes + 1 : 0;
    habit->longest_pause = is_short(habits, pause) ? MAX(habit->longest_pause, pause) : 0;
    habit->changed = changed;
    habits->has_changed = true;
}

static void learn_from_part(struct habits *habits, const struct part *part, int64_t now)
{
    if (part->count < TELLING_MEMBERS || part->alive >= part->count / 2)
        return;
    int64_t oldest = now;
    for (uint32_t i = 0; i < part->count; i++)
        oldest = MIN(oldest, time_in_ms(member_attributes(&part->members[i]).ctime));
    if (!is_short(habits, now - oldest))
        return;
    uint64_t key = key_of(part->folder, "");
    struct habit *habit = find(habits, key);
    note_change(habits, habit ? habit : add(habits, key, (struct habit){0}), oldest, now - oldest);
}

void habits_learn_folders(struct habits *habits, const struct catalog *catalog, int64_t now)
{
    for (size_t i = 0; i < catalog->count; i++)
        for (size_t k = 0; catalog->packs[i]->loaded && k < catalog->packs[i]->part_count; k++)
            learn_from_part(habits, &catalog->packs[i]->parts[k], now);
}

/* A dead member of its name shows that an entry has been packed in vain. */
static struct habit *habit_of(struct store *store, struct habits *habits, const struct entry *entry,
                              int64_t changed)
{
    uint64_t key = key_of(entry->folder, entry->name);
    struct habit *habit = find(habits, key);
    if (habit)
        return habit;
    const struct member *member = catalog_find_any(store->catalog, entry->folder, entry->name);
    int64_t before = member ? time_in_ms(member_attributes(member).ctime) : changed;
    return before < changed && is_short(habits, changed - before)
               ? add(habits, key, (struct habit){.changed = before})
               : NULL;
}

static int64_t patience_with(const struct habit *habit)
{
    return habit && habit->strikes >= STRIKES ? habit->longest_pause * 3 / 2 : 0;
}

bool habits_allow_packing(struct store *store, struct habits *habits, const struct entry *entry,
                          int64_t changed, int64_t now)
{
    struct habit *habit = habit_of(store, habits, entry, changed);
    note_change(habits, habit, changed, habit ? changed - habit->changed : 0);
    int64_t patience =
        MAX(patience_with(habit), patience_with(find(habits, key_of(entry->folder, ""))));
    return is_due(habits, changed + MAX(patience, habits->rest_ms), now);
}

/* Each moves `small_runs_from` on by a day, and that may lag at most so many days behind. */
bool habits_allow_small_run(struct habits *habits, int64_t now)
{
    int64_t day = DAY * habits->rest_ms;
    int64_t from = MAX(habits->small_runs_from, now - (SMALL_RUNS - 1) * day);
    bool allowed = is_due(habits, from, now);
    habits->small_runs_from = allowed ? from + day : from;
    return allowed;
}
