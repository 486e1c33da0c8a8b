/* The folders that are owed a sync. */
#ifndef HUFFFS_OWED_H
#define HUFFFS_OWED_H

#include "core/store/store.h"

/*
 * Changes of form in a folder share a later sync. Until then a power cut can bring an old form
 * back, which would hide what programs have done since. So their syncs pay what is owed, too.
 */
void store_owe_sync(struct store *store, int dir);
bool store_owes_too_many(struct store *store);
int store_pay_syncs(struct store *store);

#endif
