/* Where each of a Velodyne's lasers points, from VeloView's XML or the ROS driver's YAML. */
#ifndef HOST_FORMATS_CAPTURES_VELODYNE_CALIBRATION_H
#define HOST_FORMATS_CAPTURES_VELODYNE_CALIBRATION_H

#include "host/core/files.h"

enum {
    MOST_VELODYNE_LASERS = 128
};

/* Radians and metres. */
typedef struct {
    bool is_given;
    double azimuth; /* taken off the packet's */
    double elevation, distance, up, sideways;
} laser_calibration;

typedef struct {
    laser_calibration lasers[MOST_VELODYNE_LASERS];
    int count;            /* of lasers in use, from the first */
    double distance_unit; /* 0 if the file does not say */
} velodyne_calibration;

plb_status velodyne_calibration_read(plb_context *context, const char *path,
                                     velodyne_calibration *calibration);

#endif
