/* The order and the stems of scans' file names. */
#ifndef HOST_FORMATS_TEXT_FILE_NAMES_H
#define HOST_FORMATS_TEXT_FILE_NAMES_H

#include <stdbool.h>
#include <stddef.h>

/* Orders names with their runs of digits as numbers: 2 before 10. */
int natural_compare(const char *a, const char *b);

size_t name_stem_length(const char *name);

/* As in "1700000000.85.pcd", "scan_1700000000850000000.bin" or "12.5.ply". */
bool name_to_time(const char *name, double *seconds);

#endif
