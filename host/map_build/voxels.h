/* The builder's input, merged into 10 cm voxels and kept by tile. Sums are integers. */
#ifndef HOST_MAP_BUILD_VOXELS_H
#define HOST_MAP_BUILD_VOXELS_H

#include "host/map_build/classes.h"

typedef struct {
    int32_t z;
    uint16_t x, y;    /* within the tile */
    uint32_t sums[3]; /* of positions within the voxel */
    uint16_t count;   /* 0 marks a free slot */
    uint16_t votes[SAID_CLASSES];
} voxel;

typedef struct {
    int32_t x, y;
    voxel *slots; /* a hash table */
    size_t capacity, count;
} voxel_tile;

/* Tiles are sorted by y, then x. Zero it to begin. */
typedef struct {
    ARRAY(voxel_tile) tiles;
    size_t last_used;
} voxel_store;

/* The point must be within MAX_COORDINATE. False when memory is short. */
bool voxel_store_add(voxel_store *store, const double point[3], uint8_t meaning);

/* NULL if there is no such tile. */
const voxel_tile *voxel_store_find(const voxel_store *store, int x, int y);
void voxel_store_free(voxel_store *store);

/* The mean of a voxel's points: x and y from its tile's corner, and the map's z. */
void voxel_centroid(const voxel *cell, double centroid[3]);

/* The class that most of its points said, or CLASS_UNSAID. */
uint8_t voxel_class(const voxel *cell);

#endif
