/* The inside of a pose file. */
#ifndef HOST_IO_POSE_FILE_H
#define HOST_IO_POSE_FILE_H

#include "host/core/files.h"
#include "plumbline/pose_file.h"

typedef struct {
    double time;
    plb_fix fix;
} timed_fix;

typedef ARRAY(timed_fix) fix_array;

struct plb_pose_file {
    plb_context *context;
    path_text path;
    fix_array fixes;
    bool has_times;
};

/* Fills an empty file from its decoded text. */
plb_status pose_file_parse(plb_pose_file *file, const byte_array *text);

#endif
