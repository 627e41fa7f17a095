/* A table of poses on its way from text to fixes. */
#ifndef HOST_FORMATS_POSITIONS_POSE_ROWS_H
#define HOST_FORMATS_POSITIONS_POSE_ROWS_H

#include "host/formats/positions/pose_file.h"
#include "host/formats/text/columns.h"

typedef enum {
    COLUMN_TIME,
    COLUMN_X, /* or the longitude */
    COLUMN_Y,
    COLUMN_Z,
    COLUMN_QX,
    COLUMN_QY,
    COLUMN_QZ,
    COLUMN_QW,
    COLUMN_ROLL,
    COLUMN_PITCH,
    COLUMN_YAW,
    COLUMN_STATUS, /* NavSatFix's, which is negative without a fix */
    COLUMN_COUNT
} column_role;

typedef struct {
    size_t places[COLUMN_COUNT]; /* in a row, from 1; 0 if there is none */
    double units[COLUMN_COUNT];  /* 0 where none is stated */
    size_t count;
    char separator;
    bool has_names, is_geographic;
    bool is_compass; /* the yaw's name says that it counts clockwise from north */
} pose_layout;

/* NaN where there is no value. Angles are as the file has them. */
typedef struct {
    double values[COLUMN_COUNT];
    size_t line;
} pose_row;

typedef ARRAY(pose_row) pose_rows;

static inline double pose_row_quaternion_length(const pose_row *row) {
    const double *q = row->values + COLUMN_QX;
    return sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3]);
}

bool pose_columns_name_position(const column_list *columns);
plb_status pose_layout_from_names(plb_pose_file *file, const column_list *columns, pose_layout *layout);

/* Leaves roll, pitch and yaw in radians as `fix_of_angles` takes them, and a quaternion with w last. What the
 * file does not say is checked against the course, and the choice is a warning. */
void pose_rows_settle_rotations(plb_pose_file *file, const pose_layout *layout, pose_rows *rows);

#endif
