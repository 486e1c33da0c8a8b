#include "core/maintain/finding.h"

#include <stdarg.h>
#include <stdio.h>

void finding_report(struct check *check, enum finding kind, const char *path, const char *format,
                    ...)
{
    char text[2 * NAME_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    check->conflicts += kind == FINDING_CONFLICT;
    check->leftovers += kind == FINDING_LEFTOVER;
    check->unfinished += kind == FINDING_UNFINISHED;
    check->on_finding(check->job, kind, path, text);
}
