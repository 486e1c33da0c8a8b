/* mkbook: learns a codebook from files. */
#include "core/cli/message.h"
#include "mkbook/make_book.h"

#include <getopt.h>

static const char help[] =
    "Usage: mkbook [-R] [-v] [-o FILE] [--words] PATH...\n"
    "\n"
    "Learn a codebook for hufffs and hcz from plain files and .hcz blobs.\n"
    "\n"
    "  -R             descend into directories, without following symlinks\n"
    "  -o FILE        write the book to FILE (default: standard output)\n"
    "  -v             report files, bytes, entries, the book's size and id, and the ratio\n"
    "  --words        learn single words only, no phrases\n"
    "  -h, --help     print this help\n"
    "  -V, --version  print the version\n";

enum { LONG_WORDS = 256 };

static const struct option long_options[] = {
    {"words", no_argument, NULL, LONG_WORDS},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

int main(int argc, char **argv)
{
    struct book_order order = {.replace = true};
    for (int option; (option = getopt_long(argc, argv, ":Rvo:hV", long_options, NULL)) != -1;) {
        switch (option) {
        case 'R':
            order.recursive = true;
            break;
        case 'v':
            order.verbose = true;
            break;
        case 'o':
            order.output = optarg;
            break;
        case LONG_WORDS:
            order.words_only = true;
            break;
        case 'h':
            return print_help(help);
        case 'V':
            return print_version("mkbook");
        default:
            return option_error(option, argv);
        }
    }
    order.paths = argv + optind;
    order.path_count = argc - optind;
    if (order.path_count == 0)
        return usage_error("give the files or directories to learn from");
    return make_book(&order);
}
