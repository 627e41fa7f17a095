#include "kernels/change/change.h"
#include "kernels/graph_cut/pixel_tiles.cuh"

/* A tile's pixels ask the same few map columns, which then stay in the cache. */
__global__ void __launch_bounds__(BLOCK, 2) change_energy_kernel(SHARED_BY_GRID change_energy_job job) {
    tile_place at = place_in_tile(job.scene.grid, (int)blockIdx.x);
    if (at.pixel < 0)
        return;
    change_store_terms(&job, at.x, at.y);
    change_store_weights(&job, at.x, at.y);
}

void cuda_change_energy(device *dev, const change_energy_job *job) {
    LAUNCH_TILES(dev, change_energy_kernel, job->scene.grid, *job);
}

/* With no count of blocks, nvcc spills registers to fit more of them. */
__global__ void __launch_bounds__(BLOCK, 3) change_labels_kernel(SHARED_BY_GRID change_labels_job job) {
    int i = element_index();
    if (i < job.scene.scan.count)
        job.labels[i] = change_label_of_point(&job, i);
}

void cuda_change_labels(device *dev, const change_labels_job *job) {
    LAUNCH_EACH(dev, change_labels_kernel, job->scene.scan.count, *job);
}
