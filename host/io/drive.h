/* The inside of a drive. */
#ifndef HOST_IO_DRIVE_H
#define HOST_IO_DRIVE_H

#include "host/core/files.h"
#include "plumbline/drive.h"

struct plb_drive {
    plb_context *context;
    plb_drive_options options;
    path_text path;
    path_text cloud_folder; /* empty for a single cloud */
    ARRAY(char *) names;
    ARRAY(double) times; /* one per scan */
    bool times_are_assumed;
    size_t next;
    char stem[NAME_MAX + 1];
};

/* Orders names with their runs of digits as numbers: 2 before 10. */
int natural_compare(const char *a, const char *b);

#endif
