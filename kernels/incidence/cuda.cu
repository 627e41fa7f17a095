#include "kernels/incidence/incidence.h"
#include "kernels/runtime/cuda_block.cuh"

__global__ void direction_image_kernel(SHARED_BY_GRID scan_view scan, direction_image image) {
    int i = element_index();
    if (i < scan.count && (image.pixel_of_point[i] = direction_pixel(scan_point(&scan, i))) >= 0)
        atomicMin(&image.first_points[image.pixel_of_point[i]], i);
}

__global__ void normals_kernel(SHARED_BY_GRID scan_view scan, SHARED_BY_GRID direction_image image,
                               bool takes_firsts) {
    if (element_index() < scan.count)
        incidence_find_normal(&scan, &image, element_index(), takes_firsts);
}

__global__ void incidence_kernel(SHARED_BY_GRID incidence_job job, SHARED_BY_GRID direction_image image) {
    if (element_index() >= job.scan.count)
        return;
    incidence_store(&job, &image, element_index());
    if (job.x)
        incidence_move(&job, element_index());
}

void cuda_incidence(device *dev, const incidence_job *job) {
    int count = job->scan.count;
    direction_image image = direction_image_reserve(dev, count);
    cuda_fill(dev, image.first_points, NO_POINT & 0xFF, sizeof(int) * DIRECTION_PIXELS);
    LAUNCH_EACH(dev, direction_image_kernel, count, job->scan, image);
    LAUNCH_EACH(dev, normals_kernel, count, job->scan, image, true);
    LAUNCH_EACH(dev, normals_kernel, count, job->scan, image, false);
    LAUNCH_EACH(dev, incidence_kernel, count, *job, image);
}
