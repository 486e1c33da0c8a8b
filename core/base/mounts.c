#include "core/base/mounts.h"

#include "core/base/error.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

/* Cuts off the next field, and undoes its octal escapes. getmntent() knows only four of those. */
static char *next_field(char **line)
{
    char *field = strsep(line, " \n");
    char *to = field;
    for (const char *from = field; from && *from;) {
        bool escaped = *from == '\\' && strspn(from + 1, "01234567") >= 3;
        *to++ = (char)(escaped ? (from[1] & 7) << 6 | (from[2] & 7) << 3 | (from[3] & 7) : *from);
        from += escaped ? 4 : 1;
    }
    if (to)
        *to = '\0';
    return field;
}

/* "ID PARENT MAJOR:MINOR ROOT POINT OPTIONS [TAGS...] - TYPE SOURCE OPTIONS" */
static bool parse_row(char *line, struct mount_row *row)
{
    char *rest = strstr(line, " - ");
    if (!rest)
        return false;
    rest += strlen(" - ");
    row->type = next_field(&rest);
    row->source = next_field(&rest);
    (void)next_field(&line);
    (void)next_field(&line);
    char *number = next_field(&line);
    row->root = next_field(&line);
    row->point = next_field(&line);
    const char *options = next_field(&line);
    if (!options || !row->source || !rest)
        return false;
    row->is_read_only = strncmp(options, "ro", 2) == 0 || strncmp(rest, "ro", 2) == 0;
    unsigned major = (unsigned)strtoul(number, &number, 10);
    row->device = makedev(major, (unsigned)strtoul(number + (*number == ':'), NULL, 10));
    return true;
}

int mounts_visit(mount_visitor *visit, void *context)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    if (!table)
        return last_error();
    char *line = NULL;
    size_t capacity = 0;
    int result = 0;
    for (struct mount_row row; result == 0 && getline(&line, &capacity, table) > 0;)
        if (parse_row(line, &row))
            result = visit(context, &row);
    free(line);
    fclose(table);
    return result;
}
