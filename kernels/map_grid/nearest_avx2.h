/* `nearest_in_run`, eight points at a time and with the same result. It reads up to seven points past
 * the run, for which every layer is padded. */
#ifndef KERNELS_MAP_GRID_NEAREST_AVX2_H
#define KERNELS_MAP_GRID_NEAREST_AVX2_H

#include <immintrin.h>

#include "kernels/map_grid/map_grid.h"

PORTABLE __m256i least_in_all_lanes(__m256i lanes) {
    lanes = _mm256_min_epu32(lanes, _mm256_permute2x128_si256(lanes, lanes, 1));
    lanes = _mm256_min_epu32(lanes, _mm256_shuffle_epi32(lanes, 0x4E));
    return _mm256_min_epu32(lanes, _mm256_shuffle_epi32(lanes, 0xB1));
}

PORTABLE __m256 squared_distances(const map_point *points, vec3 query) {
    __m256 pairs[4];
    UNROLL
    for (size_t k = 0; k < 4; k++) {
        pairs[k] = _mm256_loadu_ps((const float *)(const void *)&points[2 * k]);
    }
    __m256 xy_low = _mm256_unpacklo_ps(pairs[0], pairs[1]);
    __m256 xy_high = _mm256_unpacklo_ps(pairs[2], pairs[3]);
    __m256 z_low = _mm256_unpackhi_ps(pairs[0], pairs[1]);
    __m256 z_high = _mm256_unpackhi_ps(pairs[2], pairs[3]);
    __m256 dx = _mm256_set1_ps(query.x) - _mm256_shuffle_ps(xy_low, xy_high, 0x44);
    __m256 dy = _mm256_set1_ps(query.y) - _mm256_shuffle_ps(xy_low, xy_high, 0xEE);
    __m256 dz = _mm256_set1_ps(query.z) - _mm256_shuffle_ps(z_low, z_high, 0x44);
    return dx * dx + dy * dy + dz * dz;
}

PORTABLE uint64_t nearest_in_run(const map_point *points, uint32_t first, uint32_t end, vec3 query) {
    /* The order in which the shuffles above leave the points. */
    __m256i indices =
        _mm256_add_epi32(_mm256_set1_epi32((int)first), _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7));
    __m256i least = _mm256_set1_epi32(INT32_MAX);
    __m256i least_indices = indices;
    const __m256i last = _mm256_set1_epi32((int)end - 1);
    for (uint32_t i = first; i < end; i += 8) {
        __m256i distances = _mm256_castps_si256(squared_distances(points + i, query));
        /* Points past the run are as far as can be, and indices only rise, so no lane needs a blend. */
        distances = _mm256_or_si256(distances, _mm256_srli_epi32(_mm256_cmpgt_epi32(indices, last), 1));
        least_indices =
            _mm256_max_epi32(least_indices, _mm256_and_si256(_mm256_cmpgt_epi32(least, distances), indices));
        least = _mm256_min_epi32(least, distances);
        indices = _mm256_add_epi32(indices, _mm256_set1_epi32(8));
    }
    __m256i distance = least_in_all_lanes(least);
    __m256i index = least_in_all_lanes(_mm256_or_si256(least_indices, _mm256_cmpgt_epi32(least, distance)));
    return (uint64_t)(uint32_t)_mm256_cvtsi256_si32(distance) << 32 | (uint32_t)_mm256_cvtsi256_si32(index);
}

#endif
