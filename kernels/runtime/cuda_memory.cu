/* Device memory, and copies through pinned memory. */
#include "kernels/runtime/cuda_device.cuh"

#define LEAST_STAGING_BYTES ((size_t)1 << 20)

void *cuda_allocate(device *dev, size_t bytes) {
    void *memory = NULL;
    return cuda_check(dev, cudaMalloc(&memory, bytes), "allocating on the GPU") ? memory : NULL;
}

/* cudaFree waits for the work that may still use the memory. */
void cuda_release(device *dev, void *memory) {
    cuda_check(dev, cudaFree(memory), "freeing on the GPU");
}

void cuda_fill(device *dev, void *memory, int byte, size_t bytes) {
    if (bytes)
        (void)CUDA_DO(dev, cudaMemsetAsync(memory, byte, bytes, cuda_of(dev)->stream));
}

static void release_pinned(device *dev, pinned_block *block) {
    if (block->data)
        cuda_check(dev, cudaFreeHost(block->data), "freeing pinned memory");
    memset(block, 0, sizeof *block);
}

bool cuda_reserve_pinned(device *dev, pinned_block *block, size_t bytes) {
    if (dev->fault || block->bytes >= bytes)
        return !dev->fault;
    release_pinned(dev, block);
    void *memory = NULL;
    if (!dev->fault &&
        cuda_check(dev, cudaMallocHost(&memory, bytes + bytes / 4), "allocating pinned memory")) {
        block->data = (unsigned char *)memory;
        block->bytes = bytes + bytes / 4;
    }
    return !dev->fault;
}

/* Pinned bytes that stay ours until the next wait. Blocks double in size, so a few suffice. */
static void *stage_bytes(device *dev, size_t bytes) {
    bytes = (bytes + 63) / 64 * 64;
    size_t least = LEAST_STAGING_BYTES;
    for (pinned_block *block = cuda_of(dev)->staging; block < cuda_of(dev)->staging + MOST_PINNED_BLOCKS;
         block++, least *= 2) {
        if (!block->data && !cuda_reserve_pinned(dev, block, bytes > least ? bytes : least))
            return NULL;
        if (block->bytes - block->used >= bytes) {
            block->used += bytes;
            return block->data + block->used - bytes;
        }
    }
    device_fail(dev, FAULT_MEMORY, "allocating pinned memory", "too many copies are waiting");
    return NULL;
}

void cuda_upload(device *dev, void *to, const void *from, size_t bytes) {
    void *pinned = stage_bytes(dev, bytes);
    if (pinned)
        (void)CUDA_DO(dev, cudaMemcpyAsync(to, memcpy(pinned, from, bytes), bytes, cudaMemcpyHostToDevice,
                                           cuda_of(dev)->compute));
}

void cuda_download(device *dev, void *to, const void *from, size_t bytes) {
    cuda_device *cuda = cuda_of(dev);
    if (cuda->download_count == MOST_DOWNLOADS)
        cuda_finish(dev);
    void *pinned = stage_bytes(dev, bytes);
    if (pinned && CUDA_DO(dev, cudaMemcpyAsync(pinned, from, bytes, cudaMemcpyDeviceToHost, cuda->compute))) {
        pending_download download = {to, pinned, bytes};
        cuda->downloads[cuda->download_count++] = download;
    }
}

void cuda_finish(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    cuda_check(dev, cudaStreamSynchronize(cuda->compute), "waiting for the GPU");
    for (int n = 0; n < cuda->download_count && !dev->fault; n++)
        memcpy(cuda->downloads[n].to, cuda->downloads[n].pinned, cuda->downloads[n].bytes);
    cuda->download_count = 0;
    if (cuda->has_abandoned_cut)
        device_fail(dev, FAULT_DEVICE, "the graph cut", "it did not end within its limit of steps");
    cuda->has_abandoned_cut = 0;
    for (int n = 0; n < MOST_PINNED_BLOCKS; n++)
        cuda->staging[n].used = 0;
}

void cuda_free_memory(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    cuda_free_tiles(dev);
    for (int n = 0; n < 2; n++) {
        device_release(dev, &cuda->imports[n].records);
        release_pinned(dev, &cuda->imports[n].pinned);
    }
    for (int n = 0; n < MOST_PINNED_BLOCKS; n++)
        release_pinned(dev, &cuda->staging[n]);
}
