/* Libraries that are loaded only when they are needed. */
#ifndef HOST_CORE_LIBRARY_LOADER_H
#define HOST_CORE_LIBRARY_LOADER_H

#include <stdbool.h>

/* Looks beside our own file first, and then where the system does. NULL leaves the cause in dlerror(). It is
 * never unloaded, which the CUDA runtime would not survive. */
void *library_open(const char *name);

/* `function` is the address of a function pointer. */
bool library_find(void *library, const char *name, void *function);

#endif
