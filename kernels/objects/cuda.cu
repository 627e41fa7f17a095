#include "kernels/objects/objects.h"
#include "kernels/objects/svm.h"
#include "kernels/runtime/cuda_block.cuh"
#include "kernels/runtime/cuda_library.cuh"

/* A block for each box. */
__global__ void __launch_bounds__(BLOCK) box_background_kernel(SHARED_BY_GRID box_background_job job) {
    __shared__ float least;
    const given_box *box = &job.boxes[blockIdx.x];
    box_surroundings around = surroundings_of(&job, box);
    if (thread_index() == 0)
        least = square(BACKGROUND_REACH);
    __syncthreads();
    for (int n = thread_index(); n < around.side * around.side; n += BLOCK)
        lower_float(&least, background_gap2(&job, box, &around, n));
    __syncthreads();
    if (thread_index() == 0)
        job.gaps2[blockIdx.x] = least;
}

void cuda_box_background(device *dev, const box_background_job *job) {
    LAUNCH(dev, box_background_kernel, job->box_count, BLOCK, *job);
}

__global__ void box_flag_kernel(SHARED_BY_GRID box_points_job job, int *is_changed) {
    if (element_index() < job.scan.count)
        is_changed[element_index()] = job.labels[element_index()] == LABEL_CHANGE;
}

__global__ void box_points_kernel(SHARED_BY_GRID box_points_job job, const int *places) {
    int i = element_index();
    if (i >= job.scan.count)
        return;
    int box = job.box_count ? box_tally_point(&job, i) : NO_BOX;
    if (job.labels[i] == LABEL_CHANGE)
        job.changed[places[i]] = changed_point_of(&job, i, box);
}

void cuda_box_points(device *dev, const box_points_job *job) {
    int *is_changed = DEVICE_SCRATCH(dev, 0, int, job->scan.count);
    int *places = DEVICE_SCRATCH(dev, 3, int, job->scan.count);
    cuda_fill(dev, job->tallies, 0, sizeof(int) * HELD_KINDS * (size_t)job->box_count);
    LAUNCH_EACH(dev, box_flag_kernel, job->scan.count, *job, is_changed);
    cuda_exclusive_sum(dev, is_changed, places, job->scan.count);
    LAUNCH_EACH(dev, box_points_kernel, job->scan.count, *job, (const int *)places);
}

static_assert((int)SVM_LANES == (int)WARP, "a warp sums for one sample");

__global__ void svm_kernel_sums(SHARED_BY_GRID svm_job job, const float *products) {
    ptrdiff_t s = element_index() / WARP;
    if (s >= job.sample_count)
        return;
    float norm2 = svm_norm2(job.samples + s * BLOB_FEATURES);
    float parts[SVM_PAIRS] = {0};
    for (int vector = element_index() % WARP; vector < job.vector_count; vector += WARP) {
        float kernel = svm_kernel(&job, norm2, vector, products[s * job.vector_count + vector]);
        for (int pair = 0; pair < SVM_PAIRS; pair++)
            parts[pair] += kernel * job.weights[pair * job.vector_count + vector];
    }
    for (int pair = 0; pair < SVM_PAIRS; pair++) {
        for (int step = WARP / 2; step > 0; step /= 2)
            parts[pair] += __shfl_xor_sync(WHOLE_WARP, parts[pair], step);
        if (element_index() % WARP == 0)
            job.sums[s * SVM_PAIRS + pair] = parts[pair];
    }
}

void cuda_svm(device *dev, const svm_job *job) {
    float *products = DEVICE_SCRATCH(dev, 0, float, (size_t)job->sample_count *(size_t)job->vector_count);
    matrix_shape shape = {job->vector_count, job->sample_count, BLOB_FEATURES, false, false};
    if (job->sample_count)
        cublas_multiply(dev, "the blob classifier", &shape, job->vectors, job->samples, products);
    LAUNCH_EACH(dev, svm_kernel_sums, job->sample_count * WARP, *job, (const float *)products);
}
