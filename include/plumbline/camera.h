/* Calibrated cameras. A camera's frame has x to the right, y down and z ahead, and the middle of the top left
 * pixel is 0, 0. */
#ifndef PLUMBLINE_CAMERA_H
#define PLUMBLINE_CAMERA_H

#include "pose.h"

#define PLB_MAX_IMAGE_SIDE 8192

/* OpenCV's two models. */
typedef enum {
    PLB_LENS_PINHOLE = 0, /* distortion is k1 k2 p1 p2 k3 k4 k5 k6 */
    PLB_LENS_FISHEYE = 1  /* k1 to k4 */
} plb_lens;

typedef struct {
    size_t size;
    plb_lens lens;
    int width, height; /* 0 if the calibration does not say */
    int has_pose;      /* 0 if it does not give the two poses */
    double fx, fy, cx, cy;
    double distortion[8];
    plb_pose T_camera_sensor;
    plb_pose T_labels_sensor; /* to the frame of KITTI's labels, which is that of its first camera */
} plb_camera;

/* A camera with no focal length, at the lidar and looking along its x. */
PLB_API void plb_camera_init(plb_camera *camera, size_t size);

/* Reads a KITTI calibration or a ROS camera YAML; see docs/formats.md. `number` picks one of KITTI's four
 * cameras, of which 2 is the left colour one. */
PLB_API plb_status plb_camera_read(plb_context *context, const char *path, int number, plb_camera *camera);

/* Of a point in the sensor's frame. Returns 0 if it is behind the camera, or so far aside that the lens's
 * model folds back. */
PLB_API int plb_camera_project(const plb_camera *camera, const double point[3], double pixel[2]);

#endif
