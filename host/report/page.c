/* The report's text and tables. */
#include "host/output/escape.h"
#include "host/report/report.h"

static const char style[] =
    "body{font:15px/1.45 system-ui,sans-serif;color:#1d2330;max-width:1180px;margin:24px auto;padding:0 16px}"
    "h1{font-size:24px;margin:0;overflow-wrap:anywhere}h2{font-size:19px;margin:28px 0 6px}"
    "h3{font-size:15px;margin:20px 0 4px}p{margin:4px 0}svg,img{display:block;width:100%;border:1px solid "
    "#ccd}"
    "table{border-collapse:collapse}td,th{padding:2px 16px 2px 0;text-align:left}"
    ".n{text-align:right;font-variant-numeric:tabular-nums}.key{margin-right:16px;white-space:nowrap}"
    "i{display:inline-block;width:11px;height:11px;margin-right:5px}"
    ".shot{display:grid;grid-template-columns:2fr 3fr;gap:14px}@media(max-width:760px){.shot{display:block}}"
    ".range{image-rendering:pixelated;height:118px}small{color:#566}";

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
    fputs("<table><tr><th class='n'>frame<th>scan<th>status<th>error\n", stream);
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

static int compare_floats(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

static plb_status print_timings(const drive_report *report, FILE *stream) {
    float *times = malloc((report->frames.count + 1) * sizeof *times);
    if (!times)
        return FAIL_MEMORY(report->context);
    fputs("<h2>Stage timings</h2><p>Milliseconds, over the frames in which a stage ran, without reading and "
          "writing files.</p>\n<table><tr><th>stage<th class='n'>frames<th class='n'>median"
          "<th class='n'>99th percentile<th>median, to scale\n",
          stream);
    double total_median = 1;
    for (int row = 0; row <= TIMER_COUNT; row++) {
        int stage = row ? row - 1 : TIMER_COUNT;
        size_t count = 0;
        for (size_t n = 0; n < report->frames.count; n++) {
            times[count] = report->frames.items[n].stage_ms[stage];
            count += times[count] > 0;
        }
        if (!count)
            continue;
        qsort(times, count, sizeof *times, compare_floats);
        total_median = row ? total_median : times[count / 2];
        fprintf(stream,
                "<tr><td>%s<td class='n'>%zu<td class='n'>%.2f<td class='n'>%.2f"
                "<td><i style='background:#1565c0;width:%.0fpx'></i>\n",
                row ? plb_stage_name((plb_stage)stage) : "<b>whole frame</b>", count, times[count / 2],
                times[count * 99 / 100], fmin(400 * times[count / 2] / total_median, 600));
    }
    fputs("</table>\n", stream);
    free(times);
    return PLB_OK;
}

static plb_status print_picture(const drive_report *report, const picture *image, const char *kind,
                                const char *caption, FILE *stream) {
    fprintf(stream, "<small>%s</small><img class='%s' alt='%s' src='", caption, kind, caption);
    TRY(picture_print_url(report->context, image, stream));
    fputs("'>\n", stream);
    return PLB_OK;
}

static plb_status print_snapshot(const drive_report *report, const snapshot *shot, FILE *stream) {
    fprintf(stream, "<h3>Frame %zu (", shot->index);
    html_print_text(shot->name, stream);
    fprintf(stream, "): %zu of %zu points changed%s</h3>\n<div class='shot'><div>", shot->counts.changed,
            shot->counts.count, shot == &report->busiest ? ", the most of any frame" : "");
    TRY(print_picture(report, &shot->top_view, "top", "From above, 64 m across", stream));
    fputs("</div><div>", stream);
    TRY(print_picture(report, &shot->scan_image, "range", "Scan without its ground; near is yellow", stream));
    TRY(print_picture(report, &shot->map_image, "range", "Map, seen from the same pose", stream));
    TRY(print_picture(report, &shot->label_image, "range", "Labels", stream));
    fputs("</div></div>\n", stream);
    return PLB_OK;
}

static plb_status print_changes(const drive_report *report, FILE *stream) {
    static const char *const names[] = {
        [INK_GROUND] = "ground",       [INK_UNKNOWN] = "unknown", [INK_SEASONAL] = "seasonal",
        [INK_UNCHANGED] = "unchanged", [INK_CHANGE] = "change",   [INK_MAP_STRUCTURE] = "map"};
    if (!report->spread_count)
        return PLB_OK;
    fputs("<h2>Changes</h2><p>", stream);
    for (unsigned colour = INK_CHANGE; colour >= INK_MAP_STRUCTURE; colour--)
        fprintf(stream, "<span class='key'><i style='background:#%06x'></i>%s</span>", ink_colour(colour),
                names[colour]);
    fputs("</p>\n", stream);
    bool has_busiest = report->busiest.counts.changed > 0;
    if (has_busiest)
        TRY(print_snapshot(report, &report->busiest, stream));
    for (size_t slot = 0; slot < report->spread_count; slot++)
        if (!has_busiest || report->spread[slot].index != report->busiest.index)
            TRY(print_snapshot(report, &report->spread[slot], stream));
    return PLB_OK;
}

plb_status report_print(const drive_report *report, FILE *stream) {
    fputs("<!doctype html>\n<html lang='en'><meta charset='utf-8'>"
          "<meta name='viewport' content='width=device-width,initial-scale=1'><title>",
          stream);
    html_print_text(report->title, stream);
    fprintf(stream, "</title><style>%s</style>\n<h1>", style);
    html_print_text(report->title, stream);
    fprintf(stream, "</h1><p>%zu frames &middot; plumbline %s &middot; ", report->frames.count,
            plb_version());
    html_print_text(plb_context_description(report->context), stream);
    fputs("</p>\n<h2>Track</h2>", stream);
    print_statuses(report, stream);
    TRY(report_print_track(report, stream));
    fputs(
        "<h2>Frames</h2><p>In order, coloured by status. A bar's height is the share of the scan's structure "
        "that fits the map.</p>\n",
        stream);
    report_print_timeline(report, stream);
    print_problems(report, stream);
    TRY(print_timings(report, stream));
    TRY(print_changes(report, stream));
    fputs("</html>\n", stream);
    return PLB_OK;
}
