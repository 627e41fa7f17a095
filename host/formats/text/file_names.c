#include "host/formats/text/file_names.h"

#include "host/formats/text/text.h"

/* Counts of milli-, micro- or nanoseconds are taken only as times since 1970, in these years. */
#define EARLIEST_NAMED_TIME 1e9
#define LATEST_NAMED_TIME 4e9

bool name_to_time(const char *name, double *seconds) {
    const char *end = name + name_stem_length(name);
    const char *start = end;
    while (start > name && strchr("0123456789.", start[-1]))
        start--;
    start += *start == '.' && start < end;
    text_span number = {start, (size_t)(end - start)};
    if (!text_to_number(number, seconds) || !text_to_time(number, seconds))
        return false;
    return (*seconds >= EARLIEST_NAMED_TIME && *seconds < LATEST_NAMED_TIME) ||
           (start == name && memchr(start, '.', number.length));
}

int natural_compare(const char *a, const char *b) {
    const char *const digits = "0123456789";
    const char *x = a;
    const char *y = b;
    while (*x || *y) {
        if (strspn(x, digits) && strspn(y, digits)) {
            x += strspn(x, "0");
            y += strspn(y, "0");
            size_t length = strspn(x, digits);
            if (length != strspn(y, digits))
                return length < strspn(y, digits) ? -1 : 1;
            int order = memcmp(x, y, length);
            if (order)
                return order;
            x += length;
            y += length;
        } else if (*x++ != *y++) {
            return (unsigned char)x[-1] - (unsigned char)y[-1];
        }
    }
    return strcmp(a, b);
}

size_t name_stem_length(const char *name) {
    const char *dot =
        path_ends_with(name, ".pcd.bin") ? name + strlen(name) - strlen(".pcd.bin") : strrchr(name, '.');
    return dot ? (size_t)(dot - name) : strlen(name);
}
