/* A block for each draw, and a thread for each first partner. The centroids lie in shared memory. */
#include "kernels/ransac/ransac.h"
#include "kernels/runtime/cuda_block.cuh"

__global__ void ransac_near_kernel(const centroid_sets *sets, uint32_t *near) {
    int n = element_index();
    int cell = n / 81 < sets->target_count ? ransac_near_cell(sets->target[n / 81], n % 81) : -1;
    if (cell > 0)
        atomicOr(&near[cell >> 5], 1U << (cell & 31));
}

__global__ void __launch_bounds__(MOST_CENTROIDS)
    ransac_kernel(SHARED_BY_GRID ransac_job job, const uint32_t *near) {
    __shared__ centroid_sets sets;
    __shared__ float distances2[MOST_CENTROIDS];
    int n = (int)threadIdx.x;
    centroid p1;
    centroid p2;
    if (!ransac_draw(job.sets, job.seed, (int)blockIdx.x, &p1, &p2))
        return;
    int count = job.sets->source_count;
    if (n < count) {
        sets.source[n] = job.sets->source[n];
        distances2[n] = centroid_distance2(centroid_moved(job.current, sets.source[n]), p1);
    }
    if (n == 0)
        sets.source_count = count;
    __syncthreads();
    bool takes_part = n < count && ransac_is_neighbour(distances2, count, job.neighbours, n);
    warp_raise((atomic_u64 *)&job.results[blockIdx.x],
               takes_part ? ransac_try_partner(&job, &sets, near, p1, p2, n) : 0);
}

void cuda_ransac(device *dev, const ransac_job *job) {
    uint32_t *near = DEVICE_SCRATCH(dev, 0, uint32_t, RANSAC_SIDE * RANSAC_SIDE / 32);
    cuda_fill(dev, near, 0, RANSAC_SIDE * RANSAC_SIDE / 8);
    cuda_fill(dev, job->results, 0, sizeof *job->results * (size_t)job->draws);
    LAUNCH_EACH(dev, ransac_near_kernel, 81 * MOST_CENTROIDS, job->sets, near);
    LAUNCH(dev, ransac_kernel, job->draws, MOST_CENTROIDS, *job, (const uint32_t *)near);
}
