#include "host/map_build/voxels.h"

enum {
    VOXELS_PER_METRE = 10,
    VOXELS_PER_TILE = 320,
    STEPS_PER_VOXEL = 1024
};

/* The index of the first tile that is not before x, y. */
static size_t tile_rank(const voxel_store *store, int x, int y) {
    size_t low = 0;
    for (size_t high = store->tiles.count; low < high;) {
        size_t middle = (low + high) / 2;
        const voxel_tile *tile = &store->tiles.items[middle];
        if (tile->y < y || (tile->y == y && tile->x < x))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool tile_is_at(const voxel_store *store, size_t index, int x, int y) {
    return index < store->tiles.count && store->tiles.items[index].x == x && store->tiles.items[index].y == y;
}

const voxel_tile *voxel_store_find(const voxel_store *store, int x, int y) {
    size_t index = tile_rank(store, x, y);
    return tile_is_at(store, index, x, y) ? &store->tiles.items[index] : NULL;
}

static voxel_tile *tile_for(voxel_store *store, int x, int y) {
    if (!tile_is_at(store, store->last_used, x, y))
        store->last_used = tile_rank(store, x, y);
    size_t index = store->last_used;
    if (!tile_is_at(store, index, x, y)) {
        if (!ARRAY_RESERVE(&store->tiles, store->tiles.count + 1))
            return NULL;
        voxel_tile *place = &store->tiles.items[index];
        memmove(place + 1, place, (store->tiles.count++ - index) * sizeof *place);
        *place = (voxel_tile){.x = x, .y = y};
    }
    return &store->tiles.items[index];
}

static voxel *slot_for(voxel *slots, size_t capacity, const voxel *wanted) {
    size_t slot = hash_u32(hash_u32((uint32_t)wanted->z) + ((uint32_t)wanted->x << 9 | wanted->y)) >> 4;
    for (;; slot++) {
        voxel *held = &slots[slot & (capacity - 1)];
        if (!held->count || (held->x == wanted->x && held->y == wanted->y && held->z == wanted->z))
            return held;
    }
}

static bool make_room(voxel_tile *tile) {
    if (4 * (tile->count + 1) <= 3 * tile->capacity)
        return true;
    size_t capacity = tile->capacity ? 2 * tile->capacity : 8;
    voxel *slots = calloc(capacity, sizeof *slots);
    if (!slots)
        return false;
    for (size_t slot = 0; slot < tile->capacity; slot++)
        if (tile->slots[slot].count)
            *slot_for(slots, capacity, &tile->slots[slot]) = tile->slots[slot];
    free(tile->slots);
    tile->slots = slots;
    tile->capacity = capacity;
    return true;
}

static int64_t floor_divide(int64_t value, int64_t divisor) {
    return value / divisor - (value % divisor < 0);
}

bool voxel_store_add(voxel_store *store, const double point[3], uint8_t meaning) {
    int64_t cells[3];
    uint32_t within[3];
    for (int axis = 0; axis < 3; axis++) {
        int64_t steps = (int64_t)floor(point[axis] * (VOXELS_PER_METRE * STEPS_PER_VOXEL));
        cells[axis] = floor_divide(steps, STEPS_PER_VOXEL);
        within[axis] = (uint32_t)(steps - cells[axis] * STEPS_PER_VOXEL);
    }
    int64_t tile_x = floor_divide(cells[0], VOXELS_PER_TILE);
    int64_t tile_y = floor_divide(cells[1], VOXELS_PER_TILE);
    voxel_tile *tile = tile_for(store, (int)tile_x, (int)tile_y);
    if (!tile || !make_room(tile))
        return false;
    voxel fresh = {.x = (uint16_t)(cells[0] - tile_x * VOXELS_PER_TILE),
                   .y = (uint16_t)(cells[1] - tile_y * VOXELS_PER_TILE),
                   .z = (int32_t)cells[2]};
    voxel *cell = slot_for(tile->slots, tile->capacity, &fresh);
    if (!cell->count) {
        *cell = fresh;
        tile->count++;
    }
    if (cell->count == UINT16_MAX)
        return true;
    cell->count++;
    for (int axis = 0; axis < 3; axis++)
        cell->sums[axis] += within[axis];
    if (meaning < SAID_CLASSES)
        cell->votes[meaning]++;
    return true;
}

void voxel_store_free(voxel_store *store) {
    for (size_t n = 0; n < store->tiles.count; n++)
        free(store->tiles.items[n].slots);
    free(store->tiles.items);
    *store = (voxel_store){0};
}

void voxel_centroid(const voxel *cell, double centroid[3]) {
    const double cells[3] = {cell->x, cell->y, cell->z};
    for (int axis = 0; axis < 3; axis++)
        centroid[axis] = (cells[axis] + ((double)cell->sums[axis] / cell->count + 0.5) / STEPS_PER_VOXEL) /
                         VOXELS_PER_METRE;
}

uint8_t voxel_class(const voxel *cell) {
    int best = 0;
    for (int kind = 1; kind < SAID_CLASSES; kind++)
        best = cell->votes[kind] > cell->votes[best] ? kind : best;
    return (uint8_t)(cell->votes[best] ? best : CLASS_UNSAID);
}
