/* Coordinate systems, through PROJ. It never uses the network. */
#ifndef HOST_FORMATS_POSITIONS_GEO_H
#define HOST_FORMATS_POSITIONS_GEO_H

#include "host/formats/positions/pose_file.h"

/* Fails, with the reason, unless the system is a projection in metres. `owner` names its file. */
plb_status geo_check_map_crs(plb_context *context, const char *owner, const char *crs);

bool geo_is_same_crs(const char *a, const char *b);

/* Leaves `wkt` empty if PROJ does not know the system. */
void geo_crs_as_wkt(const char *crs, char *wkt, size_t capacity);

/* Metres in a unit of a system's axes; 0 where it does not say, and across for degrees. */
typedef struct {
    double across, up;
    bool is_geographic;
} geo_units;

geo_units geo_units_of(const char *crs);

/* By EPSG's code; 0 if that is no length. */
double geo_metres_in_unit(unsigned code);

/* The horizontal part with its axes in metres. Leaves `wkt` empty if PROJ cannot make it. */
void geo_crs_in_metres(const char *crs, char *wkt, size_t capacity);

/* From WGS 84 into a map's system. It turns headings from true to grid north. */
typedef struct geo_projection geo_projection;

plb_status geo_projection_create(plb_context *context, const char *crs, geo_projection **projection);
void geo_projection_destroy(geo_projection *projection);

/* False if the fix lies outside the system. */
bool geo_projection_apply(const geo_projection *projection, plb_fix *fix);

/* The same for all of a geographic file. */
plb_status geo_project(plb_pose_file *file, const char *crs);

#endif
