/* All that the node takes but clouds. */
#include <math.h>
#include <string.h>

#include "host/apps/ros/node.h"

#define GRAVITY 9.80665
#define GREATEST_FORCE_IN_G 3.0 /* a mean force below this cannot be in m/s^2 */
#define KEPT_MOTION 30.0        /* seconds; more than clouds can be late */

enum {
    READINGS_FOR_UNIT = 10
};

static plb_pose pose_of(const geometry_msgs__msg__Pose *pose) {
    const geometry_msgs__msg__Quaternion *q = &pose->orientation;
    return plb_pose_from_quaternion((double[]){pose->position.x, pose->position.y, pose->position.z},
                                    (double[]){q->x, q->y, q->z, q->w});
}

static plb_pose pose_of_transform(const geometry_msgs__msg__Transform *transform) {
    const geometry_msgs__msg__Vector3 *t = &transform->translation;
    return pose_of(&(geometry_msgs__msg__Pose){{t->x, t->y, t->z}, transform->rotation});
}

/* Some drivers leave the stamp empty. */
static double stamp_of(const ros_node *own, const std_msgs__msg__Header *header) {
    return seconds_of(header->stamp.sec || header->stamp.nanosec ? header->stamp : node_now(own));
}

void on_clock(ros_node *own, const void *message) {
    own->simulated_now = ((const rosgraph_msgs__msg__Clock *)message)->clock;
}

void on_tf_static(ros_node *own, const void *message) {
    const tf2_msgs__msg__TFMessage *all = message;
    for (size_t n = 0; n < all->transforms.size; n++) {
        const geometry_msgs__msg__TransformStamped *link = &all->transforms.data[n];
        plb_pose pose = pose_of_transform(&link->transform);
        if (plb_frame_tree_set(own->mounts, frame_of(link->header.frame_id.data).text,
                               frame_of(link->child_frame_id.data).text, &pose) != PLB_OK)
            warn(own, WARNING_TF, "tf_static: %s", plb_context_message(own->context));
    }
}

static void add_odometry(ros_node *own, const std_msgs__msg__Header *header, const char *child,
                         plb_pose pose) {
    plb_wheel_sample sample = {stamp_of(own, header), pose};
    if (!track_accepts_stamp(own, IN_ODOM, sample.time))
        return;
    if (plb_motion_log_add_wheels(own->track.motion, &sample, 1) != PLB_OK) {
        warn(own, WARNING_ODOM, "odometry: %s", plb_context_message(own->context));
        return;
    }
    own->odom_frame = frame_of(header->frame_id.size ? header->frame_id.data : own->settings.odom_frame.text);
    own->odom_child = frame_of(*child ? child : own->settings.base_frame.text);
    plb_motion_log_forget(own->track.motion, sample.time - KEPT_MOTION);
}

void on_odom(ros_node *own, const void *message) {
    const nav_msgs__msg__Odometry *odom = message;
    bool replaces_tf = !own->has_odom_topic && own->odom_frame.text[0];
    own->has_odom_topic = true;
    if (!replaces_tf || track_restart(own)) /* the two need not agree */
        add_odometry(own, &odom->header, odom->child_frame_id.data, pose_of(&odom->pose.pose));
}

/* Odometry that is only on tf serves too. The vehicle has its parent there, and may not get another. */
void on_tf(ros_node *own, const void *message) {
    const tf2_msgs__msg__TFMessage *all = message;
    for (size_t n = 0; n < all->transforms.size && !own->has_odom_topic; n++) {
        const geometry_msgs__msg__TransformStamped *link = &all->transforms.data[n];
        if (strcmp(frame_of(link->header.frame_id.data).text, frame_of(own->settings.odom_frame.text).text) ==
                0 &&
            plb_frame_tree_get(own->mounts, link->child_frame_id.data, own->settings.base_frame.text,
                               &(plb_pose){{0}}))
            add_odometry(own, &link->header, link->child_frame_id.data, pose_of_transform(&link->transform));
    }
}

/* Livox's driver gives accelerations in g. */
static void learn_unit(ros_node *own, const geometry_msgs__msg__Vector3 *force) {
    double length = hypot(hypot(force->x, force->y), force->z);
    if (!isfinite(length))
        return;
    own->imu_force_sum += length;
    if (++own->imu_readings < READINGS_FOR_UNIT)
        return;
    bool is_in_g = own->imu_force_sum < GREATEST_FORCE_IN_G * READINGS_FOR_UNIT;
    own->imu_unit = is_in_g ? GRAVITY : 1;
    if (is_in_g)
        LOG(&own->node, WARN, "imu: its accelerations are about %.2f, so they are taken to be in g",
            own->imu_force_sum / READINGS_FOR_UNIT);
}

void on_imu(ros_node *own, const void *message) {
    const sensor_msgs__msg__Imu *imu = message;
    const geometry_msgs__msg__Vector3 *rate = &imu->angular_velocity;
    const geometry_msgs__msg__Vector3 *force = &imu->linear_acceleration;
    if (own->imu_unit == 0)
        learn_unit(own, force);
    double unit = own->imu_unit;
    plb_imu_sample sample = {stamp_of(own, &imu->header),
                             {rate->x, rate->y, rate->z},
                             {unit * force->x, unit * force->y, unit * force->z}};
    if (unit == 0 || !track_accepts_stamp(own, IN_IMU, sample.time))
        return;
    own->imu_frame = frame_of(imu->header.frame_id.data);
    if (!plb_frame_tree_get(own->mounts, own->settings.base_frame.text, own->imu_frame.text,
                            &(plb_pose){{0}}))
        warn(own, WARNING_IMU, "imu: tf_static does not fix '%s' to '%s', so it is not used",
             own->imu_frame.text, own->settings.base_frame.text);
    else if (plb_motion_log_add_imu(own->track.motion, &sample, 1) != PLB_OK)
        warn(own, WARNING_IMU, "imu: %s", plb_context_message(own->context));
    plb_motion_log_forget(own->track.motion, sample.time - KEPT_MOTION);
}

void on_fix(ros_node *own, const void *message) {
    const sensor_msgs__msg__NavSatFix *fix = message;
    if (fix->status.status < sensor_msgs__msg__NavSatStatus__STATUS_FIX)
        return;
    if (!own->fixes)
        warn(own, WARNING_FIX,
             "fix: the map has no coordinate system, so fixes are not used; build it with --crs");
    else if (plb_fix_log_add(own->fixes, stamp_of(own, &fix->header), fix->latitude, fix->longitude, NAN) !=
             PLB_OK)
        warn(own, WARNING_FIX, "fix: %s", plb_context_message(own->context));
}

void on_initial_pose(ros_node *own, const void *message) {
    const geometry_msgs__msg__PoseWithCovarianceStamped *given = message;
    frame_name frame = frame_of(given->header.frame_id.data);
    plb_pose pose = pose_of(&given->pose.pose);
    plb_pose T_map_frame = plb_pose_from_angles((double[6]){0});
    double sum = 0;
    for (int k = 0; k < 12; k++)
        sum += fabs(pose.m[k]);
    if (!(sum < 1e8) || (frame.text[0] && !plb_frame_tree_get(own->mounts, own->settings.map_frame.text,
                                                              frame.text, &T_map_frame))) {
        LOG(&own->node, WARN,
            "initialpose: it is no pose, or its frame '%s' is not fixed to '%s'; it is not used", frame.text,
            own->settings.map_frame.text);
        return;
    }
    own->start = (plb_fix){sizeof(plb_fix), plb_pose_compose(&T_map_frame, &pose), 1, 1, pose.m[11] == 0};
    own->start_time = NAN;
    plb_tracker_destroy(own->track.tracker);
    own->track.tracker = NULL;
    LOG(&own->node, INFO, "searching around x %.1f, y %.1f", own->start.pose.m[3], own->start.pose.m[7]);
}
