/* A local map's rasters: what its latest scan could see, and the scores for Hough voting. */
#ifndef KERNELS_LOCAL_MAP_TOP_VIEWS_H
#define KERNELS_LOCAL_MAP_TOP_VIEWS_H

#include "kernels/local_map/local_map.h"

enum {
    HORIZON_BINS = 360,
    LOCAL_RASTER_SIDE = LOCAL_TILES * RASTER_SIDE,
    LOCAL_RASTER_CELLS = LOCAL_RASTER_SIDE * LOCAL_RASTER_SIDE,
    SCORE_REACH = 4 /* cells over which upright structure is averaged */
};

/* A scan's field of view, as its returns show it. All values are greatest ones, and start at zero. */
typedef struct {
    float reach[HORIZON_BINS]; /* horizontal, by azimuth in the level frame */
    float rise, fall;          /* the steepest ray up and down, over its run */
} horizon;

/* Finds the horizon and, if there is a ceiling, fills that from it. */
struct coverage_job {
    scan_view scan;
    horizon *seen;
    vec3 sensor;      /* window frame, whose axes the scan's level frame has */
    int16_t *ceiling; /* tile by tile */
};

PORTABLE int horizon_bin(vec3 p) {
    return min_int((int)((angle_of(p.y, p.x) + PI_F) * (HORIZON_BINS / (2 * PI_F))), HORIZON_BINS - 1);
}

PORTABLE float horizontal_range(vec3 p) {
    return sqrtf(p.x * p.x + p.y * p.y);
}

PORTABLE int local_raster_index(int x, int y) {
    return ((y / RASTER_SIDE * LOCAL_TILES + x / RASTER_SIDE) * RASTER_SIDE + y % RASTER_SIDE) * RASTER_SIDE +
           x % RASTER_SIDE;
}

PORTABLE vec3 coverage_offset(const coverage_job *job, int x, int y) {
    return vec3_make(((float)x + 0.5F) * RASTER_CELL - job->sensor.x,
                     ((float)y + 0.5F) * RASTER_CELL - job->sensor.y, 0);
}

PORTABLE int16_t coverage_ceiling(const coverage_job *job, const horizon *seen, int bin, float run) {
    float top = min_float(job->sensor.z + run * seen->rise + 0.3F, 300);
    return (int16_t)(run < seen->reach[bin] + (seen->reach[bin] > 0 ? RASTER_CELL : 0) ? (int)(100 * top)
                                                                                       : RASTER_UNKNOWN);
}

/* The scores are a prior map's: nearness to upright structure, less its local mean. */
struct local_scores_job {
    local_surfels surfels;
    uint8_t *scores; /* tile by tile */
};

/* The planes between the passes have a border, so that no read needs a check. */
enum {
    SCORE_BORDER = SCORE_REACH + 1,
    SCORE_PITCH = LOCAL_RASTER_SIDE + 2 * SCORE_BORDER,
    SCORE_PLANE = SCORE_PITCH * SCORE_PITCH
};

PORTABLE int score_place(int x, int y) {
    return (y + SCORE_BORDER) * SCORE_PITCH + x + SCORE_BORDER;
}

/* -1 if the surfel is not upright. */
PORTABLE int score_upright_place(const local_surfels *surfels, int rank) {
    local_voxel voxel = surfels->voxels[rank];
    const map_point *point = &surfels->points[rank];
    bool is_wall = point_shape(point) == SHAPE_PLANE && point->normal[2] < 30 && point->normal[2] > -30;
    return voxel.is_ground || !(voxel.is_low || is_wall)
               ? -1
               : score_place(clamp_int((int)(voxel.centroid.x / RASTER_CELL), 0, LOCAL_RASTER_SIDE - 1),
                             clamp_int((int)(voxel.centroid.y / RASTER_CELL), 0, LOCAL_RASTER_SIDE - 1));
}

/* 2 on upright structure, and 1 beside it. */
PORTABLE uint8_t score_nearness(const uint8_t *upright) {
    int any = 0;
    UNROLL
    for (int n = 0; n < 9; n++)
        any |= upright[(n / 3 - 1) * SCORE_PITCH + n % 3 - 1];
    return (uint8_t)(any + *upright);
}

PORTABLE int score_sum(const uint8_t *plane, int step) {
    int sum = 0;
    UNROLL
    for (int n = -SCORE_REACH; n <= SCORE_REACH; n++)
        sum += plane[(ptrdiff_t)n * step];
    return sum;
}

PORTABLE uint8_t score_of(int nearness, int clutter) {
    float excess = 0.5F * ((float)nearness - (float)clutter / square(2 * SCORE_REACH + 1));
    return (uint8_t)(int)clamp_float(SCORE_NEUTRAL + 0.5F + (SCORE_MOST - SCORE_NEUTRAL) * excess, 0,
                                     SCORE_MOST);
}

#endif
