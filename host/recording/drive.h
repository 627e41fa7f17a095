/* The inside of a drive, and the sources that it reads from. */
#ifndef HOST_RECORDING_DRIVE_H
#define HOST_RECORDING_DRIVE_H

#include <pthread.h>

#include "host/io/cloud.h"
#include "host/positions/pose_file.h"
#include "plumbline/depth_correction.h"
#include "plumbline/drive.h"

#define ASSUMED_PERIOD 0.1

enum {
    MOST_FRAMES = 10000000
};

typedef ARRAY(double) time_array;

/* Reads the scan `index` into an empty cloud. Those of a recording are asked for once each, in order. */
typedef plb_status (*scan_reader)(plb_drive *drive, size_t index, plb_cloud *cloud);

typedef struct {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool is_running, has_order, must_stop;
    plb_cloud *cloud;
    plb_status status;
} read_ahead;

struct plb_drive {
    plb_context *context;
    plb_context errors;        /* takes the sources' messages, which may come from another thread */
    plb_drive_options options; /* its texts last only while the drive is being opened */
    path_text path;
    ARRAY(char *) names; /* of a folder's files; empty for a recording */
    time_array times;    /* one per scan */
    bool times_are_assumed, is_single_cloud, is_cheap_to_read;
    fix_array fixes; /* a capture's own */
    char description[128];
    char warning[PATH_MAX + 512];

    void *source;
    scan_reader read;
    void (*close)(void *source);

    size_t next;
    double last_time;
    char stem[NAME_MAX + 1];
    read_ahead ahead;
    plb_corrector *corrector; /* or NULL */
};

#define DRIVE_REFUSE(drive, format, ...) \
    FAIL(&(drive)->errors, PLB_ERROR_FORMAT, "%s: " format, (drive)->path.text, __VA_ARGS__)

/* Zeroed memory for the source, which `close` gets in the end; NULL when there is none. */
void *drive_attach(plb_drive *drive, size_t bytes, scan_reader read, void (*close)(void *source));

/* Lists a scan. Times never fall: one that would is raised to the last. */
plb_status drive_add_time(plb_drive *drive, double time);

__attribute__((format(printf, 2, 3))) void drive_warn(plb_drive *drive, const char *format, ...);

/* Each attaches a source and lists its scans. */
plb_status folder_open(plb_drive *drive);
plb_status single_cloud_open(plb_drive *drive);
plb_status capture_open(plb_drive *drive, bool is_lvx);
plb_status bag_open(plb_drive *drive, bool is_mcap);
plb_status livox_csv_open(plb_drive *drive);
bool livox_csv_probe(const char *path);

plb_status folder_read_in_pieces(plb_drive *drive, size_t index, plb_cloud *cloud, plb_piece_visitor visit,
                                 void *user);

/* Orders names with their runs of digits as numbers: 2 before 10. */
int natural_compare(const char *a, const char *b);

size_t name_stem_length(const char *name);

/* One time a line, in seconds or as dates, that never falls. */
plb_status times_read(plb_context *context, const char *path, time_array *times);

#endif
