/* Map upkeep: kiosks put up and poles taken down, after three drives through other traffic each. */
#include "bench/harness/sequences.h"

#define DRIVE_SECONDS 12.0
#define PASSED_WITHIN 12.0 /* metres; works farther from the drive do not count */

enum {
    DRIVES = 3,
    FRAMES = 60,
    MOST_WORKS = 64
};

typedef enum {
    KIOSKS,
    KIOSKS_FOUND,
    POLES,
    POLES_FOUND,
    OTHER_ADDED,
    OTHER_REMOVED,
    CARS_LEFT_OUT,
    CARS_ADDED,
    FLAGGED_BEFORE,
    FLAGGED_AFTER,
    POLE_POINTS_BEFORE,
    POLE_POINTS_AFTER,
    METRIC_COUNT
} upkeep_metric;

typedef struct {
    plb_box works[MOST_WORKS];
    bool is_new[MOST_WORKS], counts[MOST_WORKS];
    int work_count;
    plb_map_updater *updater;
    plb_tracker *tracker;
    plb_map *maps[2]; /* old and new */
    plb_change_detector *detectors[2];
    double *values;
    const plb_box *pole;
    int after;
} upkeep;

static void note_work(void *user, const plb_box *box, int is_new) {
    upkeep *all = user;
    if (all->work_count < MOST_WORKS) {
        all->is_new[all->work_count] = is_new;
        all->works[all->work_count++] = *box;
    }
}

static bool drive_day(bench *run, sequence *from, upkeep *all, int day) {
    if (!sequence_set_day(run, from, day))
        return false;
    plb_tracker_destroy(all->tracker);
    STEP(plb_tracker_create(run->s->context, from->map, NULL, NULL, &all->tracker));
    for (size_t frame = 0; frame < from->length; frame++) {
        plb_pose_answer where = {.size = sizeof where};
        if (!sequence_load(run, from, frame))
            return false;
        STEP(plb_tracker_update(all->tracker, from->scan, from->time, &from->gps, &where));
        STEP(plb_map_updater_add(all->updater, from->scan, &where));
        for (int n = 0; n < all->work_count; n++)
            all->counts[n] |= hypot(all->works[n].centre[0] - from->truth.pose.m[3],
                                    all->works[n].centre[1] - from->truth.pose.m[7]) < PASSED_WITHIN;
    }
    return plb_map_updater_end_drive(all->updater, NULL) == PLB_OK;
}

static void score_edits(upkeep *all, const plb_map_edit *edits, size_t count) {
    bool is_found[MOST_WORKS] = {0};
    for (const plb_map_edit *edit = edits; edit < edits + count; edit++) {
        const double middle[3] = {(edit->min[0] + edit->max[0]) / 2, (edit->min[1] + edit->max[1]) / 2,
                                  (edit->min[2] + edit->max[2]) / 2};
        bool is_work = false;
        for (int n = 0; n < all->work_count; n++)
            if (edit->kind == (all->is_new[n] ? PLB_EDIT_ADDED : PLB_EDIT_REMOVED) &&
                box_holds(&all->works[n], middle, 0.5))
                is_work = is_found[n] = true;
        all->values[OTHER_ADDED] += edit->kind == PLB_EDIT_ADDED && !is_work;
        all->values[OTHER_REMOVED] += edit->kind == PLB_EDIT_REMOVED && !is_work;
        all->values[CARS_LEFT_OUT] += edit->kind == PLB_EDIT_TRAFFIC;
    }
    for (int n = 0; n < all->work_count; n++) {
        all->values[all->is_new[n] ? KIOSKS : POLES] += all->counts[n];
        all->values[all->is_new[n] ? KIOSKS_FOUND : POLES_FOUND] += all->counts[n] && is_found[n];
    }
}

static void count_pole_point(void *user, const plb_map_point *point) {
    upkeep *all = user;
    all->values[POLE_POINTS_BEFORE + all->after] +=
        point->kind == PLB_MAP_LANDMARK && box_holds(all->pole, point->position, 0.1);
}

/* The last day's traffic must be change in the new map too, and the kiosks no longer. */
static bool compare_labels(bench *run, sequence *from, upkeep *all, size_t frame) {
    if (!sequence_load(run, from, frame))
        return false;
    plb_pose_answer where = {sizeof where, PLB_POSE_OK, .pose = from->truth.pose};
    plb_changes changes[2] = {{sizeof(plb_changes)}, {sizeof(plb_changes)}};
    for (int after = 0; after < 2; after++)
        STEP(plb_change_detector_label(all->detectors[after], from->scan, &where, &changes[after]));
    for (size_t i = 0; i < changes[0].count; i++) {
        double at[3];
        view_point(plb_cloud_points(from->cloud), i, &where.pose, at);
        bool is_flagged = changes[1].labels[i] == PLB_LABEL_CHANGE;
        if (changes[0].labels[i] != PLB_LABEL_CHANGE)
            continue;
        all->values[CARS_ADDED] += (from->labels[i] & 0xFFFF) == 10 && !is_flagged;
        for (int n = 0; n < all->work_count && !is_movable(from->labels[i]); n++)
            if (all->is_new[n] && all->counts[n] && box_holds(&all->works[n], at, 0.1)) {
                all->values[FLAGGED_BEFORE]++;
                all->values[FLAGGED_AFTER] += is_flagged;
            }
    }
    return true;
}

static plb_status write_update(void *updater, const char *path) {
    return plb_map_updater_write(updater, path, NULL, NULL);
}

static bool update(bench *run, sequence *from, upkeep *all) {
    plb_context *context = run->s->context;
    STEP(plb_city_visit_works(from->city, note_work, all));
    STEP(plb_map_updater_create(
        context, from->map,
        &(plb_map_updater_options){sizeof(plb_map_updater_options), DRIVES, .model = run->model},
        &all->updater));
    for (int day = 1; day <= DRIVES; day++)
        if (!drive_day(run, from, all, day))
            return false;
    const plb_map_edit *edits;
    size_t count;
    STEP(plb_map_updater_decide(all->updater, &edits, &count));
    score_edits(all, edits, count);
    if (!open_temporary_map(run->s, write_update, all->updater, &all->maps[1]))
        return false;
    for (all->after = 0; all->after < 2; all->after++) {
        STEP(plb_change_detector_create(context, all->maps[all->after], NULL, &all->detectors[all->after]));
        for (int n = 0; n < all->work_count; n++) {
            all->pole = &all->works[n];
            const double *at = all->pole->centre;
            if (!all->is_new[n] && all->counts[n])
                STEP(plb_map_visit_points(context, all->maps[all->after],
                                          &(plb_area){{at[0] - 1, at[1] - 1}, {at[0] + 1, at[1] + 1}}, 0,
                                          count_pole_point, all));
        }
    }
    for (size_t frame = 3; frame < from->length; frame += 7)
        if (!compare_labels(run, from, all, frame))
            return false;
    return true;
}

static bool visit(bench *run, sequence *from, void *values) {
    upkeep all = {.maps = {from->map}, .values = values};
    bool succeeded = update(run, from, &all);
    plb_change_detector_destroy(all.detectors[0]);
    plb_change_detector_destroy(all.detectors[1]);
    plb_map_close(all.maps[1]);
    plb_tracker_destroy(all.tracker);
    plb_map_updater_destroy(all.updater);
    return succeeded;
}

static bool measure(bench *run) {
    if (run->data)
        return session_fail(run->s, "this table needs several days in one place, so it is only simulated");
    bench_begin(run, (figures){{"kiosks", "kiosks_found", "poles", "poles_found", "other_added",
                                "other_removed", "cars_left_out", "car_points_mapped", "kiosk_points_flagged",
                                "flagged_after", "pole_points", "pole_points_after"}});
    for (plb_lidar lidar = PLB_LIDAR_HDL64E; lidar <= (run->quick ? PLB_LIDAR_HDL64E : PLB_LIDAR_VLP16);
         lidar++) {
        double values[METRIC_COUNT] = {0};
        simulation plan = {PLB_SCENE_STREETS,
                           run->quick ? 1 : 5,
                           by_size(run, FRAMES / 3, FRAMES, FRAMES),
                           0,
                           DRIVE_SECONDS / FRAMES,
                           2,
                           {lidar, lidar},
                           .works = 1};
        if (!for_each_sequence(run, &plan, visit, values))
            return false;
        figures_add(run->measured, lidar == PLB_LIDAR_HDL64E ? "HDL-64E" : "VLP-16", values);
    }
    return true;
}

const table_definition table_upkeep = {
    "map-update", "map upkeep",
    "Three tracked drives of 12 s, with 85% of the parking places taken each day. Works count within 12 m of "
    "the drive. Points are then labelled in "
    "the last day's scans, against the old map and the new: car_points_mapped are those of parked cars that "
    "are change no longer.",
    measure};
