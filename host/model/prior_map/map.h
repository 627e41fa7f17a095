/* The inside of an open map. */
#ifndef HOST_MODEL_PRIOR_MAP_MAP_H
#define HOST_MODEL_PRIOR_MAP_MAP_H

#include <stdatomic.h>

#include "host/core/files.h"
#include "host/model/prior_map/format.h"
#include "plumbline/map.h"

enum {
    TILE_UNCHECKED,
    TILE_WHOLE,
    TILE_DAMAGED
};

typedef struct {
    atomic_int verdict; /* two threads that both check a tile reach the same */
    atomic_int holders;
} tile_state;

struct plb_map {
    path_text path;
    const unsigned char *bytes;
    size_t byte_count;
    const map_header *header;
    const tile_entry *directory;
    tile_state *states;
};

/* NULL where the map has no tile. */
const tile_entry *map_find_tile(const plb_map *map, int x, int y);

/* Checks several tiles at once, which `map_tile_bytes` would do one by one. An entry may be NULL. */
void map_tiles_check(const plb_context *context, const plb_map *map, const tile_entry *const *entries,
                     int count);

/* The tile's bytes, once they have been checked. */
plb_status map_tile_bytes(plb_context *context, const plb_map *map, const tile_entry *entry,
                          const unsigned char **bytes);

/* Only its rasters may be read, and they are unchecked, which spares reading its points. */
map_tile map_tile_rasters(const plb_map *map, const tile_entry *entry);

/* Asks the system to read the tile, and does not wait. */
void map_tile_read_ahead(const plb_map *map, const tile_entry *entry);

/* Gives the tile's pages back to the system, unless a view holds it. Its bytes stay readable. */
void map_tile_rest(const plb_map *map, const tile_entry *entry);

const map_landmark *map_tile_landmarks(const plb_map *map, const tile_entry *entry);

/* Whether a square touches the area; NULL is everywhere. */
bool area_meets(const plb_area *area, const double corner[2], double side);

#endif
