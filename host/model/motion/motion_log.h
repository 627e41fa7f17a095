/* The inside of a motion log, and its readings at any time. */
#ifndef HOST_MODEL_MOTION_MOTION_LOG_H
#define HOST_MODEL_MOTION_MOTION_LOG_H

#include "host/core/vector_math.h"
#include "host/formats/motion/readings.h"

struct plb_motion_log {
    plb_context *context;
    char warning[WARNING_BYTES]; /* of the last file of wheel odometry */
    ARRAY(plb_imu_sample) imu;
    wheel_array wheels;
    plb_pose T_sensor_imu, T_vehicle_sensor;
};

/* Along the lidar's axes. */
typedef struct {
    vec3d angular, acceleration;
} imu_reading;

/* The first sample later than `time`, or the count. */
size_t motion_log_imu_after(const plb_motion_log *log, double time);

/* Interpolated, and held beyond the ends. There must be samples. */
imu_reading motion_log_imu_at(const plb_motion_log *log, double time);

/* Whether there are readings all the way, with no gap. */
bool motion_log_imu_covers(const plb_motion_log *log, double from, double to);

/* The sensor's step between two times by the wheels; false if they do not cover both. */
bool motion_log_wheel_step(const plb_motion_log *log, double from, double to, plb_pose *step);

#endif
