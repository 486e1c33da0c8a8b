#include "core/base/error.h"

#include <string.h>

bool error_is_format(int error)
{
    return error == -E_DAMAGED || error == -E_FOREIGN || error == -E_NEWER || error == -E_NO_BOOK ||
           error == -E_NO_PACK || error == -E_JOINED;
}

const char *error_text(int error)
{
    switch (-error) {
    case E_DAMAGED:
        return "damaged or cut short";
    case E_FOREIGN:
        return "not in a hufffs format";
    case E_NEWER:
        return "written in a newer format version; upgrade hufffs";
    case E_NO_BOOK:
        return "its book is missing";
    case E_NO_PACK:
        return "a pack that it needs is missing";
    case E_JOINED:
        return "several blobs joined into one file, which only 'hcz -d' reads";
    case E_TWO_WAYS:
        return "two folders have the same packed files";
    case E_IN_USE:
        return "in use by another program";
    case E_CHANGED:
        return "changed meanwhile";
    default:
        return strerror(-error);
    }
}
