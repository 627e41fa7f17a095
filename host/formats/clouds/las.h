/* What the readers and the writer of LAS share. */
#ifndef HOST_FORMATS_CLOUDS_LAS_H
#define HOST_FORMATS_CLOUDS_LAS_H

#include "host/formats/clouds/table.h"
#include "host/formats/text/bytes.h"

/* Byte offsets and numbers, from the ASPRS specification. */
enum {
    LAS_ENCODING = 6,
    LAS_VERSION = 24,
    LAS_SOFTWARE = 58,
    LAS_HEADER_SIZE = 94,
    LAS_POINTS_START = 96,
    LAS_RECORD_COUNT = 100,
    LAS_FORMAT = 104,
    LAS_POINT_BYTES = 105,
    LAS_OLD_POINT_COUNT = 107,
    LAS_SCALES = 131,
    LAS_OFFSETS = 155,
    LAS_BOUNDS = 179, /* the greatest and then the least, for each axis */
    LAS_OLD_HEADER_BYTES = 227,
    LAS_WAVEFORM_START = 227,
    LAS_EXTENDED_START = 235,
    LAS_EXTENDED_COUNT = 243,
    LAS_POINT_COUNT = 247,
    LAS_RETURN_COUNTS = 255,
    LAS_HEADER_BYTES = 375,

    LAS_RECORD_HEADER_BYTES = 54,
    LAS_EXTRA_FIELD_BYTES = 192,
    LAS_ID_EXTRA_FIELDS = 4,
    LAS_ID_WKT = 2112,
    LAS_ID_GEO_KEYS = 34735
};

/* GeoTIFF's keys, as EPSG's codes; 0 where the file has none. */
typedef struct {
    unsigned model, geographic, projected, unit, vertical, vertical_unit;
} las_geo_keys;

/* Sets the cloud's coordinate system from the keys, unless a WKT has, and gives the metres in a unit of x, y
 * and z. The system becomes one in metres to match. */
plb_status las_settle_units(plb_cloud *cloud, const char *path, las_geo_keys keys, double metres[3]);

typedef struct {
    unsigned format;
    size_t colour, extra; /* offsets in a record; the first is 0 if there is none */
} las_record_shape;

/* How the points are compressed. All is 0 if the file does not say so soundly. */
typedef struct {
    unsigned compressor;
    uint32_t chunk_points;
    size_t point_bytes, layers;
} laz_packing;

laz_packing laz_read_packing(byte_reader record);

/* Fails unless the chunks from `start` on fit the file and hold `count` points. */
plb_status laz_check_sizes(plb_cloud *cloud, const char *path, laz_packing packing, size_t start,
                           size_t count, size_t point_bytes);

/* Unpacks the points into records as LAS has them, and reads those. */
plb_status laz_read_points(plb_cloud *cloud, const char *path, size_t count, las_record_shape shape,
                           const table_layout *layout);

#endif
