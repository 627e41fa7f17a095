/* Turns one tile's voxels into its bytes in the map file.
 *
 * It works on the tile and a halo from its neighbours, so that nothing changes at a tile's border.
 * Coordinates count from the tile's corner. A thread keeps one bakery for all its tiles. */
#ifndef HOST_MAP_BUILD_BAKERY_H
#define HOST_MAP_BUILD_BAKERY_H

#include "host/map/format.h"
#include "host/map_build/layer_index.h"
#include "host/map_build/voxels.h"

#define BAKERY_HALO 10.0F
#define BAKERY_METRES (TILE_METRES + 2 * BAKERY_HALO)

enum {
    BAKERY_SIDE = 104, /* raster cells along the tile and its halo */
    BAKERY_CELLS = BAKERY_SIDE * BAKERY_SIDE,
    TRAIT_SAID = 8 /* while baking: the class came with the input */
};

typedef struct {
    uint64_t key;
    uint32_t point;
} surfel_member;

typedef struct {
    device *dev; /* a CPU device with one thread */
    voxel_array voxels;
    point_array detail, surfels, neighbours;
    ARRAY(float) coordinates, heights; /* of `detail`, as the stages take and give them */
    ARRAY(uint8_t) kinds;
    ARRAY(int) objects;
    ARRAY(object_box) boxes;
    ARRAY(surfel_member) members;
    ARRAY(map_landmark) landmarks;
    layer_index index;
    float planes[4][BAKERY_CELLS];
    uint8_t score[RASTER_CELLS];
    int16_t ground[RASTER_CELLS], ceiling[RASTER_CELLS];

    tile_entry entry; /* the result, but for its offset */
    byte_array bytes;
} bakery;

/* These are false, or NULL, when memory is short or the settled store cannot be read. */
bakery *bakery_create(void);
bool bakery_bake(bakery *oven, const voxel_store *store, const voxel_tile *tile);
void bakery_destroy(bakery *oven);

/* Merges `detail` into `surfels`, and gives both their normals, shapes and guessed vegetation. */
bool bakery_make_surfels(bakery *oven);

void bakery_make_rasters(bakery *oven);

static inline void point_set_class(map_point *point, map_class kind) {
    point->traits = (uint8_t)((point->traits & ~3U) | kind);
}

static inline bool is_within_tile(vec3 at, float margin) {
    return min_float(at.x, at.y) >= -margin && max_float(at.x, at.y) < TILE_METRES + margin;
}

#endif
