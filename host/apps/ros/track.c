/* From a cloud to its answer. All times are the messages' stamps, so a bag may play at any pace. */
#include <math.h>
#include <string.h>

#include "host/apps/ros/node.h"

#define START_SECONDS 1.0 /* for which an initial pose holds, if the first clouds are not found */
#define RESTART_STEP 0.25 /* seconds; a stamp that goes back by less is only out of order */

bool track_restart(ros_node *own) {
    plb_motion_log *motion;
    if (plb_motion_log_create(own->context, &motion) != PLB_OK)
        return false;
    plb_tracker_destroy(own->track.tracker);
    plb_motion_log_destroy(own->track.motion);
    own->track = (track_state){.motion = motion};
    for (input_topic topic = 0; topic < INPUTS; topic++)
        own->track.newest[topic] = -INFINITY;
    return true;
}

bool track_accepts_stamp(ros_node *own, input_topic topic, double stamp) {
    double back = own->track.newest[topic] - stamp;
    if (back > RESTART_STEP && track_restart(own)) {
        LOG(&own->node, WARN,
            "time has gone back by %.1f s, as when a bag starts over; the track begins anew", back);
    } else if (back > 0) {
        warn(own, WARNING_ORDER, "a message is %.3f s older than the one before it, and is left out", back);
        return false;
    }
    own->track.newest[topic] = stamp;
    return true;
}

static plb_status set_motion_mounts(ros_node *own, const char *sensor, const plb_pose *mount) {
    plb_pose pose;
    if (plb_frame_tree_get(own->mounts, sensor, own->imu_frame.text, &pose))
        plb_motion_log_set_imu_mount(own->track.motion, &pose);
    bool is_fixed = plb_frame_tree_get(own->mounts, own->odom_child.text, sensor, &pose);
    if (!is_fixed && own->odom_child.text[0])
        warn(own, WARNING_ODOM, "odom: tf_static does not fix '%s' to '%s', so they are taken to be the same",
             own->odom_child.text, own->settings.base_frame.text);
    return plb_motion_log_set_wheel_mount(own->track.motion, is_fixed ? &pose : mount);
}

/* An initial pose belongs to the moment at which it was given, so it serves again when a bag returns there.
 */
static plb_status find_guess(ros_node *own, double time, const plb_pose *mount, plb_fix *guess) {
    own->start_time = isnan(own->start_time) ? time : own->start_time;
    if (own->start.has_position && !own->track.is_found && fabs(time - own->start_time) < START_SECONDS) {
        *guess = own->start;
    } else if (own->fixes) {
        plb_status status = plb_fix_log_get(own->fixes, time, guess);
        if (status != PLB_OK)
            return status;
    }
    guess->pose = plb_pose_compose(&guess->pose, mount);
    return PLB_OK;
}

static bool track(ros_node *own, const plb_ros_header *header, const plb_pose *mount) {
    track_state *track = &own->track;
    if (!track->tracker) {
        plb_tracker_options options = own->settings.tracking;
        options.motion = track->motion;
        options.attitude = mount;
        track->is_found = track->has_correction = false;
        if (plb_tracker_create(own->context, own->map, &own->settings.search, &options, &track->tracker) !=
            PLB_OK)
            return false;
    }
    plb_fix guess = {.size = sizeof guess};
    if (set_motion_mounts(own, header->frame, mount) != PLB_OK ||
        find_guess(own, header->time, mount, &guess) != PLB_OK ||
        plb_scan_set(own->scan, plb_cloud_points(own->cloud)) != PLB_OK ||
        plb_tracker_update(track->tracker, own->scan, header->time, &guess, &own->answer) != PLB_OK)
        return false;
    track->is_found = track->is_found || own->answer.status == PLB_POSE_OK;
    return true;
}

static void note_fault(ros_node *own, const char *fault) {
    snprintf(own->fault, sizeof own->fault, "%s", fault);
    warn(own, WARNING_CLOUD, "points: %s", fault);
    publish_diagnostics(own);
}

/* One stamp of zero is the start of a simulation, and a second is a driver that sets none. */
static void date_if_unstamped(ros_node *own, plb_ros_header *header) {
    bool is_zero = !header->seconds && !header->nanoseconds;
    if (is_zero && own->was_stamp_zero) {
        ros_time now = node_now(own);
        header->seconds = now.sec;
        header->nanoseconds = now.nanosec;
        header->time = seconds_of(now);
    }
    own->was_stamp_zero = is_zero;
}

void on_points(ros_node *own, double arrival) {
    plb_ros_header header = {.size = sizeof header};
    plb_pose mount;
    own->cloud_taken_at = steady_seconds();
    if (plb_cloud_read_ros_message(own->cloud, own->cloud_bytes.buffer, own->cloud_bytes.buffer_length,
                                   &header) != PLB_OK) {
        note_fault(own, plb_context_message(own->context));
        return;
    }
    if (!plb_frame_tree_get(own->mounts, own->settings.base_frame.text, header.frame, &mount)) {
        char fault[sizeof own->fault];
        snprintf(fault, sizeof fault,
                 "tf_static does not fix their frame '%.100s' to '%.100s'; publish that, or set base_frame "
                 "to theirs",
                 header.frame, own->settings.base_frame.text);
        note_fault(own, fault);
        return;
    }
    date_if_unstamped(own, &header);
    if (!track_accepts_stamp(own, IN_POINTS, header.time))
        return;
    plb_pose_status before = own->track.tracker ? own->answer.status : PLB_POSE_PREDICTED;
    if (!track(own, &header, &mount)) {
        note_fault(own, plb_context_message(own->context));
        return;
    }
    own->fault[0] = '\0';
    publish_pose(own, &header, &mount);
    own->latency_ms = 1e3 * (system_seconds() - arrival);
    if (own->answer.status == PLB_POSE_OK && before != PLB_POSE_OK)
        LOG(&own->node, INFO, "found at x %.2f, y %.2f", own->answer.pose.m[3], own->answer.pose.m[7]);
    else if (own->answer.status != PLB_POSE_OK)
        warn(own, WARNING_STATUS, "no pose is sent: %s: %s", plb_pose_status_name(own->answer.status),
             own->answer.reason);
    if (plb_tracker_warning(own->track.tracker))
        LOG(&own->node, WARN, "%s", plb_tracker_warning(own->track.tracker));
    if (publish_labels(own, &header) != PLB_OK)
        warn(own, WARNING_CLOUD, "labelling: %s", plb_context_message(own->context));
    publish_diagnostics(own);
}
