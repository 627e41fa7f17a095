/* report.html: one self-contained page about a drive. */
#ifndef HOST_RESULTS_REPORT_REPORT_H
#define HOST_RESULTS_REPORT_REPORT_H

#include "host/results/frame/frame_result.h"
#include "host/results/report/frame_spool.h"
#include "host/results/report/html.h"
#include "host/results/report/map_picture.h"

enum {
    MOST_LISTED_PROBLEMS = 200,
    STATUS_COUNT = PLB_POSE_PREDICTED + 1
};

typedef struct {
    frame_timings stage_ms; /* first, for html_print_timings */
    size_t index;
    double position[2], gps[2];
    float fit;
    uint32_t changed;
    uint8_t status;
    bool has_gps, searched;
} frame_record;

typedef struct {
    size_t index;
    plb_pose_status status;
    char name[64], error[256];
} frame_problem;

/* The pictures of one frame. */
typedef struct {
    size_t index;
    char name[64];
    plb_changes counts;
    picture top_view, scan_image, map_image, label_image;
} snapshot;

typedef struct {
    plb_context *context;
    const plb_map *map;
    char title[512];
    frame_spool spool;
    struct {
        const frame_record *items;
        size_t count;
    } frames; /* the spool's, while the page is printed */
    ARRAY(frame_problem) problems;

    snapshot spread[SPREAD_SNAPSHOTS];
    frame_spread spreading;
    snapshot busiest;
    bool has_objects;
    size_t objects[PLB_ORIGIN_RECOVERED + 1][PLB_OBJECT_CYCLIST + 1];
    byte_array scratch;
} drive_report;

plb_status report_create(plb_context *context, const plb_map *map, const char *title, drive_report **report);
plb_status report_add(drive_report *report, const frame_result *result);
plb_status report_print(drive_report *report, FILE *stream);
void report_destroy(drive_report *report);

plb_status report_take_snapshot(drive_report *report, const frame_result *result, snapshot *shot);

/* The SVG figures. */
plb_status report_print_track(const drive_report *report, FILE *stream);
void report_print_timeline(const drive_report *report, FILE *stream);

const char *status_colour(plb_pose_status status);

#endif
