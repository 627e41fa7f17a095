/* Byte offsets in LAS files, from the ASPRS specification. */
#ifndef HOST_IO_LAS_H
#define HOST_IO_LAS_H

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

#endif
