/* The inside of a cloud, and what format readers use to fill one. */
#ifndef HOST_FORMATS_CLOUDS_CLOUD_H
#define HOST_FORMATS_CLOUDS_CLOUD_H

#include "host/core/draft_folder.h"
#include "host/core/points.h"
#include "host/formats/text/text.h"

/* What a field means to us. */
typedef enum {
    ROLE_X,
    ROLE_Y,
    ROLE_Z,
    ROLE_INTENSITY,
    ROLE_LABEL,
    ROLE_LAS_CLASS,
    ROLE_COLOUR,
    ROLE_SENSOR,
    ROLE_RING,
    ROLE_TIME,
    /* These are folded into the colour and the time. */
    ROLE_RED,
    ROLE_GREEN,
    ROLE_BLUE,
    ROLE_NANOSECONDS,
    ROLE_COUNT,
    ROLE_NONE = ROLE_COUNT
} field_role;

enum {
    WHOLE_ROLES = ROLE_RING - ROLE_LABEL + 1,
    MAX_FIELDS = 4096,
    MAX_CRS_BYTES = 16384
};

typedef struct piece_stream piece_stream;

/* What a drive's options say about its files. */
typedef struct {
    char *columns; /* or NULL */
    bool keeps_units;
} cloud_reading;

/* Records are x, y, z and intensity, as four floats or four doubles. */
struct plb_cloud {
    plb_context *context;
    plb_points view;
    byte_array records;
    bool has[ROLE_COUNT];
    ARRAY(uint32_t) wholes[WHOLE_ROLES]; /* label, LAS class, colour, sensor and ring */
    ARRAY(double) raw_times;             /* as the file has them */
    ARRAY(float) times;                  /* seconds from the middle of the sweep */
    double middle;                       /* in seconds on the file's clock */
    ARRAY(char) crs;                     /* empty, or with its zero byte */
    byte_array file, unpacked, fetched;  /* working memory of the readers */
    piece_stream *pieces;                /* NULL unless a file is being read in pieces */
    cloud_reading reading;
    char warning[256];
};

#define CLOUD_REFUSE(cloud, path, format, ...) \
    FAIL((cloud)->context, PLB_ERROR_FORMAT, "%s: " format, path, __VA_ARGS__)

void cloud_clear(plb_cloud *cloud);

/* Each keeps its context. */
void cloud_swap(plb_cloud *a, plb_cloud *b);

/* Makes room for `count` records, with the roles in `has`; records that are there stay. */
plb_status cloud_shape(plb_cloud *cloud, const char *path, size_t count, plb_scalar scalar,
                       const bool has[ROLE_COUNT]);

/* Parts of a colour or a time must come after the whole, or after each other from zero. */
void cloud_store(plb_cloud *cloud, size_t i, field_role role, double value);
double cloud_value(const plb_cloud *cloud, size_t i, field_role role);

/* Turns raw times of any unit and origin into the view's. Every reader ends with it. */
plb_status cloud_settle_times(plb_cloud *cloud);

/* The same for raw times in seconds, with the middle of the sweep known. */
plb_status cloud_count_times_from(plb_cloud *cloud, double middle);

/* On the clock of the scan's stamp. */
double cloud_middle_of_sweep(const plb_cloud *cloud, double stamp);

plb_status cloud_set_crs(plb_cloud *cloud, const char *path, text_span crs);

/* For sensors' packets: reserve, then append that many returns at most. */
plb_status cloud_reserve_returns(plb_cloud *cloud, const char *path, size_t more);

static inline void cloud_append_return(plb_cloud *cloud, vec3 at, float intensity, int ring, double time) {
    size_t i = cloud->view.count++;
    const float record[4] = {at.x, at.y, at.z, intensity};
    memcpy(cloud->records.items + i * sizeof record, record, sizeof record);
    cloud->wholes[ROLE_RING - ROLE_LABEL].items[i] = (uint32_t)ring;
    cloud->raw_times.items[i] = time;
}

/* Whether a file's name has the ending of a cloud format that a drive's folder may hold. */
bool cloud_name_is_known(const char *path);

/* Whether the ending is one that times, poses and notes have too. */
bool cloud_name_is_text(const char *path);

plb_status kitti_bin_read(plb_cloud *cloud, const char *path);

/* The labels that follow `first` others in the file. If the cloud `is_last`, the file must end with them. */
plb_status cloud_read_labels_at(plb_cloud *cloud, const char *path, size_t first, bool is_last);

/* These parse the bytes in `cloud->file`. */
plb_status named_floats_parse(plb_cloud *cloud, const char *path);
plb_status nuscenes_bin_parse(plb_cloud *cloud, const char *path);
plb_status pcd_parse(plb_cloud *cloud, const char *path);
plb_status ply_parse(plb_cloud *cloud, const char *path);
plb_status las_parse(plb_cloud *cloud, const char *path);
plb_status xyz_parse(plb_cloud *cloud, const char *path);

/* A failed write shows when the stream is closed. */
plb_status kitti_bin_print(const plb_cloud *cloud, const char *path, FILE *stream);
plb_status pcd_print(const plb_cloud *cloud, const char *path, FILE *stream);
plb_status ply_print(const plb_cloud *cloud, const char *path, FILE *stream);
plb_status las_print(const plb_cloud *cloud, const char *path, FILE *stream);

plb_status draft_folder_write_cloud(plb_context *context, const draft_folder *folder, const char *stem,
                                    const char *ending, const plb_cloud *cloud);

#endif
