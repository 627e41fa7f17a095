#include "kernels/consistency/consistency.h"

__global__ void place_points_kernel(SHARED_BY_GRID consistency_job job, vec3 *placed) {
    if (element_index() < job.point_count)
        placed[element_index()] = placed_point(&job.points[element_index()], job.poses, job.model);
}

__global__ void consistency_kernel(SHARED_BY_GRID consistency_job job, const vec3 *placed) {
    if (element_index() < job.neighbourhood_count)
        consistency_add(&job, placed, element_index(), job.sums);
}

void cuda_consistency(device *dev, const consistency_job *job) {
    vec3 *placed = DEVICE_SCRATCH(dev, 0, vec3, job->point_count);
    cuda_fill(dev, job->sums, 0, sizeof *job->sums * (size_t)(SUM_POSES + job->scan_count * POSE_TERMS));
    LAUNCH_EACH(dev, place_points_kernel, job->point_count, *job, placed);
    LAUNCH_EACH(dev, consistency_kernel, job->neighbourhood_count, *job, (const vec3 *)placed);
}
