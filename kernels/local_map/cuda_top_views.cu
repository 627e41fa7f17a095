#include "kernels/local_map/top_views.h"
#include "kernels/runtime/cuda_block.cuh"

enum {
    UPRIGHT_THREADS = 1 << 14
};

__global__ void coverage_horizon_kernel(SHARED_BY_GRID coverage_job job) {
    float slope = 0;
    if (element_index() < job.scan.count) {
        vec3 p = scan_level_point(&job.scan, element_index());
        slope = p.z / max_float(horizontal_range(p), 0.1F);
        raise_float(&job.seen->reach[horizon_bin(p)], horizontal_range(p));
    }
    float rise = warp_greatest(slope);
    float fall = warp_greatest(-slope);
    if (threadIdx.x % WARP == 0) {
        raise_float(&job.seen->rise, rise);
        raise_float(&job.seen->fall, fall);
    }
}

__global__ void coverage_ceiling_kernel(SHARED_BY_GRID coverage_job job) {
    int x = element_index() % LOCAL_RASTER_SIDE;
    int y = element_index() / LOCAL_RASTER_SIDE;
    vec3 offset = coverage_offset(&job, x, y);
    job.ceiling[local_raster_index(x, y)] =
        coverage_ceiling(&job, job.seen, horizon_bin(offset), horizontal_range(offset));
}

void cuda_coverage(device *dev, const coverage_job *job) {
    static_assert(LOCAL_RASTER_CELLS % BLOCK == 0, "kernels over cells check no bounds");
    cuda_fill(dev, job->seen, 0, sizeof *job->seen);
    LAUNCH_EACH(dev, coverage_horizon_kernel, job->scan.count, *job);
    LAUNCH_EACH(dev, coverage_ceiling_kernel, job->ceiling ? LOCAL_RASTER_CELLS : 0, *job);
}

__global__ void scores_upright_kernel(SHARED_BY_GRID local_surfels surfels, uint8_t *upright) {
    for (int rank = element_index(); rank < *surfels.count; rank += UPRIGHT_THREADS)
        if (score_upright_place(&surfels, rank) >= 0)
            upright[score_upright_place(&surfels, rank)] = 1;
}

__global__ void scores_nearness_kernel(const uint8_t *upright, uint8_t *nearness) {
    int place = score_place(element_index() % LOCAL_RASTER_SIDE, element_index() / LOCAL_RASTER_SIDE);
    nearness[place] = score_nearness(upright + place);
}

__global__ void scores_kernel(const uint8_t *nearness, uint8_t *scores) {
    int x = element_index() % LOCAL_RASTER_SIDE;
    int y = element_index() / LOCAL_RASTER_SIDE;
    int clutter = 0;
    for (int down = -SCORE_REACH; down <= SCORE_REACH; down++)
        clutter += score_sum(nearness + score_place(x, y + down), 1);
    scores[local_raster_index(x, y)] = score_of(nearness[score_place(x, y)], clutter);
}

void cuda_local_scores(device *dev, const local_scores_job *job) {
    uint8_t *upright = DEVICE_SCRATCH(dev, 0, uint8_t, 2 * SCORE_PLANE);
    if (dev->fault)
        return;
    cuda_fill(dev, upright, 0, (size_t)2 * SCORE_PLANE);
    LAUNCH_EACH(dev, scores_upright_kernel, UPRIGHT_THREADS, job->surfels, upright);
    LAUNCH_EACH(dev, scores_nearness_kernel, LOCAL_RASTER_CELLS, (const uint8_t *)upright,
                upright + SCORE_PLANE);
    LAUNCH_EACH(dev, scores_kernel, LOCAL_RASTER_CELLS, (const uint8_t *)upright + SCORE_PLANE, job->scores);
}
