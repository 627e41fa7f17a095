/* Device memory, copies through pinned memory, and the cache of map tiles. */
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
    for (int n = 0; n < MOST_PINNED_BLOCKS; n++)
        cuda->staging[n].used = 0;
}

static cached_tile *find_tile(cuda_device *cuda, uint64_t key, size_t bytes) {
    for (cached_tile *tile = cuda->tiles; tile < cuda->tiles + cuda->tile_count; tile++)
        if (tile->key == key && tile->bytes == bytes)
            return tile;
    return NULL;
}

/* Frees the tile that has gone unused longest; false if all are in the current window. */
static bool evict_tile(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    cached_tile *oldest = cuda->tiles;
    for (cached_tile *tile = cuda->tiles; tile < cuda->tiles + cuda->tile_count; tile++)
        oldest = tile->last_use < oldest->last_use ? tile : oldest;
    if (!cuda->tile_count || oldest->last_use == cuda->tile_clock)
        return false;
    cuda_release(dev, oldest->data);
    cuda->tile_bytes -= oldest->bytes;
    *oldest = cuda->tiles[--cuda->tile_count];
    return true;
}

static cached_tile *admit_tile(device *dev, uint64_t key, const void *contents, size_t bytes) {
    cuda_device *cuda = cuda_of(dev);
    while (cuda->tile_bytes + bytes > cuda->tile_budget || cuda->tile_count == MOST_CACHED_TILES)
        if (!evict_tile(dev)) {
            device_fail(dev, FAULT_MEMORY, "the GPU's map cache", "too small for the tiles around one pose");
            return NULL;
        }
    cached_tile tile = {key, cuda->tile_clock, dev->fault ? NULL : cuda_allocate(dev, bytes), bytes};
    device_upload(dev, tile.data, contents, bytes);
    if (dev->fault) {
        cuda_release(dev, tile.data);
        return NULL;
    }
    cuda->tile_bytes += bytes;
    cuda->tiles[cuda->tile_count] = tile;
    return &cuda->tiles[cuda->tile_count++];
}

void cuda_share(device *dev, int count, const uint64_t *keys, const size_t *sizes, const void **addresses) {
    cuda_device *cuda = cuda_of(dev);
    cuda->tile_clock++;
    for (int n = 0; n < count; n++) { /* first, so that none of these is evicted for another */
        cached_tile *tile = find_tile(cuda, keys[n], sizes[n]);
        if (tile)
            tile->last_use = cuda->tile_clock;
    }
    for (int n = 0; n < count && !dev->fault; n++) {
        const cached_tile *tile = find_tile(cuda, keys[n], sizes[n]);
        tile = tile ? tile : admit_tile(dev, keys[n], addresses[n], sizes[n]);
        addresses[n] = tile ? tile->data : NULL;
    }
}

void cuda_free_memory(device *dev) {
    cuda_device *cuda = cuda_of(dev);
    cuda->tile_clock++;
    while (evict_tile(dev))
        continue;
    for (int n = 0; n < 2; n++) {
        device_release(dev, &cuda->imports[n].records);
        release_pinned(dev, &cuda->imports[n].pinned);
    }
    for (int n = 0; n < MOST_PINNED_BLOCKS; n++)
        release_pinned(dev, &cuda->staging[n]);
}
