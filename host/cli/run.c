#include "host/cli/follower.h"

typedef struct {
    const char *gps_path, *truth_path, *folder;
    bool no_report;
    follower drive;
    plb_output *output;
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
    if (!follower_track(s, &call->drive) || !follower_label(s, &call->drive))
        return false;
    plb_frame_result result = follower_result(s, &call->drive);
    STEP(plb_output_add(call->output, &result));
    return !call->truth || compare_with_truth(s, call, &call->drive.answer.pose);
}

static void print_summary(const session *s, const run_call *call) {
    summary_print_counts(s, &call->drive.summary);
    printf(s->json ? ",\"changed_points\":%zu" : "; %zu changed points", call->drive.changed_points);
    summary_print_time(s, &call->drive.summary);
    if (call->compared)
        printf(s->json ? ",\"mean_error_m\":%.4f,\"worst_error_m\":%.4f"
                       : "Error against truth: mean %.3f m, worst %.3f m\n",
               call->error_sum / (double)call->compared, call->worst_error);
    session_print_end(s, call->no_report ? NULL : call->folder);
}

static bool run(session *s, run_call *call, char **operands) {
    if (!session_open_map(s, operands[0]) || !follower_start(s, &call->drive, operands[1], call->gps_path))
        return false;
    if (call->truth_path) {
        STEP(plb_pose_file_read(s->context, call->truth_path, &call->truth));
        STEP(plb_pose_file_match(
            call->truth, s->drive,
            &(plb_match_options){.size = sizeof(plb_match_options), .crs = plb_map_crs(s->map)}));
    }

    plb_output_options options = {
        .size = sizeof options, .map = s->map, .title = operands[1], .report = !call->no_report};
    STEP(plb_output_create(s->context, call->folder, &options, &call->output));
    for (size_t n = 0; n < plb_drive_length(s->drive); n++)
        if (!run_frame(s, call))
            return false;
    STEP(plb_output_finish(call->output));
    follower_check(s, &call->drive);
    print_summary(s, call);
    return true;
}

int command_run(int count, char **words) {
    session s;
    session_init(&s);
    run_call call = {0};
    follower_init(&call.drive);
    const option options[] = {
        {"--gps", "FILE", GPS_HELP, .text = &call.gps_path, .is_required = true},
        {"-o", "DIR", "the folder for poses, labels and the report", .text = &call.folder,
         .is_required = true},
        {"--truth", "FILE", "true poses, to print the error against", .text = &call.truth_path},
        {"--no-report", NULL, "skip report.html", .flag = &call.no_report},

        {0}};
    const command_syntax syntax = {
        "run",
        "MAP DRIVE",
        "Tracks a drive through the map and labels every point. Writes poses.txt (KITTI),\n"
        "poses.tum, frames.jsonl, labels/ and report.html.",
        "plumbline run city.plmap drive/ --gps gps.txt -o out/",
        2,
        2,
        {options, call.drive.options, s.search_options, s.drive_options, s.correction_option, s.pose_options,
         s.scan_options, s.json_option, s.compute_options}};
    int status = parse_arguments(&syntax, &count, words);
    if (status != KEEP_GOING)
        return status;
    bool succeeded = session_start(&s) && run(&s, &call, words);
    plb_output_destroy(call.output);
    plb_pose_file_destroy(call.truth);
    follower_end(&call.drive);
    return session_end(&s, succeeded);
}
