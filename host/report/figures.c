/* The track over the map, and the frames along time, as SVG. */
#include "host/report/report.h"

#define TRACK_MARGIN 35.0 /* metres */
#define STRAY_GPS 100.0   /* a fix farther than this from the track does not widen the view */

enum {
    FIGURE_WIDTH = 1400,
    MOST_TRACK_HEIGHT = 900,
    MOST_MARKS = 1400
};

const char *status_colour(plb_pose_status status) {
    static const char *const colours[STATUS_COUNT] = {"#d7263d", "#1565c0", "#8e44ad", "#8d6e63", "#f2a007"};
    return colours[status];
}

static void include(plb_area *area, const double position[2]) {
    for (int axis = 0; axis < 2; axis++) {
        area->min[axis] = fmin(area->min[axis], position[axis] - TRACK_MARGIN);
        area->max[axis] = fmax(area->max[axis], position[axis] + TRACK_MARGIN);
    }
}

/* Lost frames count only if there are no others: their poses may be anywhere. */
static plb_area track_area(const drive_report *report) {
    plb_area area = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};
    for (int pass = 0; pass < 2 && area.min[0] > area.max[0]; pass++)
        for (size_t n = 0; n < report->frames.count; n++) {
            const frame_record *frame = &report->frames.items[n];
            if (frame->status == PLB_POSE_LOST && pass == 0)
                continue;
            include(&area, frame->position);
            if (frame->has_gps &&
                hypot(frame->gps[0] - frame->position[0], frame->gps[1] - frame->position[1]) < STRAY_GPS)
                include(&area, frame->gps);
        }
    if (area.min[0] > area.max[0])
        include(&area, (double[]){0, 0});
    return area;
}

static double view_x(top_view_frame view, const double position[2]) {
    return (position[0] - view.left) * view.pixels_per_metre;
}

static double view_y(top_view_frame view, const double position[2]) {
    return (view.top - position[1]) * view.pixels_per_metre;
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
                view_x(view, frame->position), view_y(view, frame->position), status_colour(frame->status), n,
                plb_pose_status_name(frame->status));
    }
}

static void print_scale(top_view_frame view, int height, FILE *stream) {
    double metres = pow(10, floor(log10(300 / view.pixels_per_metre)));
    metres *= metres * view.pixels_per_metre < 60 ? 5 : 1;
    fprintf(stream,
            "<path stroke='#000' stroke-width='3' d='M20 %dh%.1f'/><text x='20' y='%d' font-size='16'>%g "
            "m</text>\n",
            height - 20, metres * view.pixels_per_metre, height - 28, metres);
}

plb_status report_print_track(const drive_report *report, FILE *stream) {
    plb_area area = track_area(report);
    double scale =
        fmin(FIGURE_WIDTH / (area.max[0] - area.min[0]), MOST_TRACK_HEIGHT / (area.max[1] - area.min[1]));
    int height = max_int((int)((area.max[1] - area.min[1]) * scale), 200);
    top_view_frame view = {(area.min[0] + area.max[0] - FIGURE_WIDTH / scale) / 2,
                           (area.min[1] + area.max[1] + height / scale) / 2, scale};
    picture map = {0};
    plb_status status = picture_reset(&map, FIGURE_WIDTH, height) ? report_draw_map(report, view, &map)
                                                                  : FAIL_MEMORY(report->context);
    fprintf(stream,
            "<svg viewBox='0 0 %d %d' role='img' aria-label='The track from above'><image width='%d' href='",
            FIGURE_WIDTH, height, FIGURE_WIDTH);
    if (status == PLB_OK)
        status = picture_print_url(report->context, &map, stream);
    free(map.inks.items);
    fputs("'/>\n", stream);
    print_marks(report, view, stream);
    print_scale(view, height, stream);
    fputs("</svg>\n", stream);
    return status;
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
            status_colour(frame->status), shown, plb_pose_status_name(frame->status), frame->fit,
            frame->changed, frame->stage_ms[TIMER_COUNT]);
    }
    fputs("</svg>\n", stream);
}
