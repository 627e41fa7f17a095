#include "kernels/free_space/free_space.h"
#include "kernels/runtime/cuda_block.cuh"

/* Most voxels have been crossed by another ray, and a look first spares their atomic. */
__global__ void cast_rays_kernel(SHARED_BY_GRID cast_rays_job job, int *is_touched) {
    if (element_index() >= job.scan.count)
        return;
    ray_end end = job.ends[element_index()] = ray_end_of(&job, element_index());
    for (ray_walk walk = ray_walk_start(job.volume, job.T_voxels_sensor.t, end.at); walk.left > 0;
         walk.left--) {
        uint32_t *word = &job.volume.bits[walk.voxel >> 5];
        uint32_t bit = 1U << (walk.voxel & 31);
        if (!(FRESH(*word) & bit) && !atomicOr(word, bit))
            atomicOr(&is_touched[walk.voxel >> BLOCK_SHIFT], 1);
        ray_walk_step(&walk);
    }
}

__global__ void list_blocks_kernel(SHARED_BY_GRID cast_rays_job job, const int *is_touched,
                                   const int *places) {
    int block = element_index();
    if (is_touched[block])
        job.blocks[places[block]] = block;
    if (block == volume_blocks(job.volume) - 1)
        *job.block_count = places[block] + is_touched[block];
}

void cuda_cast_rays(device *dev, const cast_rays_job *job) {
    int blocks = volume_blocks(job->volume);
    int *is_touched = DEVICE_SCRATCH(dev, 0, int, blocks);
    int *places = DEVICE_SCRATCH(dev, 3, int, blocks);
    cuda_fill(dev, job->volume.bits, 0, job->clears ? sizeof(voxel_bits) * (size_t)blocks : 0);
    cuda_fill(dev, is_touched, 0, sizeof(int) * (size_t)blocks);
    LAUNCH_EACH(dev, cast_rays_kernel, job->scan.count, *job, is_touched);
    cuda_exclusive_sum(dev, is_touched, places, blocks);
    LAUNCH_EACH(dev, list_blocks_kernel, blocks, *job, (const int *)is_touched, (const int *)places);
}

__global__ void take_blocks_kernel(SHARED_BY_GRID take_blocks_job job) {
    int n = element_index() / BLOCK_WORDS;
    if (n >= job.count)
        return;
    uint32_t *word = &job.volume.bits[job.blocks[n] * BLOCK_WORDS + element_index() % BLOCK_WORDS];
    job.taken[n].words[element_index() % BLOCK_WORDS] = *word;
    *word = 0;
}

void cuda_take_blocks(device *dev, const take_blocks_job *job) {
    LAUNCH_EACH(dev, take_blocks_kernel, job->count * BLOCK_WORDS, *job);
}
