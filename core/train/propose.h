/* The sources of candidates for the next book. */
#ifndef HUFFFS_PROPOSE_H
#define HUFFFS_PROPOSE_H

#include "core/train/draft.h"

/* The present entries, each at what it saves over being spelled with the others. */
int propose_entries(struct draft *draft, const struct tally *tally, unsigned threads);

/* The present entries that were used at all, whatever they save. */
void propose_used_entries(struct draft *draft, const struct tally *tally);

/* The tokens that were escaped. */
int propose_words(struct draft *draft, const struct tally *tally);

/* The entries that stood side by side. */
int propose_pairs(struct draft *draft, const struct tally *tally);

#endif
