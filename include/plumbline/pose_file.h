/* Pose files, and the pairing of their lines with a drive's scans. */
#ifndef PLUMBLINE_POSE_FILE_H
#define PLUMBLINE_POSE_FILE_H

#include "drive.h"
#include "pose.h"

/* What is known of one scan's pose beforehand. */
typedef struct {
    size_t size;
    plb_pose pose;    /* T_map_sensor */
    int has_position; /* 0 in a gap; the pose then means nothing */
    int has_heading;  /* 0: the rotation only tells which way is up */
} plb_fix;

typedef struct plb_pose_file plb_pose_file;

/* A fix at the origin, with position and heading. */
PLB_API void plb_fix_init(plb_fix *fix, size_t size);

/* Reads KITTI or TUM poses, or bare positions; see docs/formats.md. */
PLB_API plb_status plb_pose_file_read(plb_context *context, const char *path, plb_pose_file **file);
PLB_API void plb_pose_file_destroy(plb_pose_file *file);

PLB_API size_t plb_pose_file_length(const plb_pose_file *file);

/* The pose on the file's nth line of data. */
PLB_API plb_status plb_pose_file_get(const plb_pose_file *file, size_t index, plb_fix *fix);

/* Leaves one entry for each scan of the drive. A file with as many lines as there are scans is taken
 * line by line, unless its times show otherwise. Any other must have times that overlap the drive's;
 * its poses are interpolated, and scans far from any of them get a gap. */
PLB_API plb_status plb_pose_file_match(plb_pose_file *file, const plb_drive *drive);

#endif
