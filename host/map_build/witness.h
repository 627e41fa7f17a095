/* A scan as a range image that says how far each direction was clear. */
#ifndef HOST_MAP_BUILD_WITNESS_H
#define HOST_MAP_BUILD_WITNESS_H

#include "kernels/runtime/portable.h"
#include "plumbline/pose.h"

#define WITNESS_ROW_DEGREES 0.4F

enum {
    WITNESS_COLUMNS = 720,
    WITNESS_ROWS = 226
};

/* In centimetres, and 0 where nothing is known. */
typedef struct {
    uint16_t ranges[WITNESS_ROWS][WITNESS_COLUMNS];
} witness_image;

typedef struct {
    plb_pose T_sensor_map;
    witness_image clear; /* the least range of the rays around a direction */
} witness;

/* Zero `nearest`, add a scan's points to it, and make the witness from it. */
void witness_add_point(witness_image *nearest, vec3 point);
void witness_make(witness *made, const witness_image *nearest, const plb_pose *T_map_sensor, int threads);

typedef enum {
    TESTIMONY_NONE, /* hidden, or out of view */
    TESTIMONY_THERE,
    TESTIMONY_SEEN_THROUGH
} testimony;

/* False above and below the image. */
static inline bool witness_pixel(vec3 p, int *row, int *column) {
    *column =
        min_int((int)((angle_of(p.y, p.x) + PI_F) * (WITNESS_COLUMNS / (2 * PI_F))), WITNESS_COLUMNS - 1);
    *row = floor_int(angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y)) / (WITNESS_ROW_DEGREES * (float)DEGREE)) +
           WITNESS_ROWS / 2;
    return *row >= 0 && *row < WITNESS_ROWS;
}

/* On a point in its own sensor's frame. */
static inline testimony witness_hear(const witness *heard, vec3 p) {
    int row;
    int column;
    if (!witness_pixel(p, &row, &column))
        return TESTIMONY_NONE;
    float clear = heard->clear.ranges[row][column];
    float range = vec3_length(p);
    return clear > 101 * range + 30  ? TESTIMONY_SEEN_THROUGH
           : clear > 99 * range - 30 ? TESTIMONY_THERE
                                     : TESTIMONY_NONE;
}

#endif
