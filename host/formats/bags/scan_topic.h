/* A drive from one topic of a bag, which holds point clouds or a sensor's packets. */
#ifndef HOST_FORMATS_BAGS_SCAN_TOPIC_H
#define HOST_FORMATS_BAGS_SCAN_TOPIC_H

#include "host/formats/bags/frame_tree.h"
#include "host/formats/bags/stamps.h"

typedef struct {
    message_index index; /* of each cloud, or of the first packets in each block */
    ros_name frame;
    byte_array text; /* the first message of an Ouster's metadata */
} topic_notes;

typedef struct {
    ros_bag bag;
    ARRAY(topic_notes) notes; /* for the first so many topics */
    frame_tree frames;
    int topic;
} scan_topic;

/* Attaches a source and lists its scans. */
plb_status bag_drive_open(scan_recording *recording);

void scan_topic_close(void *source);

/* The same for a topic of packets, which the recording then owns. */
plb_status packet_topic_open(scan_recording *recording, scan_topic *source);

plb_status point_cloud_parse(plb_cloud *cloud, const char *name, message_reader reader);
plb_status livox_cloud_parse(plb_cloud *cloud, const char *name, message_reader reader);

#endif
