/* A scan as a range image that says how far each direction was clear. */
#ifndef HOST_MAPPING_BUILD_VISIBILITY_CHECK_H
#define HOST_MAPPING_BUILD_VISIBILITY_CHECK_H

#include "kernels/runtime/portable.h"
#include "plumbline/pose.h"

#define VISIBILITY_ROW_DEGREES 0.4F

enum {
    VISIBILITY_COLUMNS = 720,
    VISIBILITY_ROWS = 226
};

/* In centimetres, and 0 where nothing is known. */
typedef struct {
    uint16_t ranges[VISIBILITY_ROWS][VISIBILITY_COLUMNS];
} visibility_ranges;

typedef struct {
    plb_pose T_sensor_map;
    visibility_ranges clear; /* the least range of the rays around a direction */
} visibility_image;

/* From a scan's x, y and z, each `stride` floats apart. `nearest` is working memory. */
void visibility_image_make(visibility_image *made, const float *const axes[3], size_t stride, size_t count,
                           const plb_pose *T_map_sensor, visibility_ranges *nearest);

typedef enum {
    RAY_EVIDENCE_NONE, /* hidden, or out of view */
    RAY_EVIDENCE_OCCUPIED,
    RAY_EVIDENCE_FREE
} ray_evidence;

/* False above and below the image. */
static inline bool visibility_pixel(vec3 p, int *row, int *column) {
    *column = min_int((int)((angle_of(p.y, p.x) + PI_F) * (VISIBILITY_COLUMNS / (2 * PI_F))),
                      VISIBILITY_COLUMNS - 1);
    *row = floor_int(angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y)) / (VISIBILITY_ROW_DEGREES * (float)DEGREE)) +
           VISIBILITY_ROWS / 2;
    return (unsigned)*row < VISIBILITY_ROWS;
}

/* On a point in its own sensor's frame. */
static inline ray_evidence visibility_check(const visibility_image *image, vec3 p) {
    int row;
    int column;
    if (!visibility_pixel(p, &row, &column))
        return RAY_EVIDENCE_NONE;
    float clear = image->clear.ranges[row][column];
    float range = vec3_length(p);
    return clear > 101 * range + 30  ? RAY_EVIDENCE_FREE
           : clear > 99 * range - 30 ? RAY_EVIDENCE_OCCUPIED
                                     : RAY_EVIDENCE_NONE;
}

#endif
