/* The track over the map, and the frames along time, as SVG. */
#include "host/results/report/report.h"

#define TRACK_MARGIN 35.0 /* metres */
#define STRAY_GPS 100.0   /* a fix farther than this from the track does not widen the view */

enum {
    MOST_MARKS = 1400
};

const char *status_colour(plb_pose_status status) {
    static const char *const colours[STATUS_COUNT] = {"#d7263d", "#1565c0", "#8e44ad", "#8d6e63", "#f2a007"};
    return colours[status];
}

/* Lost frames count only if there are no others: their poses may be anywhere. */
static plb_area track_area(const drive_report *report) {
    plb_area area = area_empty();
    for (int pass = 0; pass < 2 && area.min[0] > area.max[0]; pass++)
        for (size_t n = 0; n < report->frames.count; n++) {
            const frame_record *frame = &report->frames.items[n];
            if (frame->status == PLB_POSE_LOST && pass == 0)
                continue;
            area_include(&area, frame->position, TRACK_MARGIN);
            if (frame->has_gps &&
                hypot(frame->gps[0] - frame->position[0], frame->gps[1] - frame->position[1]) < STRAY_GPS)
                area_include(&area, frame->gps, TRACK_MARGIN);
        }
    if (area.min[0] > area.max[0])
        area_include(&area, (double[]){0, 0}, TRACK_MARGIN);
    return area;
}

static void print_marks(const drive_report *report, top_view_frame view, FILE *stream) {
    size_t step = report->frames.count / MOST_MARKS + 1;
    fputs("<path fill='none' stroke='#00a3a3' stroke-width='1.5' d='", stream);
    for (size_t n = 0; n < report->frames.count; n += step)
        if (report->frames.items[n].has_gps)
            fprintf(stream, "M%.1f %.1fm-4 -4l8 8m0 -8l-8 8", view_x(view, report->frames.items[n].gps),
                    view_y(view, report->frames.items[n].gps));
    fputs("'/><path fill='none' stroke='#223' stroke-width='1.5' d='", stream);
    bool is_drawing = false;
    for (size_t n = 0; n < report->frames.count; n += step) {
        const frame_record *frame = &report->frames.items[n];
        bool is_tracked = frame->status == PLB_POSE_OK || frame->status == PLB_POSE_PREDICTED;
        fprintf(stream, "%c%.1f %.1f", is_drawing && is_tracked ? 'L' : 'M', view_x(view, frame->position),
                view_y(view, frame->position));
        is_drawing = is_tracked;
    }
    fputs("'/>\n", stream);
    for (size_t n = 0; n < report->frames.count; n += step) {
        const frame_record *frame = &report->frames.items[n];
        fprintf(stream, "<circle cx='%.1f' cy='%.1f' r='4' fill='%s'><title>frame %zu: %s</title></circle>\n",
                view_x(view, frame->position), view_y(view, frame->position), status_colour(frame->status),
                frame->index, plb_pose_status_name(frame->status));
    }
}

plb_status report_print_track(const drive_report *report, FILE *stream) {
    plb_area area = track_area(report);
    top_view_frame view;
    TRY(map_figure_start(report->context, report->map, &area, "The track from above", &view, stream));
    print_marks(report, view, stream);
    fputs("</svg>\n", stream);
    return PLB_OK;
}

void report_print_timeline(const drive_report *report, FILE *stream) {
    enum {
        HEIGHT = 100
    };
    size_t step = report->frames.count / MOST_MARKS + 1;
    double width = FIGURE_WIDTH * (double)step / (double)(report->frames.count ? report->frames.count : 1);
    fprintf(stream, "<svg viewBox='0 0 %d %d' role='img' aria-label='Fit and status of each frame'>\n",
            FIGURE_WIDTH, HEIGHT);
    for (size_t first = 0, bar = 0; first < report->frames.count; first += step, bar++) {
        size_t shown = first; /* a bar that stands for several frames shows one that is not ok */
        for (size_t n = first; n < first + step && n < report->frames.count; n++)
            shown = report->frames.items[n].status != PLB_POSE_OK ? n : shown;
        const frame_record *frame = &report->frames.items[shown];
        double height = fmax(HEIGHT * frame->fit, 8);
        fprintf(
            stream,
            "<rect x='%.2f' y='%.1f' width='%.2f' height='%.1f' fill='%s'><title>frame %zu: %s, fit %.2f, "
            "%u changed points, %.1f ms</title></rect>\n",
            (double)bar * width, HEIGHT - height, width > 4 ? width - 1 : width, height,
            status_colour(frame->status), frame->index, plb_pose_status_name(frame->status), frame->fit,
            frame->changed, frame->stage_ms[TIMER_COUNT]);
    }
    fputs("</svg>\n", stream);
}
