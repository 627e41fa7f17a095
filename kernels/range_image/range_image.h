/* Range images of the scan and of the map, on one lattice in the sensor's frame. */
#ifndef KERNELS_RANGE_IMAGE_RANGE_IMAGE_H
#define KERNELS_RANGE_IMAGE_RANGE_IMAGE_H

#include "kernels/graph_cut/graph_cut.h"
#include "kernels/map_grid/map_grid.h"
#include "kernels/scan/scan.h"

#define EMPTY_SCAN_PIXEL UINT64_MAX
#define EMPTY_MAP_PIXEL UINT32_MAX
#define NO_VEGETATION 0x7F000000U

enum {
    ELEVATION_BINS = 3600, /* from straight down to straight up */
    AZIMUTH_BINS = 360,    /* against the clock, from behind */
    HISTOGRAM_STRIDE = 4,
    VEGETATION_REACH = 8, /* pixels; over three standard deviations of the seasonal term */
    MAX_SPLAT = 12        /* columns on each side of a map point */
};

/* Row 0 is the highest. Columns run with the clock, as a viewer at the sensor would see them. */
typedef struct {
    pixel_grid grid;
    float left_azimuth;
    float columns_per_radian;
    const int16_t *row_of_bin; /* -1 above the image, and its height below */
} image_lattice;

PORTABLE float ray_elevation(vec3 p) {
    return angle_of(p.z, sqrtf(p.x * p.x + p.y * p.y));
}

PORTABLE int elevation_bin(float elevation) {
    return clamp_int((int)((elevation + 0.5F * PI_F) * (ELEVATION_BINS / PI_F)), 0, ELEVATION_BINS - 1);
}

PORTABLE float lattice_column(const image_lattice *lattice, vec3 p) {
    float turn = lattice->left_azimuth - angle_of(p.y, p.x);
    return (turn < 0 ? turn + 2 * PI_F : turn) * lattice->columns_per_radian;
}

/* ---- The directions in which the sensor looks ---- */

typedef struct {
    uint32_t elevations[ELEVATION_BINS];
    uint32_t azimuths[AZIMUTH_BINS];
} ray_histogram;

/* Counts one return in HISTOGRAM_STRIDE. */
struct ray_histogram_job {
    scan_view scan;
    ray_histogram *histogram;
};

/* The bins of the nth counted return, or -1. A fixed stride would skip whole beams. */
PORTABLE void histogram_bins(const scan_view *scan, int n, int *elevation, int *azimuth) {
    vec3 p = scan_point(scan, n * HISTOGRAM_STRIDE + (int)(hash_u32((uint32_t)n) >> 24) % HISTOGRAM_STRIDE);
    *elevation = vec3_dot(p, p) > 0 ? elevation_bin(ray_elevation(p)) : -1;
    *azimuth =
        clamp_int((int)((angle_of(p.y, p.x) + PI_F) * (AZIMUTH_BINS / (2 * PI_F))), 0, AZIMUTH_BINS - 1);
}

/* ---- The scan's image ---- */

/* Each pixel takes its nearest non-ground point: the range's bits above, the point's index below. */
struct scan_image_job {
    scan_view scan;
    map_window window;
    motion T_window_sensor;
    image_lattice lattice;
    float max_range;
    int *pixel_of_point; /* -1 for a point that is ground, too far or off the image */
    uint64_t *pixels;
};

/* A sparse lidar may see a car's bonnet and no road near it, and take one for the other. The map knows. */
PORTABLE bool scan_image_wants(const scan_image_job *job, int kind, float height_in_map, float range) {
    return (range <= job->max_range) &
           ((kind == POINT_NON_GROUND) |
            ((kind == POINT_GROUND) & (height_in_map > 0.2F) & (height_in_map < 4)));
}

PORTABLE int scan_image_pixel(const scan_image_job *job, int i, int bin, int column, float range) {
    int kind = job->scan.kind[i];
    vec3 at = motion_apply(&job->T_window_sensor, scan_point(&job->scan, i));
    bool wanted =
        scan_image_wants(job, kind, kind == POINT_GROUND ? window_height(job->window, at) : 0, range);
    return wanted ? grid_pixel(job->lattice.grid, column, job->lattice.row_of_bin[bin]) : -1;
}

PORTABLE uint64_t scan_pixel_make(float range, int i) {
    return (uint64_t)float_bits(range) << 32 | (uint32_t)i;
}

PORTABLE float scan_pixel_range(uint64_t pixel) {
    return min_float(bits_float((uint32_t)(pixel >> 32)), FAR_AWAY); /* an empty one holds a NaN */
}

/* ---- The map's image ---- */

/* Each pixel takes the nearest map point that is not ground, drawn as large as its voxel so that no
 * surface has holes: centimetres of range, doubled, plus one for vegetation. */
struct map_image_job {
    map_window window;
    map_layer_id layer;
    motion T_window_sensor;
    image_lattice lattice;
    float max_range;
    uint32_t *pixels;
};

typedef struct {
    uint32_t value; /* EMPTY_MAP_PIXEL if the point is not drawn */
    int left, right;
    int top_bin, bottom_bin;
} map_splat;

PORTABLE bool map_image_sees_tile(const map_image_job *job, const map_tile *tile) {
    vec3 sensor = vec3_sub(job->T_window_sensor.t, tile->corner);
    float dx = max_float(max_float(-sensor.x, sensor.x - TILE_METRES), 0);
    float dy = max_float(max_float(-sensor.y, sensor.y - TILE_METRES), 0);
    return tile->score && dx * dx + dy * dy < square(job->max_range);
}

/* For a point that is not ground. */
PORTABLE map_splat map_image_splat(const map_image_job *job, vec3 corner, vec3 at, map_class kind) {
    vec3 p = motion_undo(&job->T_window_sensor, vec3_add(at, corner));
    float range = clamp_float(vec3_length(p), 0.01F, SCAN_FARTHEST);
    float half_voxel = 0.05F + 0.09F * (float)(job->layer == LAYER_SURFELS);
    float half_columns = min_float(half_voxel / range * job->lattice.columns_per_radian, MAX_SPLAT);
    float half_angle = half_columns * (1 / job->lattice.columns_per_radian);
    float column = lattice_column(&job->lattice, p);
    float elevation = ray_elevation(p);
    uint32_t hidden = min_float(job->max_range - range, range - 0.5F) < 0 ? EMPTY_MAP_PIXEL : 0;
    uint32_t value = (uint32_t)(2 * (int)(100 * range)) + (kind == CLASS_VEGETATION ? 1 : 0);
    map_splat splat = {value | hidden, floor_int(column - half_columns), floor_int(column + half_columns),
                       elevation_bin(elevation + half_angle), elevation_bin(elevation - half_angle)};
    return splat;
}

PORTABLE void splat_rows(const image_lattice *lattice, const map_splat *splat, int *top, int *bottom) {
    *top = max_int(lattice->row_of_bin[splat->top_bin], 0);
    *bottom = min_int(lattice->row_of_bin[splat->bottom_bin], lattice->grid.height - 1);
}

PORTABLE float map_pixel_range(uint32_t pixel) {
    return pixel == EMPTY_MAP_PIXEL ? FAR_AWAY : 0.01F * (float)(pixel >> 1);
}

/* ---- The nearest vegetation pixel ---- */

/* An exact Euclidean distance transform within VEGETATION_REACH, down the columns and then along the
 * rows. A result holds the squared distance above bit 20 and that pixel's centimetres below it. */
struct vegetation_distance_job {
    pixel_grid grid;
    const uint32_t *map_pixels;
    uint32_t *nearest; /* NO_VEGETATION, if none is near */
};

PORTABLE uint32_t vegetation_seed(uint32_t map_pixel) {
    uint32_t seed = map_pixel >> 1 | ((map_pixel & 1) - 1); /* all ones unless it is vegetation */
    return seed < NO_VEGETATION ? seed : NO_VEGETATION;
}

PORTABLE uint32_t vegetation_relax(uint32_t best, uint32_t other, int steps) {
    uint32_t through = other + ((uint32_t)(steps * steps) << 20);
    return through < best ? through : best;
}

PORTABLE float vegetation_pixels2(uint32_t nearest) {
    return choose_float(nearest >= NO_VEGETATION, FAR_AWAY, (float)(int)(nearest >> 20));
}

PORTABLE float vegetation_range(uint32_t nearest) {
    return 0.01F * (float)(nearest & 0xFFFFFU);
}

#endif
