#include "bench/recorded/places.h"

#include "bench/perceive/change_scores.h"

#define WIDE_SEARCH_XY 30.0

enum {
    FIRST_MOVING_CLASS = 252
};

void pose_counts_add(pose_counts *counts, const plb_pose_answer *answer, const plb_pose *truth) {
    bool is_ok = answer->status == PLB_POSE_OK;
    counts->trials++;
    counts->accepted += is_ok;
    counts->correct += is_ok && truth && is_correct(&answer->pose, truth);
    counts->wrong += is_ok && (!truth || is_wrong(&answer->pose, truth));
    series_add(&counts->times, answer->total_ms);
    if (is_ok && truth) {
        double metres;
        plb_pose_difference(&answer->pose, truth, &metres, NULL);
        series_add(&counts->errors, metres);
    }
}

static plb_pose draw_far_guess(sequence *from) {
    double way = draw_between(&from->draws, -M_PI, M_PI);
    double metres = draw_between(&from->draws, 24, 28);
    return pose_with_error(&from->truth.pose, (double[]){metres * cos(way), metres * sin(way), 0, 0, 0,
                                                         draw_between(&from->draws, -180, 180)});
}

static bool localize_scan(sequence *from, plb_localizer *localizer, pose_task task, size_t trials,
                          pose_counts *counts) {
    counts->scans++;
    for (size_t trial = 0; trial < trials; trial++) {
        /* With no guess it is told only which way is up, since a reference's frame may be any. */
        plb_fix fix = {sizeof fix, task == TASK_NEAR ? sequence_draw_guess(from) : draw_far_guess(from),
                       task != TASK_BLIND, task != TASK_BLIND};
        plb_pose_answer answer = {.size = sizeof answer};
        STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
        STEP(plb_localizer_find(localizer, from->scan, &fix, &answer));
        pose_counts_add(counts, &answer, &from->truth.pose);
    }
    return true;
}

/* The trials are dealt out over the scans, and each scan gets at least one. */
static bool localize(bench *run, sequence *from, pose_task task, pose_counts *counts) {
    plb_localizer_options window = run->s->search;
    if (task == TASK_WIDE) {
        window.search_xy = WIDE_SEARCH_XY;
        window.search_yaw = 180;
    }
    size_t trials = (size_t)(task == TASK_NEAR   ? by_size(run, 0, 8, 40)
                             : task == TASK_WIDE ? by_size(run, 0, 0, 16)
                                                 : 0);
    plb_localizer *localizer;
    STEP(plb_localizer_create(run->s->context, from->map, &window, &localizer));
    bool succeeded = true;
    for (size_t frame = 0; succeeded && frame < from->length; frame++) {
        size_t own = (trials + from->length - 1 - frame) / from->length;
        succeeded =
            sequence_load(run, from, frame) &&
            (!from->truth.has_position || localize_scan(from, localizer, task, own ? own : 1, counts));
    }
    plb_localizer_destroy(localizer);
    return succeeded;
}

static void count_changes(const sequence *from, const uint32_t *said, bool holds_parked,
                          change_counts *counts) {
    const plb_points *points = plb_cloud_points(from->cloud);
    for (size_t i = 0; i < points->count; i++) {
        double point[3];
        view_point(points, i, NULL, point);
        uint32_t number = from->labels[i] & 0xFFFF;
        bool truly = is_movable(number);
        bool is_flagged = said[i] == PLB_LABEL_CHANGE;
        if (!is_scored_for_change(point, number) || (holds_parked && truly && number < FIRST_MOVING_CLASS))
            continue;
        tally_add(&counts->changes, is_flagged, truly);
        tally_add(&counts->people, is_flagged,
                  (number >= 30 && number <= 32) || (number >= 253 && number <= 255));
        counts->still_points += !truly;
    }
}

typedef struct {
    plb_tracker *tracker;
    plb_change_detector *detector;
    bool holds_parked;
    pose_counts *poses; /* or NULL */
    change_counts *changes;
} tracked_drive;

static bool track_frames(bench *run, sequence *from, const tracked_drive *own) {
    for (size_t frame = 0; frame < from->length; frame++) {
        plb_pose_answer answer = {.size = sizeof answer};
        plb_changes changes = {.size = sizeof changes};
        if (!sequence_load(run, from, frame))
            return false;
        STEP(plb_tracker_update(own->tracker, from->scan, from->time, &from->gps, &answer));
        if (own->poses && from->truth.has_position) {
            own->poses->scans++;
            pose_counts_add(own->poses, &answer, &from->truth.pose);
        }
        if (!from->labels)
            continue;
        STEP(plb_change_detector_label(own->detector, from->scan, &answer, &changes));
        own->changes->scans++;
        own->changes->unverified += answer.status != PLB_POSE_OK;
        count_changes(from, changes.labels, own->holds_parked, own->changes);
    }
    return true;
}

static bool track(bench *run, sequence *from, const plb_map *map, bool has_classes, pose_counts *poses,
                  place_results *results) {
    tracked_drive own = {.holds_parked = !has_classes && (from->mapped.count || from->city),
                         poses,
                         &results->changes[!has_classes]};
    plb_change_detector_options options = {sizeof options, run->s->search.method};
    bool succeeded =
        plb_tracker_create(run->s->context, map, &run->s->search, NULL, &own.tracker) == PLB_OK &&
        plb_change_detector_create(run->s->context, map, &options, &own.detector) == PLB_OK &&
        track_frames(run, from, &own);
    plb_tracker_destroy(own.tracker);
    plb_change_detector_destroy(own.detector);
    return succeeded;
}

bool place_try(bench *run, sequence *from, place_results *results) {
    for (pose_task task = TASK_NEAR; task <= TASK_BLIND; task++)
        if (!localize(run, from, task, &results->poses[task]))
            return false;
    if (!track(run, from, from->map, from->map_has_classes, &results->poses[TASK_TRACKING], results))
        return false;
    if (!results->changes[0].scans)
        return true;
    plb_map *bare = NULL;
    bool succeeded =
        sequence_map_without_classes(run, from, &bare) && track(run, from, bare, false, NULL, results);
    plb_map_close(bare);
    return succeeded;
}
