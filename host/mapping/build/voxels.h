/* The builder's input, merged into 10 cm voxels and kept by tile. Sums are integers. */
#ifndef HOST_MAPPING_BUILD_VOXELS_H
#define HOST_MAPPING_BUILD_VOXELS_H

#include "host/core/files.h"
#include "host/mapping/build/classes.h"

enum {
    VOXELS_PER_METRE = 10,
    VOXELS_PER_TILE = 320,
    QUEUED_VOXELS = 64
};

typedef struct {
    int32_t z;
    uint16_t x, y;    /* within the tile */
    uint32_t sums[3]; /* of positions within the voxel */
    uint16_t count;   /* 0 marks a free slot */
    uint16_t votes[GIVEN_CLASSES];
} voxel;

typedef ARRAY(voxel) voxel_array;

/* In the scratch file. */
typedef struct {
    size_t first, count;
} voxel_run;

typedef struct {
    int32_t x, y;
    voxel *slots; /* a hash table; or with no capacity, `count` voxels side by side */
    size_t capacity, count;
    ARRAY(voxel_run) runs; /* more voxels, which may repeat each other until the store is settled */
} voxel_tile;

typedef struct {
    int32_t tile_x, tile_y;
    voxel cell;
} queued_voxel;

/* Tiles are sorted by y, then x. Zero it to begin. */
typedef struct {
    ARRAY(voxel_tile) tiles;
    size_t last_used;
    queued_voxel
        queue[QUEUED_VOXELS]; /* which enter the tables together, so that their cache misses overlap */
    size_t queued;

    size_t most_bytes, grown_bytes; /* of the tables; with no limit, all stays in memory */
    bool drops_parked;              /* for the tiles that are built from it */
    bool has_movable_structure;     /* its classes are from geometry, so structure may yet be cars */
    const char *scratch_folder;
    FILE *scratch;
    size_t scratch_voxels;
    int damage; /* the errno of a failure that left the scratch file half rewritten */
} voxel_store;

/* The point must be within MAX_COORDINATE. False when memory is short. */
bool voxel_store_add(voxel_store *store, const double point[3], uint8_t meaning);

/* Moves the queue into the tables. False when memory is short. */
bool voxel_store_flush(voxel_store *store);

/* Empties the tables into the scratch file, if they have outgrown their limit. */
plb_status voxel_store_relieve(plb_context *context, voxel_store *store);

/* Leaves each voxel once, in order of y, x and z, wherever it was kept. More may be added afterwards. */
plb_status voxel_store_settle(plb_context *context, voxel_store *store);

/* The voxels of a settled tile; the buffer is used if they are on disk. NULL sets errno. */
const voxel *voxel_store_read(const voxel_store *store, const voxel_tile *tile, voxel_array *buffer);
size_t voxel_tile_count(const voxel_tile *tile);

/* From an errno of the store's, or ENOMEM. */
plb_status voxel_store_fail(plb_context *context, const voxel_store *store, int cause);

/* Of a tile's slots. False when memory is short. */
bool voxel_tile_merge(voxel_tile *tile, const voxel *voxels, size_t count);
void voxel_tile_pack(voxel_tile *tile);
bool voxel_tile_sort(voxel_tile *tile);

/* NULL if there is no such tile. */
const voxel_tile *voxel_store_find(const voxel_store *store, int x, int y);
void voxel_store_free(voxel_store *store);

/* The mean of a voxel's points: x and y from its tile's corner, and the map's z. */
void voxel_centroid(const voxel *cell, double centroid[3]);

/* The class that most of its points have, or CLASS_NOT_GIVEN. */
uint8_t voxel_class(const voxel *cell);

#endif
