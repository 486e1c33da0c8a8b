/* Telling what a check has found. */
#ifndef HUFFFS_FINDING_H
#define HUFFFS_FINDING_H

#include "core/maintain/check.h"

/* It counts conflicts and leftovers. Damage is counted by the caller, once for each file. */
void finding_report(struct check *check, enum finding kind, const char *path, const char *format,
                    ...) PRINTF_LIKE(4);

#endif
