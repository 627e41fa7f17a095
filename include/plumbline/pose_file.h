/* Files of poses or positions, and their way to a fix for each scan of a drive. */
#ifndef PLUMBLINE_POSE_FILE_H
#define PLUMBLINE_POSE_FILE_H

#include "drive.h"
#include "map.h"

/* What is known of one scan's pose beforehand. */
typedef struct {
    size_t size;
    plb_pose pose;    /* T_map_sensor */
    int has_position; /* 0 in a gap; the pose then means nothing */
    int has_heading;  /* 0: the rotation only tells which way is up */
    int lacks_height; /* 1: z means nothing, so every floor of the map is tried there */
    int reserved;
} plb_fix;

typedef struct plb_pose_file plb_pose_file;

/* KITTI's odometry poses are those of its left camera, in the frame of that camera's first. */
typedef enum {
    PLB_POSES_AUTO = 0, /* the camera's, if the drive has a calib.txt and the poses move along their z */
    PLB_POSES_SENSOR = 1,
    PLB_POSES_KITTI_CAMERA = 2
} plb_pose_frame;

/* Zero and NULL are the defaults. */
typedef struct {
    size_t size;
    /* Latitudes and longitudes go into this map's coordinate system, and take their heights from its
     * ground. With no map they go into `crs` and keep their heights; with neither, into their UTM zone. */
    const plb_map *map;
    const char *crs;
    const plb_pose *mount; /* T_vehicle_sensor: the file's poses are then the vehicle's */
    double time_offset;    /* seconds to add to the file's times */
    plb_pose_frame frame;
    int reserved;
} plb_match_options;

/* A fix at the origin, with position and heading. */
PLB_API void plb_fix_init(plb_fix *fix, size_t size);
PLB_API void plb_match_options_init(plb_match_options *options, size_t size);

/* Zero and NULL are the defaults. */
typedef struct {
    size_t size;
    const plb_drive *drive; /* whose scans the poses are for; a bag's tf then gives the lidar's mount */
    const char *columns;    /* names for a table's, such as "t,x,y,z,qw,qx,qy,qz" */
    const char *topic;      /* of a bag */
    int prefers_fixes;      /* 1: with no topic, a bag's satellite fixes go before its other poses */
    int reserved;
} plb_pose_file_options;

PLB_API void plb_pose_file_options_init(plb_pose_file_options *options, size_t size);

/* Reads KITTI or TUM poses, CSV, NMEA, a KITTI oxts folder or a bag; see docs/formats.md. With no `path`,
 * they are those that the options' drive carries itself: a capture's position packets, its oxts folder or a
 * topic. `options` may be NULL. */
PLB_API plb_status plb_pose_file_open(plb_context *context, const char *path,
                                      const plb_pose_file_options *options, plb_pose_file **file);

/* The same with only a path, and with only a drive. */
PLB_API plb_status plb_pose_file_read(plb_context *context, const char *path, plb_pose_file **file);
PLB_API plb_status plb_pose_file_from_drive(const plb_drive *drive, plb_pose_file **file);

/* What was chosen or left out in reading the file, or NULL. The file owns it. */
PLB_API const char *plb_pose_file_warning(const plb_pose_file *file);
PLB_API void plb_pose_file_destroy(plb_pose_file *file);

PLB_API size_t plb_pose_file_length(const plb_pose_file *file);

/* The nth entry. Latitudes and longitudes must have been matched first. */
PLB_API plb_status plb_pose_file_get(const plb_pose_file *file, size_t index, plb_fix *fix);

/* Leaves one T_map_sensor for each scan of the drive; call it once. A file with as many entries as there
 * are scans is taken line by line, unless its times show otherwise. Any other must have times that overlap
 * the drive's; its poses are interpolated, and scans far from any of them get a gap. `options` may be
 * NULL. */
PLB_API plb_status plb_pose_file_match(plb_pose_file *file, const plb_drive *drive,
                                       const plb_match_options *options);

/* The coordinate system that matching projected into, or NULL. The file owns it. */
PLB_API const char *plb_pose_file_crs(const plb_pose_file *file);

#endif
