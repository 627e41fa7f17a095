/* A sequence of scans as a reader lists it, whatever its format. */
#ifndef HOST_FORMATS_RECORDING_RECORDING_H
#define HOST_FORMATS_RECORDING_RECORDING_H

#include "host/formats/clouds/cloud.h"
#include "host/formats/positions/pose_file.h"
#include "host/formats/text/file_names.h"
#include "host/formats/text/times.h"
#include "plumbline/drive.h"

#define ASSUMED_PERIOD 0.1

enum {
    MOST_FRAMES = 10000000
};

typedef struct scan_recording scan_recording;

/* Reads the scan `index` into an empty cloud. Those of a stream are asked for once each, in order. */
typedef plb_status (*scan_reader)(scan_recording *recording, size_t index, plb_cloud *cloud);

/* Zero it to begin. */
struct scan_recording {
    plb_context errors;        /* takes the reader's messages, which may come from another thread */
    plb_drive_options options; /* its texts last only while the recording is being opened */
    path_text path;
    bool has_address;
    uint32_t address;    /* of the wanted sensor */
    ARRAY(char *) names; /* of a folder's files; empty for a stream */
    time_array times;    /* one per scan */
    bool times_are_assumed, is_single_cloud, is_cheap_to_read;
    fix_array fixes;  /* a capture's own */
    imu_readings imu; /* the same */
    cloud_reading reading;
    bool is_bag, has_mount;
    size_t fix_topics;
    char frame[256]; /* of a bag's scans */
    plb_pose mount;  /* T_vehicle_sensor, from its tf */
    char description[192];
    char warning[WARNING_BYTES];

    void *source;
    scan_reader read;
    void (*close)(void *source);
};

#define RECORDING_REFUSE(recording, format, ...) \
    FAIL(&(recording)->errors, PLB_ERROR_FORMAT, "%s: " format, (recording)->path.text, __VA_ARGS__)

/* Checks and keeps the path and the options. */
plb_status recording_begin(scan_recording *recording, const char *path, const plb_drive_options *options);

/* Zeroed memory for the source, which `close` gets in the end; NULL when there is none. */
void *recording_attach(scan_recording *recording, size_t bytes, scan_reader read,
                       void (*close)(void *source));

/* Lists a scan. Times never fall: one that would is raised to the last. */
plb_status recording_add_time(scan_recording *recording, double time);

__attribute__((format(printf, 2, 3))) void recording_warn(scan_recording *recording, const char *format, ...);

/* A sensor that is set by PTP counts TAI, while computers and receivers give UTC. This is by how much a stamp
 * is ahead for that reason, given about the same time in UTC: the leap seconds, or 0. */
static inline double tai_lead(double stamp, double utc) {
    const double leap_seconds = 37; /* since 2017 */
    return fabs(stamp - utc - leap_seconds) < 1 ? leap_seconds : 0;
}

void recording_warn_of_tai(scan_recording *recording);

void recording_close(scan_recording *recording);

/* Each attaches a source and lists its scans. */
plb_status folder_open(scan_recording *recording);
plb_status single_cloud_open(scan_recording *recording);

plb_status folder_read_in_pieces(scan_recording *recording, size_t index, plb_cloud *cloud,
                                 plb_piece_visitor visit, void *user);

#endif
