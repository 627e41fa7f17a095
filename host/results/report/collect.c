/* What the report keeps of each frame. */
#include "host/results/report/report.h"

plb_status report_create(plb_context *context, const plb_map *map, const char *title, drive_report **report) {
    *report = calloc(1, sizeof **report);
    if (!*report)
        return FAIL_MEMORY(context);
    (*report)->context = context;
    (*report)->map = map;

    snprintf((*report)->title, sizeof(*report)->title, "%s", title ? title : "Drive");
    return PLB_OK;
}

static void snapshot_free(snapshot *shot) {
    free(shot->top_view.inks.items);
    free(shot->scan_image.inks.items);
    free(shot->map_image.inks.items);
    free(shot->label_image.inks.items);
}

void report_destroy(drive_report *report) {
    if (!report)
        return;
    for (int slot = 0; slot < SPREAD_SNAPSHOTS; slot++)
        snapshot_free(&report->spread[slot]);
    snapshot_free(&report->busiest);
    frame_spool_release(&report->spool);
    free(report->problems.items);
    free(report->scratch.items);
    free(report);
}

static plb_status keep_pictures(drive_report *report, const frame_result *result) {
    if (!result->changes.image_width || !result->detector || result->points.count != result->changes.count ||
        result->points.memory != PLB_MEMORY_HOST)
        return PLB_OK;
    snapshot *shot = spread_offer(&report->spreading, report->spread, sizeof *shot);
    if (shot)
        TRY(report_take_snapshot(report, result, shot));
    bool is_busiest = result->changes.changed > report->busiest.counts.changed;
    return is_busiest ? report_take_snapshot(report, result, &report->busiest) : PLB_OK;
}

plb_status report_add(drive_report *report, const frame_result *result) {
    const plb_pose_answer *answer = &result->answer;
    frame_record record = {.index = result->frame.index,
                           .position = {answer->pose.m[3], answer->pose.m[7]},
                           .gps = {result->gps.pose.m[3], result->gps.pose.m[7]},
                           .fit = (float)answer->fit,
                           .changed = (uint32_t)result->changes.changed,
                           .status = (uint8_t)answer->status,
                           .has_gps = result->gps.has_position != 0,
                           .searched = answer->searched != 0};
    frame_timings_set(record.stage_ms, answer->stage_ms, answer->total_ms);
    TRY(frame_spool_add(report->context, &report->spool, &record, sizeof record));
    if ((answer->status != PLB_POSE_OK || result->error) && report->problems.count < MOST_LISTED_PROBLEMS) {
        frame_problem problem = {.index = result->frame.index, .status = answer->status};
        snprintf(problem.name, sizeof problem.name, "%s", result->frame.name);
        snprintf(problem.error, sizeof problem.error, "%s", result->error ? result->error : answer->reason);
        if (!ARRAY_PUSH(&report->problems, problem))
            return FAIL_MEMORY(report->context);
    }
    report->has_objects |= result->has_objects;
    for (size_t n = 0; n < result->objects.count; n++)
        report->objects[result->objects.objects[n].origin][result->objects.objects[n].kind]++;
    return keep_pictures(report, result);
}
