/* `nearest_in_run`, four points at a time and with the same result. It reads up to three points past the run,
 * for which every layer is padded. */
#ifndef KERNELS_MAP_GRID_NEAREST_NEON_H
#define KERNELS_MAP_GRID_NEAREST_NEON_H

#include <arm_neon.h>

#include "kernels/map_grid/map_grid.h"

PORTABLE uint32x4_t squared_distances(const map_point *points, vec3 query) {
    float32x4x4_t axes = vld4q_f32((const float *)(const void *)points);
    float32x4_t dx = vdupq_n_f32(query.x) - axes.val[0];
    float32x4_t dy = vdupq_n_f32(query.y) - axes.val[1];
    float32x4_t dz = vdupq_n_f32(query.z) - axes.val[2];
    return vreinterpretq_u32_f32(dx * dx + dy * dy + dz * dz);
}

PORTABLE uint64_t nearest_in_run(const map_point *points, uint32_t first, uint32_t end, vec3 query) {
    uint32x4_t indices = vdupq_n_u32(first) + (uint32x4_t){0, 1, 2, 3};
    uint32x4_t least = vdupq_n_u32(UINT32_MAX);
    uint32x4_t least_indices = indices;
    for (const map_point *four = points + first; four < points + end; four += 4) {
        /* Points past the run are as far as can be. */
        uint32x4_t distances = squared_distances(four, query) | vcgeq_u32(indices, vdupq_n_u32(end));
        least_indices = vbslq_u32(vcltq_u32(distances, least), indices, least_indices);
        least = vminq_u32(least, distances);
        indices += 4;
    }
    uint32_t distance = vminvq_u32(least);
    return (uint64_t)distance << 32 | vminvq_u32(least_indices | vcgtq_u32(least, vdupq_n_u32(distance)));
}

#endif
