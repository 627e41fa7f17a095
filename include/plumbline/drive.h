/* A sequence of scans, read in order: a cloud file, a folder of them, or a raw recording. */
#ifndef PLUMBLINE_DRIVE_H
#define PLUMBLINE_DRIVE_H

#include "cloud.h"

typedef struct plb_drive plb_drive;

/* Zero and NULL are the defaults. docs/formats.md says which format needs which. */
typedef struct {
    size_t size;
    int read_labels;              /* 1: also read labels/STEM.label, where the folder has them, as classes */
    int port;                     /* of the wanted sensor's packets; in an .lvx file, its number from 1 */
    const char *address;          /* its IPv4 address */
    const char *calibration;      /* a Velodyne's XML or YAML, an Ouster's JSON, or a Hesai's CSV */
    const char *topic;            /* of a bag's point clouds or packets */
    double frame_seconds;         /* how much of a Livox's stream makes a frame; default 0.1 */
    const char *depth_correction; /* a file from `calibrate`, to apply to every scan */
    const char *columns;          /* of a text cloud or a .bin, such as "x,y,z,intensity,_" */
    int keeps_units;              /* 1: a LAS file in feet is not converted to metres */
    int reserved;
} plb_drive_options;

typedef struct {
    size_t size;
    size_t index;
    double time;      /* seconds: the middle of the sweep if its points have times, else the stamp */
    const char *name; /* the file's name without its ending, or a number; it lasts until the next call */
    double stamp;     /* the time that the recording gives the scan */
} plb_frame;

PLB_API void plb_drive_options_init(plb_drive_options *options, size_t size);
PLB_API void plb_frame_init(plb_frame *frame, size_t size);

/* A recording is read through once here, to find its frames. `options` may be NULL. */
PLB_API plb_status plb_drive_open(plb_context *context, const char *path, const plb_drive_options *options,
                                  plb_drive **drive);
PLB_API void plb_drive_close(plb_drive *drive);

PLB_API size_t plb_drive_length(const plb_drive *drive);

/* The stamp of any scan; NaN past the last. */
PLB_API double plb_drive_stamp(const plb_drive *drive, size_t index);

/* 0 for a single cloud file. */
PLB_API int plb_drive_is_recording(const plb_drive *drive);

/* What it is, such as "Velodyne VLP-16", and what is amiss with it, such as a cut end, or else NULL.
 * The drive owns both. */
PLB_API const char *plb_drive_description(const plb_drive *drive);
PLB_API const char *plb_drive_warning(const plb_drive *drive);

/* 1 if a bag's tf says where the lidar is on base_link, and then fills T_vehicle_sensor. */
PLB_API int plb_drive_mount(const plb_drive *drive, plb_pose *T_vehicle_sensor);

/* 1 if the drive is a bag with exactly one topic of satellite fixes. */
PLB_API int plb_drive_has_fix_topic(const plb_drive *drive);

/* 1 for a ROS bag's file or folder. */
PLB_API int plb_is_bag(const char *path);

/* Its texts last as long as the call that it is given to. */
typedef struct {
    size_t size;
    const char *name, *type;
    size_t messages;
    int has_scans; /* its type is one of point clouds or of a lidar's packets */
    int reserved;
} plb_topic;

typedef void (*plb_topic_visitor)(void *user, const plb_topic *topic);

/* Reads a bag through, and reports each topic. */
PLB_API plb_status plb_bag_visit_topics(plb_context *context, const char *path, plb_topic_visitor visit,
                                        void *user);

/* Reads the next scan; with more than one thread, the one after it is then decoded in the background.
 * If that one scan is unreadable, this fails but still fills `frame` and moves on, so the caller may
 * report it and continue. */
PLB_API plb_status plb_drive_next(plb_drive *drive, plb_cloud *cloud, plb_frame *frame);

/* The same for the clouds of a survey, which may be too large for memory: see plb_cloud_read_in_pieces. A
 * recording's frame is one piece. */
PLB_API plb_status plb_drive_next_in_pieces(plb_drive *drive, plb_cloud *cloud, plb_piece_visitor visit,
                                            void *user);

/* Makes that scan the next. A recording cannot go back, and is decoded up to there. */
PLB_API plb_status plb_drive_seek(plb_drive *drive, size_t index);

/* Writes the remaining scans, and times.txt, into a folder that holds no clouds yet. `ending` is as for
 * plb_cloud_write. An unreadable scan is written empty; `on_frame`, if not NULL, hears of each scan, with
 * the error or NULL, and stops the work by returning other than 0. */
PLB_API plb_status plb_drive_write(plb_drive *drive, const char *folder, const char *ending,
                                   int (*on_frame)(void *user, const plb_frame *frame, const char *error),
                                   void *user);

#endif
