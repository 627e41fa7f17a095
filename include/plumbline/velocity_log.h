/* A sensor's velocities over time, as wheel encoders and an IMU give them. */
#ifndef PLUMBLINE_VELOCITY_LOG_H
#define PLUMBLINE_VELOCITY_LOG_H

#include "pose.h"

/* These come in arrays, so the struct never grows. */
typedef struct {
    double time;
    plb_velocity velocity;
} plb_velocity_sample;

typedef struct plb_velocity_log plb_velocity_log;

/* Lines of t vx vy vz wx wy wz, in seconds, m/s and rad/s. They are the vehicle's if `T_vehicle_sensor` is
 * not NULL, and are then turned into the sensor's. */
PLB_API plb_status plb_velocity_log_read(plb_context *context, const char *path,
                                         const plb_pose *T_vehicle_sensor, plb_velocity_log **log);
PLB_API void plb_velocity_log_destroy(plb_velocity_log *log);

/* At least one, in order of time. The log owns them. */
PLB_API const plb_velocity_sample *plb_velocity_log_samples(const plb_velocity_log *log, size_t *count);

/* The sensor's pose at `to`, in its own frame at `from`. Each sample holds as long as it is the nearest. */
PLB_API plb_pose plb_velocity_log_travel(const plb_velocity_log *log, double from, double to);

#endif
