/* Readings of an IMU and of wheels, which help a tracker or an odometer. */
#ifndef PLUMBLINE_MOTION_H
#define PLUMBLINE_MOTION_H

#include "drive.h"
#include "pose.h"

#define PLB_MAX_MOTION_SAMPLES 50000000

/* Both kinds come in arrays, so the structs never grow. Times are seconds on the scans' clock. */
typedef struct {
    double time;
    double angular[3];      /* rad/s */
    double acceleration[3]; /* m/s^2, with gravity: 9.81 upwards at rest */
} plb_imu_sample;

typedef struct {
    double time;
    plb_pose pose; /* T_odometry_vehicle, in a frame that may drift; only its steps count */
} plb_wheel_sample;

/* A tracker or an odometer that is given one in its options reads it during each update. Add the readings up
 * to the end of a sweep before passing its scan. */
typedef struct plb_motion_log plb_motion_log;

PLB_API plb_status plb_motion_log_create(plb_context *context, plb_motion_log **log);
PLB_API void plb_motion_log_destroy(plb_motion_log *log);

/* These copy the samples, all or none. They must be finite, and their times must not fall. One with the same
 * time as the last is left out. */
PLB_API plb_status plb_motion_log_add_imu(plb_motion_log *log, const plb_imu_sample *samples, size_t count);
PLB_API plb_status plb_motion_log_add_wheels(plb_motion_log *log, const plb_wheel_sample *samples,
                                             size_t count);

/* Both are the identity at first. */
PLB_API plb_status plb_motion_log_set_imu_mount(plb_motion_log *log, const plb_pose *T_sensor_imu);
PLB_API plb_status plb_motion_log_set_wheel_mount(plb_motion_log *log, const plb_pose *T_vehicle_sensor);

/* These add the readings of a file for this drive; docs/motion.md lists the formats. With no `path`, they are
 * the drive's own. `topic` chooses among a bag's, and may be NULL. A source that says where its IMU or its
 * vehicle is also sets that mount. */
PLB_API plb_status plb_motion_log_read_imu(plb_motion_log *log, const plb_drive *drive, const char *path,
                                           const char *topic);
PLB_API plb_status plb_motion_log_read_wheels(plb_motion_log *log, const plb_drive *drive, const char *path,
                                              const char *topic);

/* What was chosen or left out in reading the wheels' file, or NULL. The log owns it. */
PLB_API const char *plb_motion_log_warning(const plb_motion_log *log);

/* The log owns the samples, until it is next changed. */
PLB_API const plb_imu_sample *plb_motion_log_imu(const plb_motion_log *log, size_t *count);
PLB_API const plb_wheel_sample *plb_motion_log_wheels(const plb_motion_log *log, size_t *count);

/* Drops the readings before that time, so that a live stream needs no more and more memory. Keep the last
 * five seconds, by which a faulty IMU is diagnosed. */
PLB_API void plb_motion_log_forget(plb_motion_log *log, double before);

#endif
