#include "fs/mount/log.h"

#include <stdbool.h>
#include <stdlib.h>
#include <syslog.h>

static bool in_background;

void log_to_syslog(void)
{
    openlog("hufffs", LOG_PID, LOG_DAEMON);
    in_background = true;
}

void log_line(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *line = format_line(format, arguments);
    va_end(arguments);
    if (in_background)
        syslog(LOG_WARNING, "%s", line ? line : format);
    else
        fprintf(stderr, "hufffs: %s\n", line ? line : format);
    free(line);
}
