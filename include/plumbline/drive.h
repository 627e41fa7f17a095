/* A sequence of scans, read in order: one cloud file, or a folder of them. */
#ifndef PLUMBLINE_DRIVE_H
#define PLUMBLINE_DRIVE_H

#include "cloud.h"

typedef struct plb_drive plb_drive;

typedef struct {
    size_t size;
    int read_labels; /* 1: also read labels/STEM.label, where the folder has them, as classes */
    int reserved;
} plb_drive_options;

typedef struct {
    size_t size;
    size_t index;
    double time;      /* seconds */
    const char *name; /* the file's name without its ending; the drive owns it, until its next call */
} plb_frame;

PLB_API void plb_drive_options_init(plb_drive_options *options, size_t size);
PLB_API void plb_frame_init(plb_frame *frame, size_t size);

/* A folder's clouds lie in it or under velodyne/, and come in natural name order. Their times come
 * from its times.txt, or are taken to be 0.1 s apart. `options` may be NULL. */
PLB_API plb_status plb_drive_open(plb_context *context, const char *path, const plb_drive_options *options,
                                  plb_drive **drive);
PLB_API void plb_drive_close(plb_drive *drive);

PLB_API size_t plb_drive_length(const plb_drive *drive);

/* 0 for a single cloud file. */
PLB_API int plb_drive_is_recording(const plb_drive *drive);

/* Reads the next scan. If that one scan is unreadable, this fails but still fills `frame` and moves
 * on, so the caller may report it and continue. */
PLB_API plb_status plb_drive_next(plb_drive *drive, plb_cloud *cloud, plb_frame *frame);

#endif
