#include "host/cli/session.h"

#include <errno.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static volatile sig_atomic_t interrupted;

static void note_interruption(int signal_number) {
    interrupted = signal_number;
}

void session_init(session *s) {
    *s = (session){
        .min_range = 2,
        .compute_options = {{"--backend", "auto|cpu|cuda", "where to compute (default auto)",
                             .choice = &s->backend},
                            {"--threads", "N", "CPU threads (default: all, up to 8)", .number = &s->threads,
                             .least = 0, .most = PLB_MAX_THREADS, .is_whole = true},
                            {"--vectors", "auto|portable|avx2|avx512", "the widest CPU instructions to use",
                             .choice = &s->vectors}},
        .search_options = {{"--search-xy", "M", "metres to search on each side of a guess (default 12)",
                            .number = &s->search.search_xy, .most = PLB_MAX_SEARCH_XY},
                           {"--search-yaw", "DEG", "degrees to each side (default 60; 180 is any heading)",
                            .number = &s->search.search_yaw, .most = 180},
                           {"--search-z", "M", "metres up and down (default 4)",
                            .number = &s->search.search_z, .most = PLB_MAX_SEARCH_Z},
                           {"--method", "default|paper", "'paper' is the thesis's method as printed",
                            .choice = &s->method}},
        .scan_options = {{"--min-range", "M", "ignore nearer returns, off the vehicle (default 2)",
                          .number = &s->min_range, .most = 50}},
        .drive_options = {{"--calibration", "FILE", "a capture's Velodyne XML or YAML, or Ouster JSON",
                           .text = &s->reading.calibration},
                          {"--port", "N", "which sensor of a capture, by the port it sends to",
                           .number = &s->port, .least = 1, .most = 65535, .is_whole = true},
                          {"--address", "IP", "or by its address", .text = &s->reading.address},
                          {"--topic", "NAME", "which point clouds of a bag", .text = &s->reading.topic},
                          {"--frame-seconds", "S", "of a Livox's stream in a frame (default 0.1)",
                           .number = &s->reading.frame_seconds, .least = 0.01, .most = 1}},
        .pose_options = {{"--mount", "X,Y,Z,ROLL,PITCH,YAW",
                          "the sensor on the vehicle, in metres and degrees, or a pose file",
                          .text = &s->mount},
                         {"--time-offset", "S", "to add to the positions' times",
                          .number = &s->matching.time_offset, .least = -1e10, .most = 1e10},
                         {"--pose-frame", "auto|sensor|kitti-camera",
                          "whose poses the file holds (default auto)", .choice = &s->pose_frame}},
        .correction_option = {{"--depth-correction", "FILE",
                               "a model from `calibrate`, to apply to every scan",
                               .text = &s->reading.depth_correction}},
        .reading.size = sizeof s->reading,
        .matching.size = sizeof s->matching,
        .json_option = {{"--json", NULL, "print JSON, for programs", .flag = &s->json}}};
    s->mount_option[0] = s->pose_options[0];
    plb_localizer_options_init(&s->search, sizeof s->search);
}

bool session_start(session *s) {
    plb_context_options options;
    plb_context_options_init(&options, sizeof options);
    options.backend = (plb_backend)s->backend;
    options.threads = (int)s->threads;
    options.vectors = (plb_vectors)s->vectors;
    s->search.method = (plb_method)s->method;
    signal(SIGXFSZ, SIG_IGN); /* a write past the quota then fails like any other */
    STEP(plb_context_create(&options, &s->context));
    if (plb_context_fallback_reason(s->context))
        fprintf(stderr, "plumbline: using the CPU, not CUDA: %s\n", plb_context_fallback_reason(s->context));
    for (int n = 0; n < 2; n++)
        STEP(plb_cloud_create(s->context, &s->frames[n].cloud));
    return true;
}

static void clear_progress(session *s) {
    if (s->shows_progress)
        fputs("\r\033[K", stderr);
    s->shows_progress = false;
}

void session_show_progress(session *s, size_t done, size_t total) {
    enum {
        WIDTH = 30
    };
    if (total < 2 || !isatty(STDERR_FILENO))
        return;
    char bar[WIDTH + 1] = {0};
    for (size_t k = 0; k < WIDTH; k++)
        bar[k] = k * total < done * WIDTH ? '#' : '-';
    fprintf(stderr, "\r[%s] %zu/%zu\r", bar, done, total);
    s->shows_progress = true;
    if (done == total)
        clear_progress(s);
}

/* File names may hold control characters, which a terminal would obey. */
static void print_message(session *s, const char *prefix, const char *message) {
    clear_progress(s);
    char shown[ERROR_BYTES];
    snprintf(shown, sizeof shown, "%s", message);
    for (char *c = shown; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 127)
            *c = '?';
    fprintf(stderr, "plumbline: %s%s\n", prefix, shown);
}

bool session_fail(session *s, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(s->failure, sizeof s->failure, format, arguments);
    va_end(arguments);
    return false;
}

void session_warn(session *s, const char *format, ...) {
    char message[ERROR_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    print_message(s, "warning: ", message);
}

bool session_open_map(session *s, const char *path) {
    return plb_map_open(s->context, path, &s->map) == PLB_OK && session_create_scans(s);
}

bool session_create_scans(session *s) {
    plb_scan_options options;
    plb_scan_options_init(&options, sizeof options);
    options.min_range = s->min_range;
    for (int n = 0; n < 2; n++)
        STEP(plb_scan_create(s->context, &options, &s->frames[n].scan));
    return true;
}

bool session_open_drive(session *s, const char *path) {
    plb_drive_close(s->drive);
    s->drive = NULL;
    s->drive_path = path;
    s->unreadable = s->first = s->loaded = s->delivered = 0;
    s->reading.port = (int)s->port;
    STEP(plb_drive_open(s->context, path, &s->reading, &s->drive));
    s->end = plb_drive_length(s->drive);
    if (plb_drive_warning(s->drive))
        session_warn(s, "%s", plb_drive_warning(s->drive));
    return true;
}

bool session_select(session *s, size_t first, size_t end) {
    s->first = s->loaded = s->delivered = first;
    s->end = end;
    return plb_drive_seek(s->drive, first) == PLB_OK;
}

bool is_same_file(const char *a, const char *b) {
    struct stat first;
    struct stat second;
    return a && stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool is_folder(const char *path) {
    struct stat about;
    return stat(path, &about) == 0 && S_ISDIR(about.st_mode);
}

path_name path_in(const char *folder, const char *stem, const char *ending) {
    path_name joined;
    if (snprintf(joined.text, sizeof joined.text, "%s%s%s%s", folder ? folder : "", folder ? "/" : "", stem,
                 ending) < 0)
        joined.text[0] = '\0';
    return joined;
}

bool session_read_pose(session *s, const char *path, plb_pose *pose) {
    plb_pose_file *file = NULL;
    plb_fix fix = {.size = sizeof fix};
    bool was_read =
        plb_pose_file_read(s->context, path, &file) == PLB_OK && plb_pose_file_get(file, 0, &fix) == PLB_OK;
    plb_pose_file_destroy(file);
    *pose = fix.pose;
    return was_read;
}

bool session_read_mount(session *s, plb_pose *mount) {
    double values[6];
    if (parse_numbers(s->mount, values, 6) == 6) {
        *mount = plb_pose_from_angles(values);
        return true;
    }
    if (access(s->mount, F_OK) != 0)
        return session_fail(
            s, "--mount takes six numbers, x,y,z,roll,pitch,yaw, or a pose file; '%s' is neither", s->mount);
    return session_read_pose(s, s->mount, mount);
}

bool session_open_poses(session *s, const char *path) {
    plb_pose_file_destroy(s->poses);
    s->poses = NULL;
    plb_pose mount;
    if (s->mount && !session_read_mount(s, &mount))
        return false;
    plb_match_options options = s->matching;
    options.map = s->map;
    options.mount = s->mount ? &mount : NULL;
    options.frame = (plb_pose_frame)s->pose_frame;
    if (!path || is_same_file(path, s->drive_path))
        STEP(plb_pose_file_from_drive(s->drive, &s->poses));
    else
        STEP(plb_pose_file_read(s->context, path, &s->poses));
    STEP(plb_pose_file_match(s->poses, s->drive, &options));
    return true;
}

void session_defer_signals(void) {
    struct sigaction handler = {.sa_handler = note_interruption, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &handler, NULL);
    sigaction(SIGTERM, &handler, NULL);
}

bool session_is_interrupted(session *s) {
    return interrupted && !session_fail(s, "interrupted; no file was changed");
}

static plb_status load_frame(session *s, loaded_frame *slot) {
    slot->error[0] = '\0';
    plb_frame_init(&slot->frame, sizeof slot->frame);
    if (plb_drive_next(s->drive, slot->cloud, &slot->frame) != PLB_OK)
        snprintf(slot->error, sizeof slot->error, "%s", plb_context_message(s->context));
    snprintf(slot->name, sizeof slot->name, "%s", slot->frame.name);

    plb_status status = slot->scan ? plb_scan_set(slot->scan, plb_cloud_points(slot->cloud)) : PLB_OK;
    if (status == PLB_ERROR_LIMIT)
        snprintf(slot->error, sizeof slot->error, "%s: %s", slot->frame.name,
                 plb_context_message(s->context));
    slot->frame.name = slot->name; /* the drive's copy will not last */
    return status == PLB_ERROR_LIMIT ? PLB_OK : status;
}

bool session_next_frame(session *s) {
    bool has_scans = s->frames[0].scan != NULL;
    if (has_scans && !s->current)
        session_defer_signals();
    if (session_is_interrupted(s))
        return false;
    size_t length = s->end - s->first;
    size_t slots = has_scans && plb_context_backend(s->context) == PLB_BACKEND_CUDA ? 2 : 1;
    for (; s->loaded < s->end && s->loaded < s->delivered + slots; s->loaded++)
        STEP(load_frame(s, &s->frames[s->loaded % slots]));
    s->current = &s->frames[s->delivered++ % slots];
    const char *error = s->current->error;
    if (*error && ++s->unreadable == length)
        return session_fail(s, "%s%s", error, length > 1 ? "; nor could any other scan be read" : "");
    if (*error)
        session_warn(s, "%s; the scan is skipped", error);
    session_show_progress(s, s->delivered - s->first, length);
    return true;
}

bool session_place_scan(session *s, scan_placement *place) {
    const plb_frame *frame = &s->current->frame;
    size_t n = frame->index;
    const size_t scans[3] = {n ? n - 1 : n, n, n + 1 < plb_drive_length(s->drive) ? n + 1 : n};
    plb_fix fixes[3] = {{.size = sizeof(plb_fix)}, {.size = sizeof(plb_fix)}, {.size = sizeof(plb_fix)}};
    for (int k = 0; k < 3; k++)
        STEP(plb_pose_file_get(s->poses, scans[k], &fixes[k]));
    *place = (scan_placement){fixes[1].has_heading && !s->current->error[0], fixes[1].pose};
    if (!fixes[0].has_heading || !fixes[2].has_heading)
        return true;
    plb_velocity velocity =
        plb_velocity_between(&fixes[0].pose, &fixes[2].pose,
                             plb_drive_stamp(s->drive, scans[2]) - plb_drive_stamp(s->drive, scans[0]));
    if (plb_velocity_is_plausible(&velocity))
        place->velocity = velocity;
    else if (plb_cloud_points(s->current->cloud)->times)
        session_warn(s, "the poses around scan %s jump, so it is not deskewed", frame->name);
    place->pose = plb_pose_advance(&place->pose, &place->velocity, frame->time - frame->stamp);
    return true;
}

double session_scan_seconds(const session *s) {
    const plb_points *points = plb_cloud_points(s->current->cloud);
    float farthest = 0;
    for (size_t i = 0; points->times && i < points->count; i++)
        farthest = fmaxf(farthest, fabsf(points->times[i]));
    const plb_frame *frame = &s->current->frame;
    double period = fmin(frame->stamp - plb_drive_stamp(s->drive, frame->index - 1),
                         plb_drive_stamp(s->drive, frame->index + 1) - frame->stamp);
    return farthest > 0 ? 2.0 * farthest : period > 0 && period <= 1 ? period : 0.1;
}

void session_print_device(const session *s) {
    if (s->json) {
        fputs(",\"device\":", stdout);
        plb_json_print_string(plb_context_description(s->context), stdout);
    } else {
        printf(" on %s\n", plb_context_description(s->context));
    }
}

void session_print_end(const session *s, const char *report_folder) {
    if (s->json)
        puts("}");
    else if (report_folder)
        printf("Report: %s/report.html\n", report_folder);
}

int session_end(session *s, bool succeeded) {
    clear_progress(s);
    if (succeeded && (fflush(stdout) != 0 || ferror(stdout)))
        succeeded = session_fail(s, "cannot write the standard output: %s", strerror(errno));
    if (!succeeded)
        print_message(s, "", s->failure[0] ? s->failure : plb_context_message(s->context));
    for (int n = 0; n < 2; n++) {
        plb_scan_destroy(s->frames[n].scan);
        plb_cloud_destroy(s->frames[n].cloud);
    }
    plb_pose_file_destroy(s->poses);
    plb_drive_close(s->drive);
    plb_map_close(s->map);
    plb_context_destroy(s->context);
    if (interrupted && !succeeded) {
        signal(interrupted, SIG_DFL);
        raise(interrupted);
    }
    return succeeded ? EXIT_DONE : EXIT_FAILED;
}

void print_json_triple(const char *name, const double values[3]) {
    printf(",\"%s\":[%.17g,%.17g,%.17g]", name, values[0], values[1], values[2]);
}
