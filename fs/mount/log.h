/* The daemon's messages: to standard error, and to syslog once it is in the background. */
#ifndef HUFFFS_LOG_H
#define HUFFFS_LOG_H

#include "core/cli/message.h"

void log_line(const char *format, ...) PRINTF_LIKE(1);

/* Call before starting threads. */
void log_to_syslog(void);

#endif
