/* The pose and the transform that go out. */
#include <math.h>
#include <string.h>

#include "host/apps/ros/node.h"

#define FARTHEST_ODOMETRY 0.5 /* seconds from a cloud's stamp to the nearest pose of odometry */

static geometry_msgs__msg__Pose message_of(const plb_pose *pose) {
    double q[4];
    plb_pose_quaternion(pose, q);
    return (geometry_msgs__msg__Pose){{pose->m[3], pose->m[7], pose->m[11]}, {q[0], q[1], q[2], q[3]}};
}

void publish_transform(const ros_node *own, output_topic topic, ros_time stamp, const char *parent,
                       const char *child, const plb_pose *pose) {
    geometry_msgs__msg__Pose at = message_of(pose);
    geometry_msgs__msg__TransformStamped link = {
        {stamp, string_view(parent)},
        string_view(child),
        {{at.position.x, at.position.y, at.position.z}, at.orientation}};
    publish(own, topic, &(tf2_msgs__msg__TFMessage){{&link, 1, 1}});
}

/* A rotation of the sensor moves the vehicle's origin, which lies `arm` from it along the map's axes. */
static void move_covariance(const double sensor[36], const double arm[3], double vehicle[36]) {
    const double jacobian[6][6] = {{1, 0, 0, 0, arm[2], -arm[1]},
                                   {0, 1, 0, -arm[2], 0, arm[0]},
                                   {0, 0, 1, arm[1], -arm[0], 0},
                                   {[3] = 1},
                                   {[4] = 1},
                                   {[5] = 1}};
    for (int entry = 0; entry < 36; entry++) {
        vehicle[entry] = 0;
        for (int k = 0; k < 36; k++)
            vehicle[entry] += jacobian[entry / 6][k / 6] * sensor[k] * jacobian[entry % 6][k % 6];
    }
}

static bool odometry_at(const ros_node *own, double time, plb_pose *T_odom_child) {
    size_t count;
    const plb_wheel_sample *all = plb_motion_log_wheels(own->track.motion, &count);
    if (!count)
        return false;
    const plb_wheel_sample *late = &all[count - 1];
    while (late > all + 1 && late[-1].time >= time)
        late--;
    const plb_wheel_sample *early = late - (late > all);
    plb_velocity velocity = {{0}, {0}};
    if (early != late)
        velocity = plb_velocity_between(&early->pose, &late->pose, late->time - early->time);
    const plb_wheel_sample *nearest = fabs(time - early->time) < fabs(time - late->time) ? early : late;
    *T_odom_child = plb_pose_advance(&nearest->pose, &velocity, time - nearest->time);
    return fabs(time - nearest->time) <= FARTHEST_ODOMETRY && plb_velocity_is_plausible(&velocity);
}

/* The vehicle's frame may be fixed to others, such as base_footprint. */
static plb_pose pose_of_frame(const ros_node *own, const plb_pose *T_map_base, const char *frame) {
    plb_pose step;
    return plb_frame_tree_get(own->mounts, own->settings.base_frame.text, frame, &step)
               ? plb_pose_compose(T_map_base, &step)
               : *T_map_base;
}

/* Between verified poses the last correction holds, and odometry carries the vehicle. */
static void publish_correction(ros_node *own, ros_time stamp, const plb_pose *T_map_base) {
    track_state *track = &own->track;
    plb_pose odometry;
    if (own->answer.status == PLB_POSE_LOST) {
        track->has_correction = false;
    } else if (!odometry_at(own, seconds_of(stamp), &odometry)) {
        warn(own, WARNING_ODOM,
             "odom: it has no pose near the cloud's stamp, so its frame is not corrected; "
             "are both on one clock?");
    } else if (own->answer.status == PLB_POSE_OK) {
        plb_pose child = pose_of_frame(own, T_map_base, own->odom_child.text);
        plb_pose back = plb_pose_inverse(&odometry);
        track->T_map_odom = plb_pose_compose(&child, &back);
        track->has_correction = true;
    }
    double ahead = own->settings.transform_tolerance;
    if (track->has_correction)
        publish_transform(own, OUT_TF, ahead > 0 ? time_of(seconds_of(stamp) + ahead) : stamp,
                          own->settings.map_frame.text, own->odom_frame.text, &track->T_map_odom);
}

void publish_pose(ros_node *own, const plb_ros_header *header, const plb_pose *mount) {
    const plb_pose_answer *answer = &own->answer;
    const node_settings *settings = &own->settings;
    ros_time stamp = {header->seconds, header->nanoseconds};
    plb_pose sensor = plb_pose_advance(&answer->pose, &answer->velocity, seconds_of(stamp) - header->time);
    plb_pose back = plb_pose_inverse(mount);
    plb_pose base = plb_pose_compose(&sensor, &back);
    if (answer->status == PLB_POSE_OK) {
        geometry_msgs__msg__PoseWithCovarianceStamped message = {
            {stamp, string_view(settings->map_frame.text)}, {message_of(&base)}};
        const double arm[3] = {base.m[3] - sensor.m[3], base.m[7] - sensor.m[7], base.m[11] - sensor.m[11]};
        move_covariance(answer->covariance, arm, message.pose.covariance);
        publish(own, OUT_POSE, &message);
    }
    if (!settings->publish_tf)
        return;
    const char *root = plb_frame_tree_root(own->mounts, settings->base_frame.text);
    plb_pose T_map_root = pose_of_frame(own, &base, root);
    const char *child = own->odom_frame.text[0] ? own->odom_frame.text : root;
    if (plb_frame_tree_get(own->mounts, settings->map_frame.text, child, &(plb_pose){{0}}))
        warn(own, WARNING_TF, "'%s' is fixed to '%s' already, so no transform is sent", child,
             settings->map_frame.text);
    else if (own->odom_frame.text[0])
        publish_correction(own, stamp, &base);
    else if (answer->status == PLB_POSE_OK)
        publish_transform(own, OUT_TF, stamp, settings->map_frame.text, root, &T_map_root);
}
