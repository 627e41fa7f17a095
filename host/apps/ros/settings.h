/* The node's parameters, which are read once, at its start. */
#ifndef HOST_APPS_ROS_SETTINGS_H
#define HOST_APPS_ROS_SETTINGS_H

#include <rcl/rcl.h>

#include "plumbline/plumbline.h"

typedef struct {
    char text[4096];
} setting_text;

typedef struct {
    setting_text map, map_frame, odom_frame, base_frame, backend;
    bool use_sim_time, publish_tf;
    double threads, min_range, map_points, transform_tolerance;
    plb_fix initial_pose; /* of the vehicle; it has no position if none was given */
    plb_localizer_options search;
    plb_tracker_options tracking;
    plb_change_detector_options labelling;
} node_settings;

/* From `-p` and `--params-file`. It logs what is wrong. */
bool settings_read(const rcl_node_t *node, node_settings *settings);

#endif
