/* What a ROS 2 node needs beside rcl: its clouds and its fixed transforms, read as those of bags are. */
#ifndef PLUMBLINE_ROS_MESSAGES_H
#define PLUMBLINE_ROS_MESSAGES_H

#include "cloud.h"

#define PLB_FRAME_NAME_BYTES 256

typedef struct {
    size_t size;
    int32_t seconds; /* the stamp */
    uint32_t nanoseconds;
    double time; /* the middle of the sweep if the points have times, else the stamp */
    char frame[PLB_FRAME_NAME_BYTES];
} plb_ros_header;

PLB_API void plb_ros_header_init(plb_ros_header *header, size_t size);

/* Replaces the cloud by a serialized sensor_msgs/msg/PointCloud2. A failure leaves it empty. */
PLB_API plb_status plb_cloud_read_ros_message(plb_cloud *cloud, const void *bytes, size_t count,
                                              plb_ros_header *header);

/* The transforms of tf_static. A slash before a frame's name means nothing. */
typedef struct plb_frame_tree plb_frame_tree;

PLB_API plb_status plb_frame_tree_create(plb_context *context, plb_frame_tree **tree);
PLB_API void plb_frame_tree_destroy(plb_frame_tree *tree);

/* Replaces what was known of the child. */
PLB_API plb_status plb_frame_tree_set(plb_frame_tree *tree, const char *parent, const char *child,
                                      const plb_pose *T_parent_child);

/* 0 if the frames are not fixed to each other. */
PLB_API int plb_frame_tree_get(const plb_frame_tree *tree, const char *from, const char *to,
                               plb_pose *T_from_to);

/* The topmost frame that this one is fixed to, or itself. It lasts until the tree is changed. */
PLB_API const char *plb_frame_tree_root(const plb_frame_tree *tree, const char *frame);

#endif
