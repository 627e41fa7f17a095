/* Numbers are written with a decimal point, whatever locale the calling program has chosen. */
#ifndef HOST_CORE_PLAIN_LOCALE_H
#define HOST_CORE_PLAIN_LOCALE_H

#include <locale.h>

/* Affects this thread only. Returns what `plain_locale_leave` needs. */
static inline locale_t plain_locale_enter(void) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    return plain ? uselocale(plain) : plain;
}

static inline void plain_locale_leave(locale_t previous) {
    if (previous)
        freelocale(uselocale(previous));
}

#endif
