#include "kernels/centroids/centroids.h"
#include "kernels/runtime/cuda_block.cuh"

__global__ void centroids_count_kernel(SHARED_BY_GRID centroids_job job, int *counts) {
    if (element_index() < job.objects.max_objects)
        counts[element_index()] = centroid_piece_count(&job, element_index());
}

__global__ void centroids_sum_kernel(SHARED_BY_GRID centroids_job job, const int *firsts) {
    int i = element_index();
    if (i >= job.objects.scan.count)
        return;
    vec3 p = scan_level_point(&job.objects.scan, i);
    int number = job.piece_of_point[i] = centroid_piece_of(&job, firsts, i, p);
    if (number == CLUSTER_NONE)
        return;
    object_piece *piece = &job.pieces[number];
    atomicAdd((atomic_u64 *)&piece->x, (atomic_u64)(int64_t)floor_int(p.x * CENTROID_STEPS));
    atomicAdd((atomic_u64 *)&piece->y, (atomic_u64)(int64_t)floor_int(p.y * CENTROID_STEPS));
    if (atomicAdd(&piece->points, 1) == 0)
        piece->object = job.objects.object_of_point[i];
}

void cuda_centroids(device *dev, const centroids_job *job) {
    int *counts = DEVICE_SCRATCH(dev, 3, int, job->objects.max_objects);
    int *firsts = DEVICE_SCRATCH(dev, 0, int, job->objects.max_objects);
    cuda_fill(dev, job->pieces, 0, sizeof *job->pieces * MOST_PIECES);
    LAUNCH_EACH(dev, centroids_count_kernel, job->objects.max_objects, *job, counts);
    cuda_exclusive_sum(dev, counts, firsts, job->objects.max_objects);
    LAUNCH_EACH(dev, centroids_sum_kernel, job->objects.scan.count, *job, (const int *)firsts);
}

__global__ void piece_filter_kernel(SHARED_BY_GRID piece_filter_job job) {
    if (element_index() < job.scan.count)
        piece_filter_point(&job, element_index());
}

void cuda_piece_filter(device *dev, const piece_filter_job *job) {
    LAUNCH_EACH(dev, piece_filter_kernel, job->scan.count, *job);
}
