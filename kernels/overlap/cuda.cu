/* The trimmed ICP is one launch. An iteration pairs and counts distances, and then sums and steps. */
#include "kernels/icp/block_sums.cuh"
#include "kernels/overlap/overlap.h"

__global__ void clip_kernel(SHARED_BY_GRID clip_job job) {
    vec3 known = {FAR_AWAY, 0, 0};
    if (element_index() < job.scan.count)
        clip_point(&job, element_index(), &known);
}

void cuda_clip(device *dev, const clip_job *job) {
    LAUNCH_EACH(dev, clip_kernel, job->scan.count, *job);
}

ON_DEVICE void pair_all(const trimmed_icp_job *job, int iteration, trimmed_pair *pairs, int *histogram) {
    motion placed = hypothesis_motion(job->icp.hypotheses);
    for (int n = element_index(); n < trimmed_count(job); n += grid_threads()) {
        trimmed_pair pair = trimmed_pair_up(job, &placed, iteration, n);
        pairs[n] = pair;
        if (pair.bin >= 0)
            atomicAdd(&histogram[pair.bin], 1);
    }
}

__global__ void __launch_bounds__(ICP_CHUNK, 1)
    trimmed_icp_kernel(SHARED_BY_GRID trimmed_icp_job job, trimmed_pair *pairs, int *histogram,
                       icp_grid_sums grid) {
    __shared__ icp_block block;
    __shared__ int last_bin;
    int count = trimmed_count(&job);
    for (int iteration = 0;
         iteration < job.icp.max_iterations && icp_is_running(job.icp.hypotheses, iteration);
         iteration++, histogram += TRIM_BINS) {
        pair_all(&job, iteration, pairs, histogram);
        grid_sync();
        if (threadIdx.x == 0)
            last_bin = trimmed_last_bin(histogram);
        __syncthreads();
        icp_chunk_place place = {0, (int)blockIdx.x, icp_used_chunks(count)};
        for (; place.chunk < place.chunks; place.chunk += (int)gridDim.x) {
            int n = place.chunk * ICP_CHUNK + (int)threadIdx.x;
            trimmed_pair pair = {};
            if (n < count)
                pair = pairs[n];
            icp_block_set(&block, (int)threadIdx.x, pair.terms, pair.bin <= last_bin ? pair.weight : 0, 0);
            if (icp_grid_sum(&block, grid, place, 1) && threadIdx.x == 0)
                icp_step(&job.icp, iteration, block.sums, &block.work, job.icp.hypotheses);
        }
        grid_sync();
    }
}

void cuda_trimmed_icp(device *dev, const trimmed_icp_job *job) {
    trimmed_pair *pairs = DEVICE_SCRATCH(dev, 0, trimmed_pair, MOST_TRIMMED);
    int *histograms = DEVICE_SCRATCH(dev, 3, int, TRIM_BINS * job->icp.max_iterations);
    icp_grid_sums grid = icp_grid_sums_reserve(dev, 1, MOST_TRIMMED / ICP_CHUNK, 0);
    cuda_fill(dev, histograms, 0, sizeof(int) * TRIM_BINS * (size_t)job->icp.max_iterations);
    LAUNCH_RESIDENT(dev, trimmed_icp_kernel, MOST_TRIMMED / ICP_CHUNK, ICP_CHUNK, *job, pairs, histograms,
                    grid);
}
