/* What the commands share: their common options, the objects that they open, and progress. */
#ifndef HOST_CLI_SESSION_H
#define HOST_CLI_SESSION_H

#include "host/cli/arguments.h"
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
    int backend, vectors, method;
    double threads, min_range;
    bool json;
    plb_localizer_options search;
    option compute_options[4], search_options[5], scan_options[2], json_option[2];

    plb_context *context;
    plb_map *map;
    plb_drive *drive;
    plb_pose_file *poses;
    plb_cloud *cloud;
    plb_scan *scan;

    plb_frame frame;
    char frame_error[ERROR_BYTES]; /* empty if the current frame was read */
    size_t unreadable;
    char failure[ERROR_BYTES]; /* the command's own; otherwise the context has it */
    bool shows_progress;
} session;

/* Sets the defaults and the option tables, which point into the session. */
void session_init(session *s);

/* Creates the context, and a cloud. */
bool session_start(session *s);

/* Opens a drive, closing the last, and pairs it with a pose file if one is named. */
bool session_open_drive(session *s, const char *path, const char *pose_path, bool with_labels);

/* Reads the next frame into the cloud, and into the scan if there is one. An unreadable frame is
 * reported and comes back empty, unless none is readable: that fails. */
bool session_next_frame(session *s);

/* Opens the map, and creates the scan. */
bool session_open_map(session *s, const char *path);

__attribute__((format(printf, 2, 3))) bool session_fail(session *s, const char *format, ...);
__attribute__((format(printf, 2, 3))) void session_warn(session *s, const char *format, ...);

/* Prints the failure if there was one, closes everything, and returns the exit status. */
int session_end(session *s, bool succeeded);

void print_json_triple(const char *name, const double values[3]);

int command_info(int count, char **words);
int command_map_build(int count, char **words);
int command_localize(int count, char **words);
int command_run(int count, char **words);
int command_simulate(int count, char **words);

#endif
