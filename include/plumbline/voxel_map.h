/* A sparse map of occupancy and classes. Occupancy follows OctoMap's sensor model and defaults. */
#ifndef PLUMBLINE_VOXEL_MAP_H
#define PLUMBLINE_VOXEL_MAP_H

#include "semantic.h"

#define PLB_MAX_RAY_VOXELS 1000 /* the range over the resolution */

typedef struct plb_voxel_map plb_voxel_map;

typedef struct {
    size_t size;
    double resolution; /* metres, default 0.1 */
    double max_range;  /* default 50; a longer ray clears space so far, and marks nothing */
} plb_voxel_map_options;

typedef struct {
    size_t size;
    uint64_t scans, occupied, empty, classed; /* the last counts occupied voxels that have a class */
    double octomap_origin[3];                 /* to add to the coordinates of a .bt file */
    double stage_ms[PLB_MAX_STAGES];          /* of the last scan */
    double total_ms;                          /* of all */
} plb_voxel_map_summary;

PLB_API void plb_voxel_map_options_init(plb_voxel_map_options *options, size_t size);
PLB_API void plb_voxel_map_summary_init(plb_voxel_map_summary *summary, size_t size);

/* `options` may be NULL. */
PLB_API plb_status plb_voxel_map_create(plb_context *context, const plb_voxel_map_options *options,
                                        plb_voxel_map **map);
PLB_API void plb_voxel_map_destroy(plb_voxel_map *map);

/* Casts the scan's rays. `classes` may be NULL; if not, they must be of the same labels in every call. */
PLB_API plb_status plb_voxel_map_add(plb_voxel_map *map, plb_scan *scan, const plb_pose *T_map_sensor,
                                     const plb_point_classes *classes);

/* The probability that a place is occupied; NaN if no ray has been there. */
PLB_API double plb_voxel_map_occupancy(const plb_voxel_map *map, const double point[3]);

PLB_API void plb_voxel_map_summarize(const plb_voxel_map *map, plb_voxel_map_summary *summary);

/* A point for each occupied voxel, at the mean of its returns, with its likeliest label or 0. Its intensity
 * is the probability of that label. */
PLB_API plb_status plb_voxel_map_to_cloud(const plb_voxel_map *map, plb_cloud *cloud);

/* An OctoMap .bt file, which spans 65,536 voxels along each axis. A map that lies beyond that from the origin
 * is moved by the summary's `octomap_origin`. */
PLB_API plb_status plb_voxel_map_write_octomap(const plb_voxel_map *map, const char *path);

#endif
