/* Readings of an IMU or of wheels, as a reader leaves them. */
#ifndef HOST_FORMATS_MOTION_READINGS_H
#define HOST_FORMATS_MOTION_READINGS_H

#include "host/formats/text/columns.h"
#include "plumbline/motion.h"

typedef ARRAY(plb_wheel_sample) wheel_array;

/* Zero it to begin. */
typedef struct {
    ARRAY(plb_imu_sample) samples;
    bool has_mount;
    plb_pose T_sensor_imu;
} imu_readings;

/* A table of text, with or without a row of names. */
plb_status imu_table_read(plb_context *context, const char *path, imu_readings *imu);

#endif
