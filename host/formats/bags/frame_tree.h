/* A bag's tf: how its frames hang together. */
#ifndef HOST_FORMATS_BAGS_FRAME_TREE_H
#define HOST_FORMATS_BAGS_FRAME_TREE_H

#include "host/formats/bags/message_reader.h"
#include "host/formats/motion/readings.h"

enum {
    MOST_LINKS = 4096
};

typedef struct {
    ros_name child, parent;
    bool is_static;
    plb_pose first;     /* T_parent_child */
    wheel_array motion; /* only if it is asked for */
} frame_link;

/* Zero it to begin. */
typedef struct {
    ARRAY(frame_link) links;
    bool keeps_motion;
} frame_tree;

/* From a TFMessage. */
plb_status frame_tree_add(frame_tree *tree, const ros_bag *bag, const bag_message *message);
void frame_tree_clear(frame_tree *tree);

/* NULL if the frame has no parent. */
frame_link *frame_tree_link(const frame_tree *tree, const char *child);

/* The topmost frame that this one is fixed to, and its pose in that. */
const char *frame_tree_root(const frame_tree *tree, const char *frame, plb_pose *pose);

/* T_from_to, through links that are on tf_static or never change. False if there is no such way. */
bool frame_tree_fixed(const frame_tree *tree, const char *from, const char *to, plb_pose *pose);

/* T_vehicle_frame, where the vehicle is base_link, or else base_footprint. */
bool frame_tree_mount(const frame_tree *tree, const char *frame, plb_pose *pose);

/* The poses of a frame in the topmost one above it, short of "earth", at the times of the nearest link that
 * moves. */
plb_status frame_tree_follow(frame_tree *tree, const ros_bag *bag, const char *frame, wheel_array *poses);

#endif
