/* Rigid poses in double precision. */
#ifndef HOST_CORE_POSE_MATH_H
#define HOST_CORE_POSE_MATH_H

#include "kernels/scan/scan.h"
#include "plumbline/pose.h"

#define MAX_COORDINATE 1e8 /* metres; beyond any projection of the Earth */

plb_pose pose_identity(void);

static inline void pose_apply(const plb_pose *pose, const double point[3], double moved[3]) {
    double x = point[0];
    double y = point[1];
    double z = point[2];
    for (size_t axis = 0; axis < 3; axis++) {
        const double *row = pose->m + 4 * axis;
        moved[axis] = row[0] * x + row[1] * y + row[2] * z + row[3];
    }
}

/* Turned about the vertical through its own position. */
plb_pose pose_yawed(const plb_pose *pose, double yaw);

/* The rotation about the vertical that brings `from` closest to `to`, however the sensor is mounted. */
double pose_yaw_between(const plb_pose *from, const plb_pose *to);

plb_pose pose_interpolate(const plb_pose *a, const plb_pose *b, double share);

/* Whether the pose is finite, within MAX_COORDINATE, and a rotation but for rounding. */
bool pose_is_rigid(const plb_pose *pose);

/* With that rounding removed. */
plb_pose pose_normalized(const plb_pose *pose);

void pose_rotation_floats(const plb_pose *pose, float rotation[9]);

/* The same without its shift. */
plb_pose pose_rotation_of(const plb_pose *pose);

motion pose_as_motion(const plb_pose *pose);

/* Six numbers: a shift, and a rotation vector. */
plb_pose pose_from_vector(const double vector[6]);
void pose_to_vector(const plb_pose *pose, double vector[6]);

sweep_motion velocity_as_motion(const plb_velocity *velocity);

double wrap_angle(double radians);

#endif
