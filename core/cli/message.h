/* What the three commands print. */
#ifndef HUFFFS_MESSAGE_H
#define HUFFFS_MESSAGE_H

#include "core/base/job.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

#define HUFFFS_VERSION "2.0.0"

enum { EXIT_USAGE = 2 }; /* beside EXIT_SUCCESS and EXIT_FAILURE */

/* Formats a line, escaped as print_escaped() does. The caller frees it. NULL if memory runs out. */
char *format_line(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));

/* One line on standard error, after the program's name. File names in it need no escaping. */
void complain(const char *format, ...) PRINTF_LIKE(1);

/* The same on standard output, without the name. */
void say(const char *format, ...) PRINTF_LIKE(1);

/* Complains with a pointer to --help, and returns EXIT_USAGE. */
int usage_error(const char *format, ...) PRINTF_LIKE(1);

/* For what getopt_long() returned as '?' or ':'. */
int option_error(int result, char *const *argv);

/* These print, and return the exit status. */
int print_help(const char *text);
int print_version(const char *program);

/* Flushes standard output, and turns `status` into a failure if that cannot be done. */
int finish_output(int status);

/* Writes \t, \n, \r, \\ and \xHH for all that is not printable UTF-8. */
void print_escaped(FILE *out, const void *bytes, size_t size);

/* A quoted JSON string. A byte that is not UTF-8 becomes a lone surrogate, \udcHH, as in Python. */
void print_json_string(FILE *out, const char *text);

/* A further field of the outermost JSON object on standard output. */
void print_json_field(const char *name, uint64_t value);

struct size_text {
    char text[32];
};
struct size_text human_size(uint64_t bytes);

/* Roughly, such as "5 minutes". */
struct size_text human_time(uint64_t seconds);

#endif
