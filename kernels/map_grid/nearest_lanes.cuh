/* `nearest_in_run` by NEAREST_LANES neighbouring lanes of a warp, which must all have the same query. */
#ifndef KERNELS_MAP_GRID_NEAREST_LANES_CUH
#define KERNELS_MAP_GRID_NEAREST_LANES_CUH

#include "kernels/runtime/cuda_block.cuh"

ON_DEVICE unsigned nearest_lane_mask(void) {
    return ((1U << NEAREST_LANES) - 1) << (threadIdx.x % WARP / NEAREST_LANES * NEAREST_LANES);
}

PORTABLE uint64_t nearest_in_run(const map_point *points, uint32_t first, uint32_t end, vec3 query) {
    atomic_u64 least = UINT64_MAX;
#if defined(__CUDA_ARCH__) || \
    !defined(__CUDACC__) /* nvcc also compiles it for the host, which never calls it */
    for (uint32_t i = first + threadIdx.x % NEAREST_LANES; i < end; i += NEAREST_LANES) {
        atomic_u64 key = nearest_key(points, i, query);
        least = key < least ? key : least;
    }
    for (int step = NEAREST_LANES / 2; step > 0; step /= 2) {
        atomic_u64 other = __shfl_xor_sync(nearest_lane_mask(), least, step);
        least = other < least ? other : least;
    }
#endif
    return least;
}

#endif
