/* The inside of a pose file, and its readers. */
#ifndef HOST_FORMATS_POSITIONS_POSE_FILE_H
#define HOST_FORMATS_POSITIONS_POSE_FILE_H

#include "host/formats/motion/readings.h"
#include "plumbline/pose_file.h"

/* In a geographic file, until it is projected, the position is longitude, latitude and height, and the
 * rotation is to east, north and up. */
typedef struct {
    double time;
    plb_fix fix;
} timed_fix;

typedef ARRAY(timed_fix) fix_array;

struct plb_pose_file {
    plb_context *context;
    path_text path;
    fix_array fixes;
    bool has_times, times_lack_date;
    bool is_geographic, lacks_heights;
    bool has_mount; /* its own, as KITTI's inertial unit has */
    plb_pose mount;
    char *crs;
    char warning[WARNING_BYTES];
};

#define POSES_REFUSE(file, format, ...) \
    FAIL((file)->context, PLB_ERROR_FORMAT, "%s: " format, (file)->path.text, __VA_ARGS__)

/* An empty file of that name. */
plb_status pose_file_create(plb_context *context, const char *path, plb_pose_file **file);

/* Passes the status on, and destroys the file unless that is good. */
plb_status pose_file_keep_if(plb_status status, plb_pose_file **file);

/* Adds to what the file's reader has chosen or left out. */
__attribute__((format(printf, 2, 3))) void pose_file_warn(plb_pose_file *file, const char *format, ...);

/* Gives the fixes that lack a height that of those around them. If none has one, the file lacks heights. */
void pose_file_fill_heights(plb_pose_file *file);

/* Checks the entry, which is from `line`, and appends it. */
plb_status pose_file_add(plb_pose_file *file, size_t line, timed_fix entry);

/* NaN in the position makes a gap, and in the rotation a missing heading. */
plb_fix fix_of_pose(const plb_pose *pose);

/* Angles are radians; the yaw counts from x or east against the clock, and may be NaN. */
plb_fix fix_of_angles(const double position[3], double roll, double pitch, double yaw);

/* Each fills an empty file. `columns` may be NULL. */
plb_status pose_file_read_text(plb_pose_file *file, const char *columns);
plb_status pose_table_parse(plb_pose_file *file, const byte_array *text, const char *columns);
plb_status nmea_parse(plb_pose_file *file, const byte_array *text);
plb_status oxts_read(plb_pose_file *file, const char *folder, imu_readings *imu); /* `imu` may be NULL */

bool nmea_probe(const byte_array *text);

/* Zero it to begin. */
typedef struct {
    bool has_date;
    bool is_confirmed;   /* two sentences in a row have given the date */
    double midnight;     /* of the current day; days count from 0 until a date is known */
    double claimed;      /* the midnight of the last dated sentence */
    size_t claimed_from; /* the first fix since the one that last agreed */
} nmea_parser;

/* Appends the fixes of any GGA and RMC sentences in the bytes. */
plb_status nmea_feed(plb_context *context, nmea_parser *parser, text_span bytes, fix_array *fixes);

/* Turns camera poses into the lidar's, if the options or the drive's calib.txt call for it. */
plb_status kitti_poses_to_lidar(plb_pose_file *file, const char *drive_folder, plb_pose_frame frame);

#endif
