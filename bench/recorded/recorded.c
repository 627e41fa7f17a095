/* Every figure that recordings with poses can give. */
#include "bench/locate/odometry.h"
#include "bench/mapping/survey.h"
#include "bench/recorded/places.h"

#define ELSEWHERE 150.0 /* metres between two places of one drive, from which they share nothing */

enum {
    KEPT_PLACES = 5,
    REFUSAL_GUESSES = 3
};

/* An earlier place, whose map and first scan the next ones are tried against. */
typedef struct {
    plb_map *map;
    series points; /* x, y and z */
    plb_pose pose;
    size_t number;
    int recording_number;
} kept_place;

typedef struct {
    place_results *places;
    size_t count;
    kept_place kept[KEPT_PLACES];
} study;

/* The scan keeps its own attitude, and is guessed to be near the other place's. */
static bool try_elsewhere(bench *run, sequence *from, const kept_place *seen, const kept_place *mapped,
                          pose_counts *counts) {
    plb_points points = {sizeof points,      seen->points.values, seen->points.count / 3,
                         3 * sizeof(double), {0, 8, 16},          PLB_FLOAT64};
    from->truth.pose = seen->pose;
    for (size_t k = 3; k < 12; k += 4)
        from->truth.pose.m[k] = mapped->pose.m[k];
    double turn = atan2(mapped->pose.m[4], mapped->pose.m[0]) - atan2(seen->pose.m[4], seen->pose.m[0]);
    from->truth.pose = pose_with_error(&from->truth.pose, (double[]){0, 0, 0, 0, 0, turn * 180 / M_PI});
    plb_localizer *localizer;
    STEP(plb_localizer_create(run->s->context, mapped->map, &run->s->search, &localizer));
    bool succeeded = true;
    for (int trial = 0; succeeded && trial < by_size(run, 1, 1, REFUSAL_GUESSES); trial++) {
        plb_pose guess = sequence_draw_guess(from);
        plb_pose_answer answer = {.size = sizeof answer};
        succeeded = plb_scan_set(from->scan, &points) == PLB_OK &&
                    plb_localizer_locate(localizer, from->scan, &guess, &answer) == PLB_OK;
        pose_counts_add(counts, &answer, NULL);
    }
    counts->scans = 1;
    plb_localizer_destroy(localizer);
    return succeeded;
}

static void release(kept_place *place) {
    plb_map_close(place->map);
    series_free(&place->points, 1);
}

static bool try_refusal(bench *run, sequence *from, study *all) {
    if (!sequence_load(run, from, 0))
        return false;
    if (!from->truth.has_position)
        return true;
    kept_place own = {from->map, {0}, from->truth.pose, all->count - 1, from->recording_number};
    from->map = NULL;
    for (size_t i = 0; i < plb_cloud_points(from->cloud)->count; i++) {
        double point[3];
        view_point(plb_cloud_points(from->cloud), i, NULL, point);
        for (int axis = 0; axis < 3; axis++)
            series_add(&own.points, point[axis]);
    }
    bool succeeded = true;
    for (const kept_place *other = all->kept; succeeded && other < all->kept + KEPT_PLACES; other++) {
        double apart = hypot(own.pose.m[3] - other->pose.m[3], own.pose.m[7] - other->pose.m[7]);
        if (other->map && (other->recording_number != own.recording_number || apart > ELSEWHERE))
            succeeded =
                try_elsewhere(run, from, &own, other, &all->places[own.number].poses[TASK_REFUSAL]) &&
                try_elsewhere(run, from, other, &own, &all->places[other->number].poses[TASK_REFUSAL]);
    }
    release(&all->kept[own.number % KEPT_PLACES]);
    all->kept[own.number % KEPT_PLACES] = own;
    return succeeded;
}

static bool visit_place(bench *run, sequence *from, void *user) {
    study *all = user;
    all->places = must_allocate(all->places, all->count + 1, sizeof *all->places);
    place_results *own = &all->places[all->count++];
    *own = (place_results){0};
    memcpy(own->name, from->name, sizeof own->name);
    return place_try(run, from, own) && try_refusal(run, from, all);
}

static void add_pose_row(figures *table, const char *name, double places, pose_counts *own) {
    figures_add(table, name,
                (double[]){places, own->scans, own->trials, own->accepted, own->wrong,
                           series_percentile(&own->times, 50), own->correct,
                           series_percentile(&own->errors, 50), series_mean(&own->errors),
                           series_percentile(&own->errors, 100)});
}

static void append(series *to, const series *from) {
    for (size_t n = 0; n < from->count; n++)
        series_add(to, from->values[n]);
}

static void tabulate_poses(bench *run, study *all, pose_task task) {
    static const char *const titles[POSE_TASKS] = {"Localization", "Wide search", "No guess", "Tracking",
                                                   "Refusal"};
    figures *table = bench_begin(run, (figures){{"places", "scans", "trials", "ok", "wrong", "time_ms",
                                                 task == TASK_REFUSAL ? NULL : "correct", "median_error_m",
                                                 "mean_error_m", "worst_error_m"},
                                                titles[task]});
    pose_counts sum = {0};
    for (size_t n = 0; n < all->count; n++) {
        pose_counts *own = &all->places[n].poses[task];
        if (own->trials)
            add_pose_row(table, all->places[n].name, 1, own);
        sum = (pose_counts){sum.scans + own->scans,
                            sum.trials + own->trials,
                            sum.correct + own->correct,
                            sum.wrong + own->wrong,
                            sum.accepted + own->accepted,
                            sum.errors,
                            sum.times};
        append(&sum.errors, &own->errors);
        append(&sum.times, &own->times);
        series_free((series[]){own->errors, own->times}, 2);
    }
    add_pose_row(table, "all", (double)table->row_count, &sum);
    series_free((series[]){sum.errors, sum.times}, 2);
}

static void add_change_row(figures *table, const char *name, double places, const change_counts *own) {
    double values[9] = {places,
                        own->scans,
                        own->unverified,
                        own->changes.truly,
                        [7] = own->people.both / own->people.truly,
                        100 * (own->changes.said - own->changes.both) / own->still_points};
    tally_scores(own->changes, values + 4);
    figures_add(table, name, values);
}

static void tabulate_changes(bench *run, const study *all, bool has_classes) {
    figures *table = bench_begin(
        run, (figures){{"places", "scans", "without_pose", "true_points", "precision", "recall", "f1",
                        "recall_people", "false_percent"},
                       has_classes ? "Changes, map with classes" : "Changes, map without classes"});
    change_counts sum = {0};
    for (size_t n = 0; n < all->count; n++) {
        const change_counts *own = &all->places[n].changes[!has_classes];
        if (own->scans)
            add_change_row(table, all->places[n].name, 1, own);
        sum = (change_counts){sum.scans + own->scans, sum.unverified + own->unverified,
                              tally_sum(sum.changes, own->changes), tally_sum(sum.people, own->people),
                              sum.still_points + own->still_points};
    }
    add_change_row(table, "all", (double)table->row_count, &sum);
}

static bool visit_drive(bench *run, sequence *from, void *user) {
    figures **tables = user;
    run->measured = tables[0];
    if (!odometry_add_row(run, from, from->name, false))
        return false;
    run->measured = tables[1];
    return !run->s->poses || survey_add_row(run, from, from->name, false);
}

static bool measure(bench *run) {
    study all = {0};
    simulation plan = {PLB_SCENE_STREETS, by_size(run, 2, 2, 4), by_size(run, 2, 4, 16), 0, 0.5, 1};
    bool succeeded = for_each_sequence(run, &plan, visit_place, &all);
    for (pose_task task = 0; task < POSE_TASKS; task++)
        tabulate_poses(run, &all, task);
    tabulate_changes(run, &all, true);
    tabulate_changes(run, &all, false);
    for (int n = 0; n < KEPT_PLACES; n++)
        release(&all.kept[n]);
    free(all.places);
    if (!succeeded || !run->data)
        return succeeded;
    char source[sizeof run->source];
    memcpy(source, run->source, sizeof source);
    figures *tables[2] = {bench_begin(run, odometry_figures("Odometry"))};
    tables[1] = bench_begin(run, survey_figures("Mapping"));
    succeeded = for_each_drive(run, NULL, visit_drive, (void *)tables);
    memcpy(run->source, source, sizeof source);
    return succeeded;
}

const table_definition table_recorded = {"recorded", "all figures of a set of recordings",
                                         "Localization has guesses up to 12 m and 60 degrees off, and the "
                                         "wide search 24 to 28 m with any heading. With no "
                                         "guess, the place's own map is searched. Tracking has the "
                                         "recording's fixes, or else such guesses as fixes. Refusal "
                                         "tries each place's first scan in the maps of up to ten others. A "
                                         "pose is correct if it is ok within 0.2 m and 1 "
                                         "degree of the reference, and wrong if it is ok beyond 0.5 m or 2 "
                                         "degrees; errors are those of all ok poses. "
                                         "Changes are the points of vehicles and people 3 to 35 m away, "
                                         "under the tracked poses. Odometry and mapping take "
                                         "each drive whole, and are measured as in their own tables.",
                                         measure};
