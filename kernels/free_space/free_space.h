/* The voxels that a scan's rays cross, as bits in a volume around the sensor.
 *
 * A block of 8 x 8 x 8 voxels is one cache line. Each octant of directions has a volume of its own, so that
 * threads share nothing. Coordinates are in voxels from the corner of the sensor's block, and wrap around in
 * that volume. */
#ifndef KERNELS_FREE_SPACE_FREE_SPACE_H
#define KERNELS_FREE_SPACE_FREE_SPACE_H

#include "kernels/scan/scan.h"

#define RAY_STEPS 1073741824.0F /* 2^30 to a whole ray */

enum {
    BLOCK_SIDE = 8,
    BLOCK_SHIFT = 9,
    BLOCK_WORDS = 16,
    OCTANTS = 8,
    HEIGHT_SHIFT = 5, /* log2 of an octant's blocks upwards */
    HIGHEST_RAY = (BLOCK_SIDE << HEIGHT_SHIFT) - BLOCK_SIDE - 1
};

typedef struct {
    uint32_t words[BLOCK_WORDS]; /* bit x + 8 y + 64 z */
} voxel_bits;

typedef enum {
    RAY_NONE,
    RAY_CUT, /* at the range, or at HIGHEST_RAY above or below the sensor */
    RAY_HIT
} ray_outcome;

typedef struct {
    vec3 at;
    int32_t outcome;
} ray_end;

typedef struct {
    int side_shift; /* log2 of an octant's blocks along x and y */
    uint32_t *bits;
    uint8_t *touched; /* per block */
} ray_volume;

struct cast_rays_job {
    scan_view scan;
    motion T_voxels_sensor; /* its rotation is scaled */
    float reach;            /* in voxels */
    ray_volume volume;
    bool clears; /* otherwise the volume is empty already */
    ray_end *ends;
    int *blocks; /* the touched ones, in rising order */
    int *block_count;
};

/* Copies those blocks out, and leaves the volume empty. */
struct take_blocks_job {
    ray_volume volume;
    const int *blocks;
    int count;
    voxel_bits *taken;
};

PORTABLE int volume_blocks(ray_volume volume) {
    return OCTANTS << (2 * volume.side_shift + HEIGHT_SHIFT);
}

/* A block's place along an axis, counted from the sensor's. */
PORTABLE int volume_block_along(ray_volume volume, int block, int axis) {
    int side = 1 << (axis < 2 ? volume.side_shift : (int)HEIGHT_SHIFT);
    int place = block >> axis * volume.side_shift & (side - 1);
    bool runs_back = block >> (2 * volume.side_shift + HEIGHT_SHIFT + axis) & 1;
    return runs_back && place ? place - side : place;
}

PORTABLE ray_end ray_end_of(const cast_rays_job *job, int i) {
    vec3 arm = rotate(job->T_voxels_sensor.r, scan_point(&job->scan, i));
    float length = vec3_length(arm);
    float share =
        min_float(job->reach / max_float(length, 1e-6F), (float)HIGHEST_RAY / max_float(fabsf(arm.z), 1e-6F));
    ray_end end = {vec3_add(job->T_voxels_sensor.t, vec3_scale(arm, min_float(share, 1))),
                   length == 0 ? RAY_NONE
                   : share < 1 ? RAY_CUT
                               : RAY_HIT};
    return end;
}

PORTABLE int ray_octant(vec3 from, vec3 to) {
    return (to.x < from.x) | (to.y < from.y) << 1 | (to.z < from.z) << 2;
}

/* Amanatides and Woo's walk along one axis. Its bits lie scattered over a voxel's index, where `mask` has
 * them. */
typedef struct {
    uint32_t next, stride; /* in RAY_STEPS: until the next border, and between two */
    uint32_t mask, step;
} ray_axis;

typedef struct {
    ray_axis x, y, z;
    uint32_t voxel;
    int left; /* voxels until the end's, which is not crossed */
} ray_walk;

PORTABLE ray_axis ray_axis_start(ray_volume volume, int axis, float from, float to, ray_walk *walk) {
    int first = floor_int(from);
    int borders = to < from ? first - floor_int(to) : floor_int(to) - first;
    float per_voxel = RAY_STEPS / max_float(fabsf(to - from), 1e-6F);
    uint32_t blocks = (1U << (axis < 2 ? volume.side_shift : (int)HEIGHT_SHIFT)) - 1;
    uint32_t mask = 7U << 3 * axis | blocks << (BLOCK_SHIFT + axis * volume.side_shift);
    ray_axis along = {
        borders ? (uint32_t)(per_voxel * (to < from ? from - (float)first : (float)(first + 1) - from))
                : UINT32_MAX,
        (uint32_t)min_float(per_voxel, 2 * RAY_STEPS), mask, to < from ? mask : 1U << 3 * axis};
    walk->voxel |= (uint32_t)first << 3 * axis;
    walk->left += borders;
    return along;
}

PORTABLE ray_walk ray_walk_start(ray_volume volume, vec3 from, vec3 to) {
    ray_walk walk;
    walk.voxel = (uint32_t)ray_octant(from, to) << (BLOCK_SHIFT + 2 * volume.side_shift + HEIGHT_SHIFT);
    walk.left = 0;
    walk.x = ray_axis_start(volume, 0, from.x, to.x, &walk);
    walk.y = ray_axis_start(volume, 1, from.y, to.y, &walk);
    walk.z = ray_axis_start(volume, 2, from.z, to.z, &walk);
    return walk;
}

/* Filling the gaps between an axis's bits lets a carry run across them. */
PORTABLE uint32_t voxel_after(uint32_t voxel, uint32_t mask, uint32_t step) {
    return (((voxel | ~mask) + step) & mask) | (voxel & ~mask);
}

PORTABLE void ray_walk_step(ray_walk *walk) {
    bool along_x = (walk->x.next < walk->y.next) & (walk->x.next < walk->z.next);
    bool along_y = !along_x & (walk->y.next < walk->z.next);
    walk->voxel = voxel_after(walk->voxel,
                              along_x   ? walk->x.mask
                              : along_y ? walk->y.mask
                                        : walk->z.mask,
                              along_x   ? walk->x.step
                              : along_y ? walk->y.step
                                        : walk->z.step);
    walk->x.next += along_x ? walk->x.stride : 0;
    walk->y.next += along_y ? walk->y.stride : 0;
    walk->z.next += (along_x | along_y) ? 0 : walk->z.stride;
}

#endif
