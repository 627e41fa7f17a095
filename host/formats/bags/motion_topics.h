/* Poses, fixes and an IMU's readings from a bag's topics. A message that is cut short is left out. */
#ifndef HOST_FORMATS_BAGS_MOTION_TOPICS_H
#define HOST_FORMATS_BAGS_MOTION_TOPICS_H

#include "host/formats/positions/pose_file.h"

typedef struct {
    const char *path;
    const char *topic;      /* or NULL */
    const char *scan_frame; /* or "": tf then says where the lidar is, from the topic's own frame */
} topic_request;

/* Leaves the readings empty if it has no such topic, and none is named. */
plb_status bag_read_imu(plb_context *errors, topic_request request, imu_readings *imu);

typedef enum {
    POSES_OF_ANY_KIND,
    POSES_RATHER_FIXES, /* a lone NavSatFix topic goes before all others */
    POSES_OF_WHEELS
} pose_preference;

/* Fills an empty file. */
plb_status bag_read_poses(plb_pose_file *file, topic_request request, pose_preference preference);

#endif
