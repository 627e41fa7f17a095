/* Tables 4.2 to 4.4: one scan against the map, from a poor fix. */
#include "bench/harness/sequences.h"
#include "bench/perceive/baselines.h"

typedef enum {
    ROW_GPS,
    ROW_ICP,
    ROW_PAPER_COARSE,
    ROW_PAPER_FINE,
    ROW_DEFAULT_COARSE,
    ROW_DEFAULT_FINE,
    ROW_COUNT
} method_row;

static const char *const row_names[ROW_COUNT] = {
    "GPS baseline", "ICP", "paper coarse", "paper with ICP", "default coarse", "default with ICP"};

enum {
    ROTATION_ERRORS = 0,
    SHIFT_ERRORS = 3,
    CORRECT = 6,
    VERDICT_OK,
    MHD,
    MPD,
    TIME,
    VERDICT_TIME,
    WRONG_OK,
    MEASURES
};
enum {
    MOST_MEASURED_POINTS = 3000,
    PLAIN_ICP_STRIDE = 3
};

#define MOST_TILT 3.5 /* degrees of roll and of pitch, for about the thesis's mean errors */

typedef struct {
    series measures[ROW_COUNT][MEASURES];
    series place_means[ROW_COUNT][MEASURES];
    obstacle_tree tree;
    plb_localizer *localizers[2];
    double obstacles[MOST_MEASURED_POINTS][3]; /* of the scan, in its own frame */
    size_t obstacle_count;
} study;

static bool sample_obstacles(study *all, const sequence *from) {
    size_t count = plb_scan_length(from->scan);
    uint8_t *kinds = must_allocate(NULL, count, 1);
    bool succeeded = plb_scan_find_ground(from->scan, &from->gps.pose, kinds, NULL) == PLB_OK;
    size_t non_ground = 0;
    for (size_t i = 0; succeeded && i < count; i++)
        non_ground += kinds[i] == PLB_POINT_RAISED;
    const plb_pose unmoved = plb_pose_from_angles((double[6]){0});
    all->obstacle_count = 0;
    for (size_t i = 0, seen = 0; succeeded && i < count; i++)
        if (kinds[i] == PLB_POINT_RAISED &&
            seen++ * MOST_MEASURED_POINTS >= all->obstacle_count * non_ground &&
            all->obstacle_count < MOST_MEASURED_POINTS)
            view_point(plb_cloud_points(from->cloud), i, &unmoved, all->obstacles[all->obstacle_count++]);
    free(kinds);
    return succeeded;
}

static void note(study *all, const sequence *from, method_row row, const plb_pose *pose,
                 double milliseconds) {
    series *measures = all->measures[row];
    series distances = {0};
    for (size_t i = 0; i < all->obstacle_count && all->tree.count; i++) {
        double moved[3];
        pose_move_point(pose, all->obstacles[i], moved);
        series_add(&distances, sqrt(obstacle_tree_search(&all->tree, moved, 1, INFINITY).distances2[0]));
    }
    if (distances.count) {
        series_add(&measures[MHD], series_mean(&distances));
        series_add(&measures[MPD], series_percentile(&distances, 50));
    }
    series_free(&distances, 1);
    if (row != ROW_GPS)
        series_add(&measures[TIME], milliseconds);
    if (!from->truth.has_position)
        return;
    plb_pose back = plb_pose_inverse(&from->truth.pose);
    const plb_pose error = plb_pose_compose(pose, &back);
    const double rotations[3] = {atan2(error.m[9], error.m[10]), asin(fmax(fmin(error.m[8], 1), -1)),
                                 atan2(error.m[4], error.m[0])};
    for (size_t axis = 0; axis < 3; axis++) {
        series_add(&measures[ROTATION_ERRORS + axis], fabs(rotations[axis]) * 180 / M_PI);
        series_add(&measures[SHIFT_ERRORS + axis],
                   fabs(pose->m[4 * axis + 3] - from->truth.pose.m[4 * axis + 3]));
    }
    series_add(&measures[CORRECT], is_correct(pose, &from->truth.pose));
}

/* The scan is set again before each call, so that each pays for its own ground removal. */
static bool try_method(study *all, sequence *from, plb_method method, bool counts) {
    plb_peak peaks[PLB_MAX_PEAKS] = {{from->gps.pose, 0}};
    size_t count;
    plb_pose_answer answer = {.size = sizeof answer};
    double start = now_ms();
    STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
    STEP(plb_localizer_vote(all->localizers[method], from->scan, &from->gps.pose, peaks, &count));
    double middle = now_ms();
    STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
    STEP(plb_localizer_locate(all->localizers[method], from->scan, &from->gps.pose, &answer));
    double end = now_ms();
    method_row coarse = method == PLB_METHOD_PAPER ? ROW_PAPER_COARSE : ROW_DEFAULT_COARSE;
    if (!counts)
        return true;
    double verdict_ms = answer.raw.is_given ? answer.total_ms - answer.raw.ms : 0;
    series *fine = all->measures[coarse + 1];
    note(all, from, coarse, &peaks[0].pose, middle - start);
    note(all, from, coarse + 1, answer.raw.is_given ? &answer.raw.pose : &answer.pose,
         end - middle - verdict_ms);
    series_add(&fine[VERDICT_OK], answer.status == PLB_POSE_OK);
    if (answer.raw.is_given)
        series_add(&fine[VERDICT_TIME], verdict_ms);
    if (from->truth.has_position)
        series_add(&fine[WRONG_OK],
                   answer.status == PLB_POSE_OK && is_wrong(&answer.pose, &from->truth.pose));
    return true;
}

static void try_plain_icp(study *all, const sequence *from) {
    double points[MOST_MEASURED_POINTS / PLAIN_ICP_STRIDE][3];
    size_t count = all->obstacle_count / PLAIN_ICP_STRIDE;
    for (size_t n = 0; n < count; n++)
        memcpy(points[n], all->obstacles[n * PLAIN_ICP_STRIDE], sizeof points[n]);
    double start = now_ms();
    plb_pose plain = plain_icp(&all->tree, (const double(*)[3])points, count, &from->gps.pose);
    note(all, from, ROW_ICP, &plain, now_ms() - start);
}

static bool try_frames(bench *run, sequence *from, study *all) {
    if (!obstacle_tree_build(run->s->context, from->map, &all->tree))
        return false;
    for (plb_method method = 0; method <= PLB_METHOD_PAPER; method++) {
        plb_localizer_options options = run->s->search;
        options.method = method;
        STEP(plb_localizer_create(run->s->context, from->map, &options, &all->localizers[method]));
    }
    for (size_t frame = 0; frame < from->length; frame++) {
        if (!sequence_load(run, from, frame))
            return false;
        if (from->city)
            from->gps.pose = pose_with_error(
                &from->gps.pose, (double[]){0, 0, 0, draw_between(&from->draws, -MOST_TILT, MOST_TILT),
                                            draw_between(&from->draws, -MOST_TILT, MOST_TILT), 0});
        if (!sample_obstacles(all, from))
            return false;
        note(all, from, ROW_GPS, &from->gps.pose, 0);
        try_plain_icp(all, from);
        for (int pass = frame > 0; pass < 2; pass++) /* the first of all only warms up */
            if (!try_method(all, from, PLB_METHOD_PAPER, pass) ||
                !try_method(all, from, PLB_METHOD_DEFAULT, pass))
                return false;
    }
    return true;
}

static bool visit(bench *run, sequence *from, void *user) {
    study *all = user;
    size_t before[ROW_COUNT * MEASURES];
    for (int k = 0; k < ROW_COUNT * MEASURES; k++)
        before[k] = all->measures[k / MEASURES][k % MEASURES].count;
    bool succeeded = try_frames(run, from, all);
    for (int k = 0; k < ROW_COUNT * MEASURES; k++) {
        const series *list = &all->measures[k / MEASURES][k % MEASURES];
        if (list->count > before[k])
            series_add(&all->place_means[k / MEASURES][k % MEASURES],
                       series_mean(&(series){list->values + before[k], list->count - before[k]}));
    }
    for (int method = 0; method < 2; method++) {
        plb_localizer_destroy(all->localizers[method]);
        all->localizers[method] = NULL;
    }
    return succeeded;
}

static double mean_of(study *all, int row, int measure) {
    return series_mean(&all->measures[row][measure]);
}

/* Scans of one place are alike, so the places are the samples. A share that never varies gets the rule of
 * three. */
static double interval_of(study *all, int row, int measure) {
    double half = series_interval(&all->place_means[row][measure]);
    bool is_share = measure == CORRECT || measure == VERDICT_OK;
    return is_share && half == 0 ? 3 / (double)all->measures[row][measure].count : half;
}

static double time_of(study *all, int row, double percent) {
    return series_percentile(&all->measures[row][TIME], percent);
}

/* With `intervals`, the half widths take the place of the means, and the last columns are left out. */
static void tabulate(bench *run, study *all, bool intervals) {
    double (*value)(study *, int, int) = intervals ? interval_of : mean_of;
    const char *title = intervals ? "95% intervals, plus or minus" : NULL;
    const char *time = intervals ? NULL : "time_ms";
    figures *steps =
        bench_begin(run, (figures){{"mhd_initial_m", "mhd_coarse_m", "mhd_fine_m", "mpd_initial_m",
                                    "mpd_coarse_m", "mpd_fine_m", time, "time_p99_ms"},
                                   title,
                                   &table_4_2});
    figures *errors = bench_begin(run, (figures){{"rx_deg", "ry_deg", "rz_deg", "tx_m", "ty_m", "tz_m",
                                                  "correct", "verdict_ok", intervals ? NULL : "wrong_ok"},
                                                 title,
                                                 &table_4_3});
    figures *distances =
        bench_begin(run, (figures){{"mhd_m", "mpd_m", time, "time_p99_ms", "verdict_ms"}, title, &table_4_4});
    for (int n = 0; n < 3; n++)
        figures_add(steps, (const char *[]){"ICP", "paper", "default"}[n],
                    (double[]){value(all, ROW_GPS, MHD), n ? value(all, 2 * n, MHD) : NAN,
                               value(all, 2 * n + 1, MHD), value(all, ROW_GPS, MPD),
                               n ? value(all, 2 * n, MPD) : NAN, value(all, 2 * n + 1, MPD),
                               time_of(all, 2 * n + 1, 50), time_of(all, 2 * n + 1, 99)});
    for (int row = 0; row < ROW_COUNT; row++) {
        double values[VERDICT_OK + 2] = {[VERDICT_OK + 1] = series_sum(&all->measures[row][WRONG_OK])};
        for (int m = 0; m <= VERDICT_OK; m++)
            values[m] = value(all, row, m);
        figures_add(errors, row_names[row], values);
        figures_add(distances, row_names[row],
                    (double[]){value(all, row, MHD), value(all, row, MPD), time_of(all, row, 50),
                               time_of(all, row, 99),
                               series_percentile(&all->measures[row][VERDICT_TIME], 50)});
    }
}

static bool measure(bench *run) {
    study *all = must_allocate_zeros(sizeof *all);
    simulation plan = {
        PLB_SCENE_STREETS, by_size(run, 1, 2, 10), by_size(run, 3, 6, 20), 0, run->quick ? 1 : 0.6, 1};
    bool succeeded = for_each_sequence(run, &plan, visit, all);
    tabulate(run, all, false);
    if (all->place_means[ROW_GPS][MHD].count > 1)
        tabulate(run, all, true);
    for (int row = 0; row < ROW_COUNT; row++) {
        series_free(all->measures[row], MEASURES);
        series_free(all->place_means[row], MEASURES);
    }
    free(all->tree.points);
    free(all);
    return succeeded;
}

const table_definition table_4_2 = {
    "thesis-4.2", "registration, step by step",
    "The mean (MHD) and median (MPD) distance from a scan's non-ground points to the map's, averaged over "
    "scans. "
    "Traffic counts too, and the map has a point per 10 cm.",
    measure,
    &(const published_figures){
        {"mhd_initial_m", "mhd_coarse_m", "mhd_fine_m", "mpd_initial_m", "mpd_coarse_m", "mpd_fine_m",
         "time_ms"},
        {{"average of three scenes", {5.298, 0.882, 0.779, 2.873, 0.164, 0.025, 2594}}},
        1}};

const table_definition table_4_3 = {
    "thesis-4.3", "registration error by axis",
    "Mean absolute errors. Simulated fixes are about 5 m and 30 degrees off, and up to 3.5 degrees in roll "
    "and "
    "pitch. Correct is the share within 0.2 m and 1 degree. ICP is point to point, on 1,000 points. The "
    "paper's rows "
    "are its raw result; verdict_ok is the share that our verdict then accepts, and wrong_ok counts those "
    "over 0.5 m "
    "or 2 degrees off. A scan that the default refuses counts with its fix's error. Intervals take each city "
    "as one "
    "sample.",
    measure,
    &(const published_figures){{"rx_deg", "ry_deg", "rz_deg", "tx_m", "ty_m", "tz_m"},
                               {{"GPS baseline", {1.831, 1.492, 48.784, 1.485, 5.999, 1.103}},
                                {"ICP", {1.951, 2.170, 30.778, 2.023, 5.411, 0.608}},
                                {"paper coarse", {1.831, 1.492, 0.812, 0.199, 0.273, 0.333}},
                                {"paper with ICP", {0.598, 0.959, 0.333, 0.069, 0.154, 0.183}}},
                               4}};

const table_definition table_4_4 = {
    "thesis-4.4", "registration distance and time",
    "Times are medians after a warm-up, and include ground removal, except for plain ICP. The paper's method "
    "is timed alone, and our verdict on it has the last column.",
    measure,
    &(const published_figures){{"mhd_m", "mpd_m", "time_ms"},
                               {{"GPS baseline", {5.298, 2.873, NAN}},
                                {"ICP", {1.483, 0.700, 239768}},
                                {"paper coarse", {0.882, 0.164, 102}},
                                {"paper with ICP", {0.779, 0.025, 2594}}},
                               4}};
