/* Moves a store's voxels to a scratch file when they outgrow their memory, and brings them back by tile. */
#include <errno.h>
#include <unistd.h>

#include "host/mapping/build/voxels.h"

static bool transfer(const voxel_store *store, size_t first, voxel *voxels, size_t count, bool writes) {
    for (size_t done = 0, bytes = count * sizeof *voxels; done < bytes;) {
        off_t offset = (off_t)(first * sizeof *voxels + done);
        ssize_t moved = writes ? pwrite(fileno(store->scratch), (char *)voxels + done, bytes - done, offset)
                               : pread(fileno(store->scratch), (char *)voxels + done, bytes - done, offset);
        errno = moved ? errno : EIO;
        if (moved <= 0 && errno != EINTR)
            return false;
        done += moved > 0 ? (size_t)moved : 0;
    }
    return true;
}

plb_status voxel_store_fail(plb_context *context, const voxel_store *store, int cause) {
    errno = cause;
    return cause == ENOMEM ? FAIL_MEMORY(context)
                           : FAIL_ERRNO(context, store->scratch_folder, "keep the map's scratch file there");
}

static plb_status spill(plb_context *context, voxel_store *store) {
    if (!store->scratch && !(store->scratch = nameless_file_open(store->scratch_folder)))
        return voxel_store_fail(context, store, errno);
    for (voxel_tile *tile = store->tiles.items; tile < store->tiles.items + store->tiles.count; tile++) {
        if (!tile->count)
            continue;
        voxel_tile_pack(tile);
        if (!transfer(store, store->scratch_voxels, tile->slots, tile->count, true))
            return voxel_store_fail(context, store, errno);
        if (!ARRAY_PUSH(&tile->runs, ((voxel_run){store->scratch_voxels, tile->count})))
            return FAIL_MEMORY(context);
        store->scratch_voxels += tile->count;
        free(tile->slots);
        *tile = (voxel_tile){tile->x, tile->y, .runs = tile->runs};
    }
    store->grown_bytes = 0;
    return PLB_OK;
}

plb_status voxel_store_relieve(plb_context *context, voxel_store *store) {
    return store->most_bytes && store->grown_bytes > store->most_bytes ? spill(context, store) : PLB_OK;
}

/* The merged voxels are no more than those of the runs, and so take their place in the file. */
static bool merge_runs(const voxel_store *store, voxel_tile *tile, voxel_tile *merged, voxel_array *buffer) {
    for (const voxel_run *run = tile->runs.items; run < tile->runs.items + tile->runs.count; run++) {
        if (!ARRAY_RESIZE(buffer, run->count) ||
            !transfer(store, run->first, buffer->items, run->count, false) ||
            !voxel_tile_merge(merged, buffer->items, run->count))
            return false;
    }
    if (!voxel_tile_sort(merged))
        return false;
    tile->runs.count = 0;
    for (size_t done = 0; done < merged->count;) {
        voxel_run *run = &tile->runs.items[tile->runs.count++];
        run->count = run->count < merged->count - done ? run->count : merged->count - done;
        if (!transfer(store, run->first, merged->slots + done, run->count, true))
            return false;
        done += run->count;
    }
    return true;
}

plb_status voxel_store_settle(plb_context *context, voxel_store *store) {
    if (store->damage)
        return voxel_store_fail(context, store, store->damage);
    if (!voxel_store_flush(store))
        return FAIL_MEMORY(context);
    if (store->scratch)
        TRY(spill(context, store));
    int cause = 0;
#pragma omp parallel for num_threads(context->threads) schedule(dynamic) reduction(max : cause)
    for (size_t n = 0; n < store->tiles.count; n++) {
        voxel_tile *tile = &store->tiles.items[n];
        voxel_tile merged = {0};
        voxel_array buffer = {0};
        errno = ENOMEM;
        if (cause <= 0 &&
            !(store->scratch ? merge_runs(store, tile, &merged, &buffer) : voxel_tile_sort(tile)))
            cause = errno;
        free(merged.slots);
        free(buffer.items);
    }
    store->damage = store->scratch ? cause : 0;
    return cause ? voxel_store_fail(context, store, cause) : PLB_OK;
}

size_t voxel_tile_count(const voxel_tile *tile) {
    size_t count = tile->count;
    for (size_t n = 0; n < tile->runs.count; n++)
        count += tile->runs.items[n].count;
    return count;
}

const voxel *voxel_store_read(const voxel_store *store, const voxel_tile *tile, voxel_array *buffer) {
    if (!tile->runs.count)
        return tile->slots;
    if (!ARRAY_RESIZE(buffer, voxel_tile_count(tile)))
        return NULL;
    for (size_t n = 0, done = 0; n < tile->runs.count; done += tile->runs.items[n++].count)
        if (!transfer(store, tile->runs.items[n].first, buffer->items + done, tile->runs.items[n].count,
                      false))
            return NULL;
    return buffer->items;
}
