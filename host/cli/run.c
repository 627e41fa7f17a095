#include <string.h>

#include "host/cli/drive_summary.h"

typedef struct {
    const char *gps_path, *truth_path, *folder;
    bool no_report, no_heading, no_odometry;
    int sensor; /* 0 is auto */
    plb_tracker_options tracking;
    plb_change_options changes;
    plb_tracker *tracker;
    plb_change_detector *detector;
    plb_output *output;
    drive_summary summary;
    size_t changed_points;
    plb_pose_file *truth;
    size_t compared;
    double error_sum, worst_error;
} run_call;

static bool compare_with_truth(const session *s, run_call *call, const plb_pose *pose) {
    plb_fix truth;
    plb_fix_init(&truth, sizeof truth);
    STEP(plb_pose_file_get(call->truth, s->current->frame.index, &truth));
    if (!truth.has_position)
        return true;
    double metres;
    plb_pose_difference(pose, &truth.pose, &metres, NULL);
    call->compared++;
    call->error_sum += metres;
    call->worst_error = metres > call->worst_error ? metres : call->worst_error;
    return true;
}

static bool run_frame(session *s, run_call *call) {
    plb_fix gps;
    plb_fix_init(&gps, sizeof gps);
    STEP(plb_pose_file_get(s->poses, s->current->frame.index, &gps));
    gps.has_heading = gps.has_heading && !call->no_heading;
    plb_pose_answer answer;
    plb_pose_answer_init(&answer, sizeof answer);
    plb_changes changes;
    plb_changes_init(&changes, sizeof changes);
    STEP(plb_tracker_update(call->tracker, s->current->scan, s->current->frame.time, &gps, &answer));
    STEP(plb_change_detector_label(call->detector, s->current->scan, &answer, &changes));
    STEP(plb_output_add(call->output,
                        &(plb_frame_result){.size = sizeof(plb_frame_result),
                                            .frame = &s->current->frame,
                                            .answer = &answer,
                                            .gps = &gps,
                                            .error = s->current->error[0] ? s->current->error : NULL,
                                            .changes = &changes,
                                            .points = plb_cloud_points(s->current->cloud),
                                            .detector = call->detector}));
    summary_add(&call->summary, &answer);
    call->changed_points += changes.changed;
    call->summary.milliseconds += changes.total_ms;
    return !call->truth || compare_with_truth(s, call, &answer.pose);
}

static void print_summary(const session *s, const run_call *call) {
    summary_print_counts(s, &call->summary);
    printf(s->json ? ",\"changed_points\":%zu" : "; %zu changed points", call->changed_points);
    summary_print_time(s, &call->summary);
    if (call->compared)
        printf(s->json ? ",\"mean_error_m\":%.4f,\"worst_error_m\":%.4f"
                       : "Error against truth: mean %.3f m, worst %.3f m\n",
               call->error_sum / (double)call->compared, call->worst_error);
    session_print_end(s, call->no_report ? NULL : call->folder);
}

static bool run(session *s, run_call *call, char **operands) {
    if (!session_open_map(s, operands[0]) || !session_open_drive(s, operands[1]) ||
        !session_open_poses(s, call->gps_path))
        return false;
    if (call->truth_path) {
        STEP(plb_pose_file_read(s->context, call->truth_path, &call->truth));
        STEP(plb_pose_file_match(
            call->truth, s->drive,
            &(plb_match_options){.size = sizeof(plb_match_options), .crs = plb_map_crs(s->map)}));
    }
    call->tracking.bridges = !call->no_odometry;
    call->changes.method = s->search.method;
    call->changes.sensor = call->sensor ? plb_sensor_name((size_t)call->sensor - 1) : NULL;
    STEP(plb_tracker_create(s->context, s->map, &s->search, &call->tracking, &call->tracker));
    STEP(plb_change_detector_create(s->context, s->map, &call->changes, &call->detector));
    plb_output_options options = {
        .size = sizeof options, .map = s->map, .title = operands[1], .report = !call->no_report};
    STEP(plb_output_create(s->context, call->folder, &options, &call->output));
    for (size_t n = 0; n < plb_drive_length(s->drive); n++)
        if (!session_next_frame(s) || !run_frame(s, call))
            return false;
    STEP(plb_output_finish(call->output));
    if (!call->summary.statuses[PLB_POSE_OK])
        session_warn(s, "no frame has a verified pose; are the GPS fixes in the map's frame?");
    print_summary(s, call);
    return true;
}

int command_run(int count, char **words) {
    session s;
    session_init(&s);
    run_call call = {0};
    plb_tracker_options_init(&call.tracking, sizeof call.tracking);
    plb_change_options_init(&call.changes, sizeof call.changes);
    char sensors[256] = "auto";
    for (size_t n = 0; plb_sensor_name(n); n++)
        snprintf(sensors + strlen(sensors), sizeof sensors - strlen(sensors), "|%s", plb_sensor_name(n));
    const option options[] = {
        {"--gps", "FILE", "rough poses or positions, with gaps if need be; or DRIVE, for its own",
         .text = &call.gps_path, .is_required = true},
        {"-o", "DIR", "the folder for poses, labels and the report", .text = &call.folder,
         .is_required = true},
        {"--truth", "FILE", "true poses, to print the error against", .text = &call.truth_path},
        {"--no-report", NULL, "skip report.html", .flag = &call.no_report},
        {"--no-heading", NULL, "do not trust the fixes' headings", .flag = &call.no_heading},
        {"--no-odometry", NULL, "outside the map, only carry the last motion on", .flag = &call.no_odometry},
        {"--sensor", sensors, "the range image's geometry (default: from each scan)", .choice = &call.sensor},
        {"--change-range", "M", "how far to look for changes (default 50)", .number = &call.changes.max_range,
         .least = 1, .most = 64},
        {"--max-coast", "S", "seconds without the map or odometry until the track is lost (default 5)",
         .number = &call.tracking.max_coast, .most = 600},
        {0}};
    const command_syntax syntax = {
        "run",
        "MAP DRIVE",
        "Tracks a drive through the map and labels every point. Writes poses.txt (KITTI),\n"
        "poses.tum, frames.jsonl, labels/ and report.html.",
        "plumbline run city.plmap drive/ --gps gps.txt -o out/",
        2,
        2,
        {options, s.search_options, s.drive_options, s.pose_options, s.scan_options, s.json_option,
         s.compute_options}};
    int status = parse_arguments(&syntax, &count, words);
    if (status != KEEP_GOING)
        return status;
    bool succeeded = session_start(&s) && run(&s, &call, words);
    plb_output_destroy(call.output);
    plb_pose_file_destroy(call.truth);
    plb_change_detector_destroy(call.detector);
    plb_tracker_destroy(call.tracker);
    return session_end(&s, succeeded);
}
