/* Pictures of the map, and of one frame's changes. */
#include "host/core/points.h"
#include "host/core/pose_math.h"
#include "host/report/report.h"

#define SNAPSHOT_REACH 32.0 /* metres on each side of the sensor */

enum {
    SNAPSHOT_PIXELS = 768
};

typedef struct {
    top_view_frame frame;
    picture *image;
} canvas;

static void dab_at(const canvas *on, const double position[3], int size, ink colour) {
    picture_dab(on->image, (position[0] - on->frame.left) * on->frame.pixels_per_metre - 0.5 * (size - 1),
                (on->frame.top - position[1]) * on->frame.pixels_per_metre - 0.5 * (size - 1), size, colour);
}

static void draw_map_point(void *user, const plb_map_point *point) {
    const canvas *on = user;
    bool is_ground = point->kind == PLB_MAP_GROUND;
    ink colour = is_ground                           ? INK_MAP_GROUND
                 : point->kind == PLB_MAP_VEGETATION ? INK_MAP_VEGETATION
                                                     : INK_MAP_STRUCTURE;
    dab_at(on, point->position, 1 + (int)(on->frame.pixels_per_metre * (is_ground ? 0.4 : 0.2)), colour);
}

plb_status report_draw_map(const drive_report *report, top_view_frame frame, picture *image) {
    plb_area area = {{frame.left, frame.top - image->height / frame.pixels_per_metre},
                     {frame.left + image->width / frame.pixels_per_metre, frame.top}};
    if (!report->map)
        return PLB_OK;
    return plb_map_visit_points(report->context, report->map, &area, 1, draw_map_point,
                                &(canvas){frame, image});
}

static plb_status draw_top_view(const drive_report *report, const frame_result *result, picture *image) {
    const plb_pose *pose = &result->answer.pose;
    canvas on = {
        {pose->m[3] - SNAPSHOT_REACH, pose->m[7] + SNAPSHOT_REACH, SNAPSHOT_PIXELS / (2 * SNAPSHOT_REACH)},
        image};
    if (!picture_reset(image, SNAPSHOT_PIXELS, SNAPSHOT_PIXELS))
        return FAIL_MEMORY(report->context);
    TRY(report_draw_map(report, on.frame, image));
    for (size_t i = 0; i < result->points.count; i++) {
        double point[3];
        points_get(&result->points, i, point);
        pose_apply(pose, point, point);
        ink colour = ink_of_label(result->changes.labels[i]);
        dab_at(&on, point, colour == INK_GROUND ? 1 : 2, colour);
    }
    dab_at(&on, (double[]){pose->m[3], pose->m[7], 0}, 9, INK_SENSOR);
    return PLB_OK;
}

static plb_status draw_range_images(drive_report *report, const frame_result *result, snapshot *shot) {
    int width = result->changes.image_width;
    int height = result->changes.image_height;
    size_t pixels = (size_t)width * (size_t)height;
    if (!ARRAY_RESIZE(&report->scratch, pixels * (2 * sizeof(float) + sizeof(uint32_t))) ||
        !picture_reset(&shot->scan_image, width, height) || !picture_reset(&shot->map_image, width, height) ||
        !picture_reset(&shot->label_image, width, height))
        return FAIL_MEMORY(report->context);
    float *seen = (void *)report->scratch.items;
    float *mapped = seen + pixels;
    uint32_t *labels = (void *)(mapped + pixels);
    TRY(plb_change_detector_images(result->detector, seen, mapped, labels));
    for (size_t pixel = 0; pixel < pixels; pixel++) {
        shot->scan_image.inks.items[pixel] = ink_of_range(seen[pixel]);
        shot->map_image.inks.items[pixel] = ink_of_range(mapped[pixel]);
        shot->label_image.inks.items[pixel] =
            (unsigned char)(seen[pixel] > 0 ? ink_of_label(labels[pixel]) : INK_PAPER);
    }
    return PLB_OK;
}

plb_status report_take_snapshot(drive_report *report, const frame_result *result, snapshot *shot) {
    shot->index = result->frame.index;
    shot->counts = result->changes;
    snprintf(shot->name, sizeof shot->name, "%s", result->frame.name);
    TRY(draw_top_view(report, result, &shot->top_view));
    return draw_range_images(report, result, shot);
}
