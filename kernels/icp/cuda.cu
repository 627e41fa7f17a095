/* All iterations of all hypotheses are one launch. Blocks share out the chunks, and the last to end one of a
 * hypothesis solves for its step. A track has too few samples to fill a card, so several lanes search for
 * each. */
#define NEAREST_LANES 4

#include "kernels/icp/block_sums.cuh"

/* Says, in one thread of the grid, whether the hypothesis has stepped and not yet settled. */
ON_DEVICE bool add_chunk(const icp_job *job, int iteration, icp_chunk_place place, icp_pairing *pairings,
                         icp_grid_sums grid, icp_block *block) {
    hypothesis *pose = &job->hypotheses[place.hypothesis];
    float terms[ICP_TERMS] = {0};
    float weight = 0;
    float time = 0;
    int n = place.chunk * ICP_CHUNK + (int)threadIdx.x / NEAREST_LANES;
    bool leads = threadIdx.x % NEAREST_LANES == 0;
    if (n < sample_count(job->samples, job->sample_limit)) {
        motion placed = hypothesis_motion(pose);
        float scale = icp_scale(job, iteration);
        sample probe = sample_pick(job->samples, job->sample_limit, n);
        vec3 arm = icp_arm(&placed, &pose->moving, probe.at, probe.time);
        time = probe.time;
        vec3 at = vec3_add(arm, placed.t);
        icp_pairing *kept = &pairings[place.hypothesis * job->sample_limit + n];
        icp_pairing pairing = *kept;
        if (iteration == 0 || icp_pairing_is_stale(&pairing, at, scale)) {
            map_match match =
                map_nearest(job->window, LAYER_SURFELS, at, icp_radius(job, probe.is_ground, scale), 0);
            pairing = icp_pair_weighted(job, match, at, arm, probe.is_ground);
            __syncwarp(nearest_lane_mask());
            if (leads) {
                *kept = pairing;
                job->partners[kept - pairings] = icp_partner_of(match, at);
            }
        }
        weight = icp_terms(&pairing, at, arm, scale, terms);
    }
    if (leads)
        icp_block_set(block, (int)threadIdx.x / NEAREST_LANES, terms, weight, time);
    if (!icp_grid_sum(block, grid, place, icp_moments(job)) || threadIdx.x)
        return false;
    icp_step(job, iteration, block->sums, &block->work, pose);
    return !pose->settled;
}

__global__ void __launch_bounds__(ICP_CHUNK *NEAREST_LANES, 1)
    icp_kernel(SHARED_BY_GRID icp_job job, icp_pairing *pairings, icp_grid_sums grid) {
    __shared__ icp_block block;
    int chunks = icp_used_chunks(sample_count(job.samples, job.sample_limit));
    for (int iteration = 0; iteration < job.max_iterations; iteration++) {
        for (int task = (int)blockIdx.x; task < job.hypothesis_count * chunks; task += (int)gridDim.x) {
            icp_chunk_place place = {task / chunks, task % chunks, chunks};
            if (icp_is_running(&job.hypotheses[place.hypothesis], iteration) &&
                add_chunk(&job, iteration, place, pairings, grid, &block))
                grid.goes_on[iteration] = 1;
        }
        grid_sync();
        if (!grid.goes_on[iteration])
            return;
    }
}

void cuda_icp(device *dev, const icp_job *job) {
    if (!job->max_iterations)
        return;
    int chunks = divide_up(job->sample_limit, ICP_CHUNK);
    icp_pairing *pairings = DEVICE_SCRATCH(dev, 0, icp_pairing, job->hypothesis_count * job->sample_limit);
    icp_grid_sums grid = icp_grid_sums_reserve(dev, job->hypothesis_count, chunks, job->max_iterations);
    LAUNCH_RESIDENT(dev, icp_kernel, job->hypothesis_count * chunks, ICP_CHUNK * NEAREST_LANES, *job,
                    pairings, grid);
}
