/* The inside of a cloud, and what format readers use to fill one. */
#ifndef HOST_IO_CLOUD_H
#define HOST_IO_CLOUD_H

#include "host/core/files.h"
#include "host/core/points.h"

/* What a field means to us. */
typedef enum {
    ROLE_X,
    ROLE_Y,
    ROLE_Z,
    ROLE_INTENSITY,
    ROLE_LABEL,
    ROLE_LAS_CLASS,
    ROLE_COLOUR,
    ROLE_COUNT,
    ROLE_NONE = ROLE_COUNT
} field_role;

enum {
    CLASS_ROLES = ROLE_COLOUR - ROLE_LABEL + 1,
    MAX_FIELDS = 4096
};

/* Records are x, y, z and intensity, as four floats or four doubles. */
struct plb_cloud {
    plb_context *context;
    plb_points view;
    byte_array records;
    bool has[ROLE_COUNT];
    ARRAY(uint32_t) classes[CLASS_ROLES];
    byte_array file, unpacked; /* working memory of the readers */
};

/* One field of a binary table. */
typedef struct {
    char type;     /* 'F', 'I' or 'U'; 0 if the table lacks the field */
    size_t bytes;  /* 1, 2, 4 or 8 */
    size_t offset; /* of the first value */
    size_t stride;
} field_place;

typedef struct {
    field_place roles[ROLE_COUNT];
} table_layout;

void cloud_clear(plb_cloud *cloud);

/* Makes room for `count` records, with the roles in `has`. */
plb_status cloud_shape(plb_cloud *cloud, const char *path, size_t count, plb_scalar scalar,
                       const bool has[ROLE_COUNT]);

void cloud_store(plb_cloud *cloud, size_t i, field_role role, double value);

/* From a field's name, in any letter case. */
field_role role_of_name(const char *name, size_t length);

/* Fills the cloud from a little-endian table that the caller has checked to be all there. */
plb_status cloud_fill_from_table(plb_cloud *cloud, const char *path, const unsigned char *table, size_t count,
                                 const table_layout *layout);

/* Whether a file's name has the ending of a cloud format. */
bool cloud_name_is_known(const char *path);

/* Adds SemanticKITTI labels from their own file. */
plb_status cloud_read_labels(plb_cloud *cloud, const char *path);

plb_status kitti_bin_read(plb_cloud *cloud, const char *path);

/* Parses the bytes in `cloud->file`. */
plb_status pcd_parse(plb_cloud *cloud, const char *path);

#endif
