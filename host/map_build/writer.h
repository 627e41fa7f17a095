/* Bakes every tile, on all threads, and writes the map file. */
#ifndef HOST_MAP_BUILD_WRITER_H
#define HOST_MAP_BUILD_WRITER_H

#include "host/map_build/voxels.h"

/* Sets `strays` to the voxels that it left out. `crs` may be NULL. */
plb_status map_write(plb_context *context, const voxel_store *store, const char *crs, const char *path,
                     uint64_t *strays);

#endif
