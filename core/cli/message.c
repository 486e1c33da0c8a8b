#include "core/cli/message.h"

#include "core/base/bytes.h"

#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The size of the printable UTF-8 character at `bytes`, or 0. */
static size_t printable_size(const uint8_t *bytes, size_t left)
{
    static const uint32_t least[] = {0, 0, 0xa0, 0x800, 0x10000};
    if (bytes[0] < 0x80)
        return bytes[0] >= ' ' && bytes[0] != 0x7f;
    size_t size = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (size < 2 || size > 4 || size > left)
        return 0;
    uint32_t point = bytes[0] & 0x7fU >> size;
    for (size_t i = 1; i < size; i++) {
        if (bytes[i] >> 6 != 2)
            return 0;
        point = point << 6 | (bytes[i] & 0x3f);
    }
    return point >= least[size] && point <= 0x10ffff && point >> 11 != 0x1b ? size : 0;
}

void print_escaped(FILE *out, const void *bytes, size_t size)
{
    static const char special[] = "\t\n\r\\";
    const uint8_t *end = (const uint8_t *)bytes + size;
    for (const uint8_t *at = bytes; at < end;) {
        const char *known = *at ? strchr(special, *at) : NULL;
        size_t printable = printable_size(at, (size_t)(end - at));
        if (known)
            fprintf(out, "\\%c", "tnr\\"[known - special]);
        else if (printable)
            fwrite(at, 1, printable, out);
        else
            fprintf(out, "\\x%02x", *at);
        at += printable ? printable : 1;
    }
}

void print_json_string(FILE *out, const char *text)
{
    const uint8_t *end = (const uint8_t *)text + strlen(text);
    fputc('"', out);
    for (const uint8_t *at = (const uint8_t *)text; at < end;) {
        size_t printable = printable_size(at, (size_t)(end - at));
        if (*at == '"' || *at == '\\')
            fputc('\\', out);
        if (printable)
            fwrite(at, 1, printable, out);
        else
            fprintf(out, "\\u%04x", *at < 0x80 ? *at : 0xdc00 + *at);
        at += printable ? printable : 1;
    }
    fputc('"', out);
}

void print_json_field(const char *name, uint64_t value)
{
    printf(",\n  \"%s\": %" PRIu64, name, value);
}

char *format_line(const char *format, va_list arguments)
{
    char *raw;
    int size = vasprintf(&raw, format, arguments);
    if (size < 0)
        return NULL;
    char *line = NULL;
    size_t line_size;
    FILE *out = open_memstream(&line, &line_size);
    if (out) {
        print_escaped(out, raw, (size_t)size);
        fclose(out);
    }
    free(raw);
    return line;
}

__attribute__((format(printf, 2, 0))) static void print_line(FILE *out, const char *format,
                                                             va_list arguments)
{
    char *line = format_line(format, arguments);
    if (isatty(STDERR_FILENO) && isatty(fileno(out)))
        fputs("\r\033[K", stderr); /* wipe a progress line */
    if (out == stderr)
        fprintf(out, "%s: %s\n", program_invocation_short_name, line ? line : format);
    else
        fprintf(out, "%s\n", line ? line : format);
    free(line);
}

void complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stderr, format, arguments);
    va_end(arguments);
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(stdout, format, arguments);
    va_end(arguments);
}

int usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *line = format_line(format, arguments);
    va_end(arguments);
    const char *program = program_invocation_short_name;
    fprintf(stderr, "%s: %s; see '%s --help'\n", program, line ? line : format, program);
    free(line);
    return EXIT_USAGE;
}

int option_error(int result, char *const *argv)
{
    if (result == ':')
        return usage_error("%s needs a value", argv[optind - 1]);
    if (optopt > ' ' && optopt < 0x7f)
        return usage_error("unknown option -%c", optopt);
    return usage_error("unknown option %s", argv[optind - 1]);
}

int print_help(const char *text)
{
    fputs(text, stdout);
    return finish_output(EXIT_SUCCESS);
}

int print_version(const char *program)
{
    printf("%s %s (format 2)\n", program, HUFFFS_VERSION);
    return finish_output(EXIT_SUCCESS);
}

int finish_output(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    complain("standard output: %s", strerror(errno));
    return EXIT_FAILURE;
}

struct size_text human_size(uint64_t bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
    double amount = (double)bytes;
    int unit = 0;
    for (; amount >= 1000; unit++)
        amount /= 1000;
    struct size_text size;
    (void)snprintf(size.text, sizeof size.text, "%.*f %s", unit > 0, amount, units[unit]);
    return size;
}

struct size_text human_time(uint64_t seconds)
{
    static const struct {
        uint64_t seconds;
        const char *name;
    } units[] = {{86400, "day"}, {3600, "hour"}, {60, "minute"}, {1, "second"}};
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && seconds < 2 * units[unit].seconds &&
           seconds != units[unit].seconds)
        unit++;
    uint64_t count = (seconds + units[unit].seconds / 2) / units[unit].seconds;
    struct size_text time;
    (void)snprintf(time.text, sizeof time.text, "%" PRIu64 " %s%s", count, units[unit].name,
                   count == 1 ? "" : "s");
    return time;
}
