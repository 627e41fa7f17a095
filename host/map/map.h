/* The inside of an open map. */
#ifndef HOST_MAP_MAP_H
#define HOST_MAP_MAP_H

#include <stdatomic.h>

#include "host/core/files.h"
#include "host/map/format.h"
#include "plumbline/map.h"

struct plb_map {
    path_text path;
    const unsigned char *bytes;
    size_t byte_count;
    const map_header *header;
    const tile_entry *directory;
    atomic_bool *checked; /* per tile; two threads that both check one reach the same verdict */
};

/* NULL where the map has no tile. */
const tile_entry *map_find_tile(const plb_map *map, int x, int y);

/* The tile's bytes, once they have been checked. */
plb_status map_tile_bytes(plb_context *context, const plb_map *map, const tile_entry *entry,
                          const unsigned char **bytes);

const map_landmark *map_tile_landmarks(const plb_map *map, const tile_entry *entry);

/* Whether a square touches the area; NULL is everywhere. */
bool area_meets(const plb_area *area, const double corner[2], double side);

plb_box box_to_public(const object_box *box, const double origin[3]);

#endif
