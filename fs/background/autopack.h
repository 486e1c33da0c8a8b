/* -o autopack: packing unasked, and choosing when. */
#ifndef HUFFFS_AUTOPACK_H
#define HUFFFS_AUTOPACK_H

#include "core/maintain/habits.h"

struct autopack {
    struct habits habits;
    int64_t due;        /* the date of the next pass in ms, or INT64_MAX */
    int64_t last_ended; /* likewise */
    int64_t prune_due;
    int last_error;
};

int autopack_start(struct autopack *autopack, struct store *store, int64_t rest_ms);
void autopack_free(struct autopack *autopack);

/* Something has just changed, and may need a pass when it has rested. */
void autopack_note_change(struct autopack *autopack);

/* Makes one pass, and sets the date of the next. */
void autopack_pass(struct autopack *autopack, struct store *store, struct job *job);

#endif
