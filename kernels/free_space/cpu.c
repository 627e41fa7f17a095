#include "kernels/runtime/cpu.h"
#include "kernels/free_space/free_space.h"

/* A walk is a chain of unpredictable choices, so several rays walk side by side in vectors. */
enum {
    LANES = 16,
    STRETCH = 64 /* steps that they take before their voxels are marked */
};

typedef struct {
    uint32_t next[3][LANES], stride[3][LANES], step[3][LANES], mask[3];
    uint32_t voxel[LANES];
    int left[LANES];
    int count;
} ray_bundle;

static void bundle_add(ray_bundle *bundle, ray_walk walk) {
    const ray_axis axes[3] = {walk.x, walk.y, walk.z};
    for (int axis = 0; axis < 3; axis++) {
        bundle->next[axis][bundle->count] = axes[axis].next;
        bundle->stride[axis][bundle->count] = axes[axis].stride;
        bundle->step[axis][bundle->count] = axes[axis].step;
        bundle->mask[axis] = axes[axis].mask;
    }
    bundle->voxel[bundle->count] = walk.voxel;
    bundle->left[bundle->count++] = walk.left;
}

CPU_WIDEST static void bundle_walk(ray_bundle *restrict b, int steps,
                                   uint32_t voxels[restrict STRETCH][LANES]) {
    for (int step = 0; step < steps; step++) {
        VECTORIZE
        for (int n = 0; n < LANES; n++) {
            ray_walk walk = {{b->next[0][n], b->stride[0][n], b->mask[0], b->step[0][n]},
                             {b->next[1][n], b->stride[1][n], b->mask[1], b->step[1][n]},
                             {b->next[2][n], b->stride[2][n], b->mask[2], b->step[2][n]},
                             b->voxel[n],
                             0};
            voxels[step][n] = walk.voxel;
            ray_walk_step(&walk);
            b->next[0][n] = walk.x.next;
            b->next[1][n] = walk.y.next;
            b->next[2][n] = walk.z.next;
            b->voxel[n] = walk.voxel;
        }
    }
}

/* Marks a stretch of each ray, and drops those that have ended. */
static void bundle_advance(ray_bundle *bundle, ray_volume volume) {
    uint32_t voxels[STRETCH][LANES];
    bundle_walk(bundle, STRETCH, voxels);
    int count = bundle->count;
    bundle->count = 0;
    for (int n = 0; n < count; n++) {
        int steps = min_int(bundle->left[n], STRETCH);
        for (int step = 0; step < steps; step++) {
            uint32_t voxel = voxels[step][n];
            volume.bits[voxel >> 5] |= 1U << (voxel & 31);
            volume.touched[voxel >> BLOCK_SHIFT] = 1;
        }
        if (bundle->left[n] == steps)
            continue;
        int kept = bundle->count++;
        for (int axis = 0; axis < 3; axis++) {
            bundle->next[axis][kept] = bundle->next[axis][n];
            bundle->stride[axis][kept] = bundle->stride[axis][n];
            bundle->step[axis][kept] = bundle->step[axis][n];
        }
        bundle->voxel[kept] = bundle->voxel[n];
        bundle->left[kept] = bundle->left[n] - steps;
    }
}

static void cast_octant(cast_rays_job job, const uint8_t *octants, int octant) {
    ray_bundle bundle = {0};
    for (int i = 0; i < job.scan.count; i++) {
        if (octants[i] == octant)
            bundle_add(&bundle, ray_walk_start(job.volume, job.T_voxels_sensor.t, job.ends[i].at));
        while (bundle.count == LANES)
            bundle_advance(&bundle, job.volume);
    }
    while (bundle.count)
        bundle_advance(&bundle, job.volume);
}

void CPU_NAME(cast_rays)(device *dev, const cast_rays_job *job) {
    uint8_t *octants = DEVICE_SCRATCH(dev, 0, uint8_t, job->scan.count);
    if (dev->fault)
        return;
    int blocks = volume_blocks(job->volume);
    if (job->clears) {
        memset(job->volume.bits, 0, sizeof(voxel_bits) * (size_t)blocks);
        memset(job->volume.touched, 0, (size_t)blocks);
    }
#pragma omp parallel num_threads(dev->threads)
    {
#pragma omp for schedule(static)
        for (int i = 0; i < job->scan.count; i++) {
            job->ends[i] = ray_end_of(job, i);
            octants[i] = (uint8_t)(job->ends[i].outcome == RAY_NONE
                                       ? OCTANTS
                                       : ray_octant(job->T_voxels_sensor.t, job->ends[i].at));
        }
        /* Those that look down have most rays, and go first. */
#pragma omp for schedule(dynamic)
        for (int octant = OCTANTS - 1; octant >= 0; octant--)
            cast_octant(*job, octants, octant);
    }
    int count = 0;
    for (const uint8_t *next = job->volume.touched;
         (next = memchr(next, 1, (size_t)(job->volume.touched + blocks - next))); next++)
        job->blocks[count++] = (int)(next - job->volume.touched);
    *job->block_count = count;
}

void CPU_NAME(take_blocks)(device *dev, const take_blocks_job *job) {
#pragma omp parallel for num_threads(dev->threads) schedule(static)
    for (int n = 0; n < job->count; n++) {
        uint32_t *bits = job->volume.bits + (ptrdiff_t)job->blocks[n] * BLOCK_WORDS;
        memcpy(&job->taken[n], bits, sizeof(voxel_bits));
        memset(bits, 0, sizeof(voxel_bits));
        job->volume.touched[job->blocks[n]] = 0;
    }
}
