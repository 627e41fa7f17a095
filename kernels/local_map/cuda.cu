/* Bits and integer sums are all that threads share, so their order does not matter. Counts stay on the
 * device, so launches over surfels have a fixed size. */
#include "kernels/local_map/shapes.h"
#include "kernels/runtime/cuda_block.cuh"

ON_DEVICE void mark(const local_grid *grid, int32_t key) {
    if (key != NO_VOXEL && !(FRESH(grid->bits[voxel_word(key)]) & voxel_bit(key)))
        atomicOr((atomic_u64 *)&grid->bits[voxel_word(key)], (atomic_u64)voxel_bit(key));
}

enum {
    SURFEL_THREADS = 1 << 15 /* each takes every so many points or surfels */
};

__global__ void local_mark_kernel(SHARED_BY_GRID local_map_job job, SHARED_BY_GRID local_grid grid) {
    uint32_t within = 0;
    for (int i = element_index(); i < job.scan.count; i += SURFEL_THREADS)
        mark(&grid, local_point_key(&job, i, &within));
    for (int n = element_index(); n < local_old_count(&job); n += SURFEL_THREADS)
        mark(&grid, local_old_key(&job, n));
}

__global__ void local_count_kernel(SHARED_BY_GRID local_grid grid, int *counts) {
    counts[element_index()] = local_column_count(&grid, element_index());
}

__global__ void local_lay_kernel(SHARED_BY_GRID local_map_job job, SHARED_BY_GRID local_grid grid) {
    local_lay_column(&job, &grid, element_index());
}

__global__ void local_add_kernel(SHARED_BY_GRID local_map_job job, SHARED_BY_GRID local_grid grid) {
    for (int i = element_index(); i < job.scan.count; i += SURFEL_THREADS) {
        uint32_t within = 0;
        int32_t key = local_point_key(&job, i, &within);
        int rank = key == NO_VOXEL ? -1 : voxel_rank(&grid, key);
        if (rank < 0)
            continue;
        voxel_sums own = voxel_sums_of(within);
        voxel_sums *sums = &grid.sums[rank];
        atomicAdd(&sums->x, own.x);
        atomicAdd(&sums->y, own.y);
        atomicAdd(&sums->z, own.z);
        atomicAdd(&sums->count, 1);
        if (own.ground | own.low)
            atomicAdd(own.ground ? &sums->ground : &sums->low, 1);
    }
    for (int n = element_index(); n < local_old_count(&job); n += SURFEL_THREADS)
        local_carry(&job, &grid, n);
}

__global__ void local_settle_kernel(SHARED_BY_GRID local_map_job job, SHARED_BY_GRID local_grid grid) {
    for (int rank = element_index(); rank < *job.made.count; rank += SURFEL_THREADS)
        local_settle(&job, &grid, rank);
}

__global__ void local_shape_kernel(SHARED_BY_GRID local_map_job job, const voxel_sums *sums) {
    for (int rank = element_index(); rank < *job.made.count; rank += SURFEL_THREADS)
        if (sums[rank].count)
            local_fit_shape(&job, rank);
}

void cuda_local_map(device *dev, const local_map_job *job) {
    static_assert(LOCAL_COLUMNS % BLOCK == 0, "kernels over columns check no bounds");
    local_grid grid = {DEVICE_SCRATCH(dev, 0, uint64_t, LOCAL_COLUMNS * COLUMN_CELLS),
                       DEVICE_SCRATCH(dev, 2, int, LOCAL_COLUMNS),
                       DEVICE_SCRATCH(dev, 4, voxel_sums, LOCAL_CAPACITY)};
    int *counts = DEVICE_SCRATCH(dev, 3, int, LOCAL_COLUMNS);
    cuda_fill(dev, grid.bits, 0, sizeof *grid.bits * LOCAL_COLUMNS * COLUMN_CELLS);
    LAUNCH_EACH(dev, local_mark_kernel, SURFEL_THREADS, *job, grid);
    LAUNCH_EACH(dev, local_count_kernel, LOCAL_COLUMNS, grid, counts);
    cuda_exclusive_sum(dev, counts, grid.firsts, LOCAL_COLUMNS);
    LAUNCH_EACH(dev, local_lay_kernel, LOCAL_COLUMNS, *job, grid);
    LAUNCH_EACH(dev, local_add_kernel, SURFEL_THREADS, *job, grid);
    LAUNCH_EACH(dev, local_settle_kernel, SURFEL_THREADS, *job, grid);
    LAUNCH_EACH(dev, local_shape_kernel, SURFEL_THREADS, *job, (const voxel_sums *)grid.sums);
}
