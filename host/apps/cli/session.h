/* What the commands share: their common options, the objects that they open, and progress. */
#ifndef HOST_APPS_CLI_SESSION_H
#define HOST_APPS_CLI_SESSION_H

#include "host/apps/cli/arguments.h"
#include "host/apps/cli/commands.h"
#include "host/apps/cli/paths.h"
#include "plumbline/plumbline.h"

/* Ends the command at a failure; `session_end` prints the message. */
#define STEP(call)            \
    do {                      \
        if ((call) != PLB_OK) \
            return false;     \
    } while (0)

enum {
    ERROR_BYTES = 8192
};

typedef struct {
    plb_cloud *cloud;
    plb_scan *scan; /* only once the scans are created */
    plb_frame frame;
    char name[256];
    char error[ERROR_BYTES]; /* empty if it was read */
} loaded_frame;

typedef struct {
    int backend, vectors, method;
    double threads, min_range;
    bool json, finds_body;
    plb_localizer_options search;
    plb_drive_options reading;
    plb_match_options matching;
    double port;
    int pose_frame;
    const char *mount;
    plb_pose_file_options pose_reading;
    bool has_warned_of_cloud;
    const char *imu_path, *imu_topic, *imu_mount, *wheel_path, *wheel_topic;
    option motion_options[3], motion_source_options[4];
    option drive_options[7], pose_options[6], mount_option[2], correction_option[2];
    option compute_options[4], search_options[5], scan_options[2], json_option[2];

    plb_context *context;
    plb_map *map;
    plb_drive *drive;
    const char *drive_path;
    plb_pose_file *poses;
    plb_motion_log *motion; /* NULL without an IMU and wheels */

    /* With scans, one frame is loaded ahead, so that a GPU uploads it while it works on the other. */
    loaded_frame frames[2];
    loaded_frame *current;
    size_t first, end; /* the frames to work on */
    size_t loaded, delivered;
    size_t unreadable;
    char failure[ERROR_BYTES]; /* the command's own; otherwise the context has it */
    bool shows_progress;
} session;

/* Sets the defaults and the option tables, which point into the session. */
void session_init(session *s);

/* Creates the context, and says so if it had to fall back to the CPU. */
bool session_start(session *s);

/* Opens a drive, closing the last. */
bool session_open_drive(session *s, const char *path);

/* Narrows the work to these frames, and makes the first the next. */
bool session_select(session *s, size_t first, size_t end);

/* Prints what was assumed in reading a cloud, once for each drive. */
void session_note_cloud(session *s, const plb_cloud *cloud);

/* Reads positions, from a file or a topic, or with no path the drive's own, and matches them to the drive and
 * any map. */
bool session_open_poses(session *s, const char *path);

/* Reads the drive's IMU and wheels, if the options name any. */
bool session_open_motion(session *s);

/* From here on, SIGINT and SIGTERM only set a flag, so that partial files can be removed. */
void session_defer_signals(void);
bool session_is_interrupted(session *s);
void session_show_progress(session *s, size_t done, size_t total);

/* Makes the next frame current. An unreadable frame is
 * reported and comes back empty, unless none is readable: that fails. */
bool session_next_frame(session *s);

/* Where the poses put the current scan at the middle of its sweep, and its velocity by its neighbours' poses.
 */
typedef struct {
    bool is_known; /* the scan was read, and has a whole pose */
    plb_pose pose;
    plb_velocity velocity;
} scan_placement;

bool session_place_scan(session *s, scan_placement *place);

/* How long the current scan lasts: as its points' times say, or else until its nearer neighbour. */
double session_scan_seconds(const session *s);

/* The end of a summary: the device, and then any report in that folder, or the end of the JSON. */
void session_print_device(const session *s);
void session_print_end(const session *s, const char *report_folder);

/* Whether --mount is given, or the tf of the drive says that the sensor is not upright. */
bool session_has_mount(const session *s);

/* The first pose of a file, and that mount. */
bool session_read_pose(session *s, const char *path, plb_pose *pose);
bool session_read_mount(session *s, plb_pose *mount);

/* Numbers or a pose file, as --initial-pose takes them. It is the vehicle's pose if there is a mount. */
bool session_read_initial_pose(session *s, const char *text, plb_fix *fix);

bool session_create_scans(session *s);

/* Opens the map, and creates the scans. */
bool session_open_map(session *s, const char *path);

__attribute__((format(printf, 2, 3))) bool session_fail(session *s, const char *format, ...);
__attribute__((format(printf, 2, 3))) void session_warn(session *s, const char *format, ...);

/* With the library's own text, which may be NULL. */
void session_warn_if(session *s, const char *warning);

/* Prints a line on the standard error, in place of any progress bar. */
void session_print_message(session *s, const char *prefix, const char *message);
void session_clear_progress(session *s);

/* Prints the failure if there was one, closes everything, and returns the exit status. */
int session_end(session *s, bool succeeded);

void print_json_triple(const char *name, const double values[3]);

#endif
