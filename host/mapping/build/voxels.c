#include "host/mapping/build/voxels.h"

enum {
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

static size_t first_slot(const voxel *cell) {
    return hash_u32(hash_u32((uint32_t)cell->z) + ((uint32_t)cell->x << 9 | cell->y)) >> 4;
}

static bool is_same_voxel(const voxel *a, const voxel *b) {
    return a->x == b->x && a->y == b->y && a->z == b->z;
}

static void add_to_voxel(voxel *cell, const voxel *more) {
    if (cell->count + more->count > UINT16_MAX)
        return;
    cell->count += more->count;
    for (int axis = 0; axis < 3; axis++)
        cell->sums[axis] += more->sums[axis];
    for (int kind = 0; kind < GIVEN_CLASSES; kind++)
        cell->votes[kind] += more->votes[kind];
}

static voxel *slot_for(voxel *slots, size_t capacity, const voxel *wanted) {
    for (size_t slot = first_slot(wanted);; slot++) {
        voxel *held = &slots[slot & (capacity - 1)];
        if (!held->count || is_same_voxel(held, wanted))
            return held;
    }
}

static bool make_room(voxel_tile *tile, size_t more) {
    if (4 * (tile->count + more) <= 3 * tile->capacity)
        return true;
    size_t capacity = 8;
    while (4 * (tile->count + more) > 3 * capacity)
        capacity *= 2;
    voxel *slots = calloc(capacity, sizeof *slots);
    if (!slots)
        return false;
    for (size_t slot = 0; slot < (tile->capacity ? tile->capacity : tile->count); slot++)
        if (tile->slots[slot].count)
            *slot_for(slots, capacity, &tile->slots[slot]) = tile->slots[slot];
    free(tile->slots);
    tile->slots = slots;
    tile->capacity = capacity;
    return true;
}

bool voxel_tile_merge(voxel_tile *tile, const voxel *voxels, size_t count) {
    if (!make_room(tile, count))
        return false;
    for (const voxel *more = voxels; more < voxels + count; more++) {
        voxel *cell = slot_for(tile->slots, tile->capacity, more);
        if (!cell->count) {
            *cell = *more;
            tile->count++;
        } else {
            add_to_voxel(cell, more);
        }
    }
    return true;
}

void voxel_tile_pack(voxel_tile *tile) {
    for (size_t slot = 0, count = 0; slot < tile->capacity; slot++)
        if (tile->slots[slot].count)
            tile->slots[count++] = tile->slots[slot];
    tile->capacity = 0;
}

/* One pass of a radix sort, by ten bits of the key. */
static void sort_by_digit(const voxel *from, voxel *to, size_t count, int32_t lowest, int shift) {
    size_t places[1025] = {0};
    for (int pass = 0; pass < 2; pass++) {
        for (const voxel *cell = from; cell < from + count; cell++) {
            uint64_t key =
                (uint64_t)cell->y << 50 | (uint64_t)cell->x << 40 | (uint64_t)((int64_t)cell->z - lowest);
            size_t digit = key >> shift & 1023;
            if (pass)
                to[places[digit]++] = *cell;
            else
                places[digit + 1]++;
        }
        for (size_t digit = 1; !pass && digit < COUNT_OF(places); digit++)
            places[digit] += places[digit - 1];
    }
}

bool voxel_tile_sort(voxel_tile *tile) {
    voxel_tile_pack(tile);
    voxel *spare = malloc((tile->count + 1) * sizeof *spare);
    if (!spare)
        return false;
    int32_t lowest = INT32_MAX;
    int32_t highest = INT32_MIN;
    for (size_t n = 0; n < tile->count; n++) {
        lowest = min_int(lowest, tile->slots[n].z);
        highest = max_int(highest, tile->slots[n].z);
    }
    for (int shift = 0; shift <= 50; shift += 10) {
        if (shift < 40 && !(((int64_t)highest - lowest) >> shift))
            continue;
        voxel *sorted = spare;
        sort_by_digit(tile->slots, sorted, tile->count, lowest, shift);
        spare = tile->slots;
        tile->slots = sorted;
    }
    free(spare);
    return true;
}

static int64_t floor_divide(int64_t value, int64_t divisor) {
    return value / divisor - (value % divisor < 0);
}

bool voxel_store_flush(voxel_store *store) {
    const queued_voxel *end = store->queue + store->queued;
    store->queued = 0;
    for (const queued_voxel *next = store->queue; next < end; next++) {
        const voxel_tile *tile = tile_for(store, next->tile_x, next->tile_y);
        if (tile && tile->capacity)
            __builtin_prefetch(&tile->slots[first_slot(&next->cell) & (tile->capacity - 1)]);
    }
    for (const queued_voxel *next = store->queue; next < end; next++) {
        voxel_tile *tile = tile_for(store, next->tile_x, next->tile_y);
        size_t capacity = tile ? tile->capacity : 0;
        if (!tile || !voxel_tile_merge(tile, &next->cell, 1))
            return false;
        store->grown_bytes += (tile->capacity - capacity) * sizeof(voxel);
    }
    return true;
}

bool voxel_store_add(voxel_store *store, const double point[3], uint8_t meaning) {
    int64_t cells[3];
    uint32_t within[3];
    for (int axis = 0; axis < 3; axis++) {
        double exact = point[axis] * (VOXELS_PER_METRE * STEPS_PER_VOXEL);
        int64_t steps = (int64_t)exact - (exact < (double)(int64_t)exact);
        cells[axis] = floor_divide(steps, STEPS_PER_VOXEL);
        within[axis] = (uint32_t)(steps - cells[axis] * STEPS_PER_VOXEL);
    }
    int64_t tile_x = floor_divide(cells[0], VOXELS_PER_TILE);
    int64_t tile_y = floor_divide(cells[1], VOXELS_PER_TILE);
    voxel one = {(int32_t)cells[2],
                 (uint16_t)(cells[0] - tile_x * VOXELS_PER_TILE),
                 (uint16_t)(cells[1] - tile_y * VOXELS_PER_TILE),
                 {within[0], within[1], within[2]},
                 1};
    for (int kind = 0; kind < GIVEN_CLASSES; kind++)
        one.votes[kind] = kind == meaning;
    store->queue[store->queued++] = (queued_voxel){(int32_t)tile_x, (int32_t)tile_y, one};
    return store->queued < QUEUED_VOXELS || voxel_store_flush(store);
}

void voxel_store_free(voxel_store *store) {
    for (size_t n = 0; n < store->tiles.count; n++) {
        free(store->tiles.items[n].slots);
        free(store->tiles.items[n].runs.items);
    }
    if (store->scratch)
        fclose(store->scratch);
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
    for (int kind = 1; kind < GIVEN_CLASSES; kind++)
        best = cell->votes[kind] > cell->votes[best] ? kind : best;
    return (uint8_t)(cell->votes[best] ? best : CLASS_NOT_GIVEN);
}
