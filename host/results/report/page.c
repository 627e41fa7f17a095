/* The report's text and tables. */
#include "host/formats/text/escape.h"
#include "host/results/report/report.h"

static void print_statuses(const drive_report *report, FILE *stream) {
    static const plb_pose_status order[] = {PLB_POSE_OK, PLB_POSE_PREDICTED, PLB_POSE_AMBIGUOUS,
                                            PLB_POSE_DEGENERATE, PLB_POSE_LOST};
    size_t counts[STATUS_COUNT] = {0};
    for (size_t n = 0; n < report->frames.count; n++)
        counts[report->frames.items[n].status]++;
    fputs("<p>", stream);
    for (size_t n = 0; n < COUNT_OF(order); n++)
        fprintf(stream, "<span class='key'><i style='background:%s'></i>%zu %s</span>",
                status_colour(order[n]), counts[order[n]], plb_pose_status_name(order[n]));
    fputs("<span class='key'><b style='color:#00a3a3'>&times;</b> GPS fix</span></p>\n", stream);
}

static void print_problems(const drive_report *report, FILE *stream) {
    if (!report->problems.count)
        return;
    fprintf(stream, "<details%s><summary>%s frames that are not ok</summary>\n",
            report->problems.count <= 12 ? " open" : "",
            report->problems.count < MOST_LISTED_PROBLEMS ? "The" : "The first of the");
    fputs("<table><tr><th class='n'>frame<th>scan<th>status<th>reason\n", stream);
    for (size_t n = 0; n < report->problems.count; n++) {
        const frame_problem *problem = &report->problems.items[n];
        fprintf(stream, "<tr><td class='n'>%zu<td>", problem->index);
        html_print_text(problem->name, stream);
        fprintf(stream, "<td>%s<td>", plb_pose_status_name(problem->status));
        html_print_text(problem->error, stream);
        fputc('\n', stream);
    }
    fputs("</table></details>\n", stream);
}

static void print_objects(const drive_report *report, FILE *stream) {
    if (!report->has_objects)
        return;
    fputs("<h2>Objects</h2><p>Boxes over all frames. The views from above show them in these "
          "colours.</p>\n<table><tr><th>",
          stream);
    for (plb_object_class kind = 0; kind <= PLB_OBJECT_CYCLIST; kind++)
        fprintf(stream, "<th class='n'>%s", plb_object_class_name(kind));
    for (plb_object_origin origin = 0; origin <= PLB_ORIGIN_RECOVERED; origin++) {
        fprintf(stream, "\n<tr><td><i style='background:#%06x'></i>%s", ink_colour(INK_KEPT + origin),
                plb_object_origin_name(origin));
        for (plb_object_class kind = 0; kind <= PLB_OBJECT_CYCLIST; kind++)
            fprintf(stream, "<td class='n'>%zu", report->objects[origin][kind]);
    }
    fputs("\n</table>\n", stream);
}

static plb_status print_snapshot(const drive_report *report, const snapshot *shot, FILE *stream) {
    fprintf(stream, "<h3>Frame %zu (", shot->index);
    html_print_text(shot->name, stream);
    fprintf(stream, "): %zu of %zu points changed%s</h3>\n<div class='shot'><div>", shot->counts.changed,
            shot->counts.count, shot == &report->busiest ? ", the most of any frame" : "");
    TRY(html_print_picture(report->context, &shot->top_view, "top", "From above, 64 m across", stream));
    fputs("</div><div>", stream);
    TRY(html_print_picture(report->context, &shot->scan_image, "range",
                           "Scan without its ground; near is yellow", stream));
    TRY(html_print_picture(report->context, &shot->map_image, "range", "Map, seen from the same pose",
                           stream));
    TRY(html_print_picture(report->context, &shot->label_image, "range", "Labels", stream));
    fputs("</div></div>\n", stream);
    return PLB_OK;
}

static plb_status print_changes(const drive_report *report, FILE *stream) {
    static const char *const names[] = {
        [INK_GROUND] = "ground",       [INK_UNKNOWN] = "unknown", [INK_SEASONAL] = "seasonal",
        [INK_UNCHANGED] = "unchanged", [INK_CHANGE] = "change",   [INK_MAP_STRUCTURE] = "map"};
    if (!report->spreading.count)
        return PLB_OK;
    fputs("<h2>Changes</h2><p>", stream);
    for (unsigned colour = INK_CHANGE; colour >= INK_MAP_STRUCTURE; colour--)
        fprintf(stream, "<span class='key'><i style='background:#%06x'></i>%s</span>", ink_colour(colour),
                names[colour]);
    fputs("</p>\n", stream);
    bool has_busiest = report->busiest.counts.changed > 0;
    if (has_busiest)
        TRY(print_snapshot(report, &report->busiest, stream));
    for (size_t slot = 0; slot < report->spreading.count; slot++)
        if (!has_busiest || report->spread[slot].index != report->busiest.index)
            TRY(print_snapshot(report, &report->spread[slot], stream));
    return PLB_OK;
}

plb_status report_print(drive_report *report, FILE *stream) {
    const void *records;
    TRY(frame_spool_gather(report->context, &report->spool, &records));
    report->frames.items = records;
    report->frames.count = report->spool.count;
    html_print_start(report->context, report->title, report->frames.count, stream);
    fputs("<h2>Track</h2>", stream);
    print_statuses(report, stream);
    TRY(report_print_track(report, stream));
    fputs(
        "<h2>Frames</h2><p>In order, coloured by status. A bar's height is the share of the scan's structure "
        "that fits the map.</p>\n",
        stream);
    report_print_timeline(report, stream);
    print_problems(report, stream);
    TRY(html_print_timings(report->context, report->frames.items, sizeof(frame_record), report->frames.count,
                           stream));
    print_objects(report, stream);
    TRY(print_changes(report, stream));
    fputs("</html>\n", stream);
    return PLB_OK;
}
