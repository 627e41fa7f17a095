/* The cache of map tiles. They lie in a few large slabs, since freeing memory would stall the whole card. */
#include "kernels/runtime/cuda_device.cuh"

#define SLAB_BYTES ((size_t)32 << 20)

enum {
    TILE_ALIGNMENT = 256
};

static cached_tile *find_tile(tile_cache *cache, uint64_t key, size_t bytes) {
    for (cached_tile *tile = cache->tiles; tile < cache->tiles + cache->count; tile++)
        if (tile->key == key && tile->bytes == bytes)
            return tile;
    return NULL;
}

/* Forgets the tile that has gone unused longest; false if all are in the current window. Its place may be
 * written at once, as uploads queue behind the stages that still read it. */
static bool evict_tile(tile_cache *cache) {
    cached_tile *oldest = cache->tiles;
    for (cached_tile *tile = cache->tiles; tile < cache->tiles + cache->count; tile++)
        oldest = tile->last_use < oldest->last_use ? tile : oldest;
    if (!cache->count || oldest->last_use == cache->clock)
        return false;
    memmove(oldest, oldest + 1, sizeof *oldest * (size_t)(cache->tiles + --cache->count - oldest));
    return true;
}

/* Sets the tile's slab and offset to the first gap that holds it, and returns its place in the list; or -1.
 */
static int find_gap(const tile_cache *cache, cached_tile *tile) {
    int next = 0;
    for (tile->slab = 0; tile->slab < cache->slab_count; tile->slab++)
        for (tile->offset = 0;; next++) {
            const cached_tile *after = &cache->tiles[next];
            bool is_last_gap = next == cache->count || after->slab != tile->slab;
            if (tile->offset + tile->bytes <= (is_last_gap ? cache->slabs[tile->slab].bytes : after->offset))
                return next;
            if (is_last_gap)
                break;
            tile->offset =
                (after->offset + after->bytes + TILE_ALIGNMENT - 1) / TILE_ALIGNMENT * TILE_ALIGNMENT;
        }
    return -1;
}

static bool add_slab(device *dev, tile_cache *cache, size_t least) {
    size_t left = cache->budget - cache->slab_bytes;
    size_t bytes = SLAB_BYTES > cache->budget / MOST_SLABS ? SLAB_BYTES : cache->budget / MOST_SLABS;
    bytes = bytes > left ? left : bytes < least ? least : bytes;
    if (least > left || cache->slab_count == MOST_SLABS)
        return false;
    device_buffer slab = {cuda_allocate(dev, bytes), bytes};
    if (slab.data) {
        cache->slabs[cache->slab_count++] = slab;
        cache->slab_bytes += bytes;
    }
    return slab.data;
}

static char *address_of(const tile_cache *cache, const cached_tile *tile) {
    return (char *)cache->slabs[tile->slab].data + tile->offset;
}

static bool admit_tile(device *dev, tile_cache *cache, uint64_t key, const void *contents, size_t bytes) {
    cached_tile tile = {key, cache->clock, bytes};
    int place = -1;
    if (cache->count == MOST_CACHED_TILES && !evict_tile(cache))
        return false;
    while (!dev->fault && (place = find_gap(cache, &tile)) < 0)
        if (!add_slab(dev, cache, bytes) && !evict_tile(cache))
            return false;
    if (!dev->fault)
        cuda_upload(dev, address_of(cache, &tile), contents, bytes);
    if (dev->fault)
        return false;
    memmove(&cache->tiles[place + 1], &cache->tiles[place], sizeof tile * (size_t)(cache->count++ - place));
    cache->tiles[place] = tile;
    return true;
}

static bool admit_all(device *dev, int count, const uint64_t *keys, const size_t *sizes,
                      const void **contents) {
    tile_cache *cache = &cuda_of(dev)->tiles;
    for (int n = 0; n < count; n++)
        if (!find_tile(cache, keys[n], sizes[n]) && !admit_tile(dev, cache, keys[n], contents[n], sizes[n]))
            return false;
    return true;
}

void cuda_share(device *dev, int count, const uint64_t *keys, const size_t *sizes, const void **addresses) {
    tile_cache *cache = &cuda_of(dev)->tiles;
    cache->clock++;
    for (int n = 0; n < count; n++) { /* first, so that none of these is evicted for another */
        cached_tile *tile = find_tile(cache, keys[n], sizes[n]);
        if (tile)
            tile->last_use = cache->clock;
    }
    if (!admit_all(dev, count, keys, sizes, addresses) && !dev->fault) {
        cache->count = 0; /* the gaps between the window's own tiles may be all that is in the way */
        if (!admit_all(dev, count, keys, sizes, addresses))
            device_fail(dev, FAULT_MEMORY, "the GPU's map cache", "too small for the tiles around one pose");
    }
    for (int n = 0; n < count; n++)
        addresses[n] = dev->fault ? NULL : address_of(cache, find_tile(cache, keys[n], sizes[n]));
}

void cuda_free_tiles(device *dev) {
    tile_cache *cache = &cuda_of(dev)->tiles;
    while (cache->slab_count)
        device_release(dev, &cache->slabs[--cache->slab_count]);
}
