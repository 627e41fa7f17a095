/* The state of the ROS 2 node, and what its files offer each other. */
#ifndef HOST_APPS_ROS_NODE_H
#define HOST_APPS_ROS_NODE_H

#include <diagnostic_msgs/msg/diagnostic_array.h>
#include <geometry_msgs/msg/pose_with_covariance_stamped.h>
#include <nav_msgs/msg/odometry.h>
#include <rosgraph_msgs/msg/clock.h>
#include <sensor_msgs/msg/imu.h>
#include <sensor_msgs/msg/nav_sat_fix.h>
#include <sensor_msgs/msg/point_cloud2.h>
#include <tf2_msgs/msg/tf_message.h>

#include "host/apps/ros/log.h"
#include "host/apps/ros/settings.h"

typedef builtin_interfaces__msg__Time ros_time;

/* In the order in which waiting messages are taken, so that a cloud finds all that came before it. */
typedef enum {
    IN_CLOCK,
    IN_TF_STATIC,
    IN_ODOM,
    IN_TF,
    IN_IMU,
    IN_FIX,
    IN_INITIAL_POSE,
    IN_POINTS,
    INPUTS
} input_topic;

typedef enum {
    OUT_POSE,
    OUT_TF,
    OUT_TF_STATIC,
    OUT_LABELLED,
    OUT_CHANGED,
    OUT_MAP,
    OUT_DIAGNOSTICS,
    OUTPUTS
} output_topic;

/* Each kind is logged at most once in ten seconds. */
typedef enum {
    WARNING_CLOUD,
    WARNING_STATUS,
    WARNING_ORDER,
    WARNING_IMU,
    WARNING_ODOM,
    WARNING_FIX,
    WARNING_TF,
    WARNINGS
} warning_kind;

typedef struct {
    char text[PLB_FRAME_NAME_BYTES];
} frame_name;

/* What starts afresh when time goes back. */
typedef struct {
    plb_tracker *tracker; /* made at the next cloud */
    plb_motion_log *motion;
    double newest[INPUTS]; /* stamps */
    bool is_found;         /* since the tracker was made */
    bool has_correction;
    plb_pose T_map_odom;
} track_state;

typedef struct {
    rcl_context_t ros;
    rcl_node_t node;
    node_settings settings;
    rcl_subscription_t inputs[INPUTS];
    bool is_reliable[INPUTS];
    rcl_publisher_t outputs[OUTPUTS];
    rcl_serialized_message_t cloud_bytes;
    ros_time simulated_now;
    double warned_at[WARNINGS];

    plb_context *context;
    plb_map *map;
    plb_cloud *cloud;
    plb_scan *scan;
    plb_change_detector *detector;
    plb_frame_tree *mounts;
    plb_fix_log *fixes; /* NULL if the map has no coordinate system */
    track_state track;
    plb_fix start;     /* of the vehicle, by parameter or from RViz */
    double start_time; /* of the first cloud after it; NaN until that has come */

    frame_name imu_frame, odom_frame, odom_child; /* empty until a message has named them */
    bool has_odom_topic, was_stamp_zero;
    size_t imu_readings;
    double imu_force_sum, imu_unit;

    plb_pose_answer answer;
    size_t clouds, dropped_clouds;
    uint64_t cloud_number; /* its publisher's */
    double latency_ms, label_ms, cloud_taken_at, diagnosed_at;
    char fault[512]; /* why the last cloud got no answer, or empty */
    void *records;   /* of an outgoing cloud */
    size_t record_capacity;
} ros_node;

/* topics.c */
bool topics_open(ros_node *own);
void topics_close(ros_node *own);

/* Subscribes anew where the publishers' reliability asks for that. */
bool topics_match_publishers(ros_node *own);
void topics_take_all(ros_node *own);
bool has_subscribers(const ros_node *own, output_topic topic);
void publish(const ros_node *own, output_topic topic, const void *message);

/* support.c */
double seconds_of(ros_time time);
ros_time time_of(double seconds);
double steady_seconds(void);
double system_seconds(void);
ros_time node_now(const ros_node *own);
frame_name frame_of(const char *name);
__attribute__((format(printf, 3, 4))) void warn(ros_node *own, warning_kind kind, const char *format, ...);

/* For a message that is only published: it points to the text, and must not be finalized. */
rosidl_runtime_c__String string_view(const char *text);

/* inputs.c: each takes a message of its topic. */
void on_clock(ros_node *own, const void *message);
void on_tf_static(ros_node *own, const void *message);
void on_tf(ros_node *own, const void *message);
void on_odom(ros_node *own, const void *message);
void on_imu(ros_node *own, const void *message);
void on_fix(ros_node *own, const void *message);
void on_initial_pose(ros_node *own, const void *message);

/* track.c */
bool track_restart(ros_node *own);

/* False for a message that is older than the last of its topic. One that is much older restarts the track. */
bool track_accepts_stamp(ros_node *own, input_topic topic, double stamp);

/* Answers the cloud in `cloud_bytes`, which came at that time of the system's. */
void on_points(ros_node *own, double arrival);

/* poses.c. `mount` is T_base_sensor. */
void publish_pose(ros_node *own, const plb_ros_header *header, const plb_pose *mount);
void publish_transform(const ros_node *own, output_topic topic, ros_time stamp, const char *parent,
                       const char *child, const plb_pose *pose);

/* clouds.c */
bool publish_map(ros_node *own);
plb_status publish_labels(ros_node *own, const plb_ros_header *header);

/* diagnostics.c */
void publish_diagnostics(ros_node *own);

#endif
