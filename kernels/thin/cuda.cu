/* Points race for their voxel's slot in a hash table, the least index wins, and a prefix sum packs them. */
#include "kernels/runtime/cuda_block.cuh"
#include "kernels/thin/thin.h"

typedef struct {
    uint32_t key, first;
} voxel_slot;

/* Notes each point's slot, or THIN_NO_KEY if it cannot be the first of its voxel. */
__global__ void thin_claim_kernel(SHARED_BY_GRID thin_job job, voxel_slot *table, int bits, uint32_t *slots) {
    int i = element_index();
    uint32_t key = i < job.scan.count ? thin_key(&job, i) : THIN_NO_KEY;
    unsigned sharers = __match_any_sync(WHOLE_WARP, key);
    uint32_t slot = THIN_NO_KEY;
    if (key != THIN_NO_KEY && __ffs((int)sharers) - 1 == i % WARP) {
        slot = hash_u32(key) >> (32 - bits);
        for (uint32_t held;
             (held = atomicCAS(&table[slot].key, THIN_NO_KEY, key)) != THIN_NO_KEY && held != key;)
            slot = (slot + 1) & ((1U << bits) - 1);
        atomicMin(&table[slot].first, (uint32_t)i);
    }
    if (i < job.scan.count)
        slots[i] = slot;
}

__global__ void thin_flag_kernel(int count, const voxel_slot *table, const uint32_t *slots, int *wins) {
    int i = element_index();
    if (i < count)
        wins[i] = slots[i] != THIN_NO_KEY && table[slots[i]].first == (uint32_t)i;
}

__global__ void thin_pack_kernel(SHARED_BY_GRID thin_job job, const int *wins, const int *places) {
    int i = element_index();
    if (i < job.scan.count && wins[i])
        job.samples.items[places[i]] = thin_sample(&job, i);
    if (i == job.scan.count - 1)
        *job.samples.count = places[i] + wins[i];
}

void cuda_thin(device *dev, const thin_job *job) {
    int count = job->scan.count;
    if (!count) {
        cuda_fill(dev, job->samples.count, 0, sizeof(int));
        return;
    }
    int bits = thin_table_bits(count);
    voxel_slot *table = DEVICE_SCRATCH(dev, 0, voxel_slot, 1 << bits);
    uint32_t *slots = DEVICE_SCRATCH(dev, 6, uint32_t, count);
    int *wins = DEVICE_SCRATCH(dev, 3, int, count);
    int *places = DEVICE_SCRATCH(dev, 7, int, count);
    cuda_fill(dev, table, 0xFF, sizeof *table << bits);
    LAUNCH_EACH(dev, thin_claim_kernel, count, *job, table, bits, slots);
    LAUNCH_EACH(dev, thin_flag_kernel, count, count, table, slots, wins);
    cuda_exclusive_sum(dev, wins, places, count);
    LAUNCH_EACH(dev, thin_pack_kernel, count, *job, wins, places);
}
