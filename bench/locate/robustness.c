/* How often a pose is right, refused or wrong, in ordinary streets and in scenes meant to hurt. */
#include "bench/harness/sequences.h"

#define ELLIPSOID_95 12.592 /* chi-squared with six degrees of freedom */

enum {
    GUESSES_PER_SCAN = 25,
    QUICK_GUESSES_PER_SCAN = 5
};

typedef enum {
    LOCALIZED,
    TILTED,
    WITHOUT_HEIGHT,
    WITHOUT_GUESS,
    FROM_ANOTHER_CITY,
    TRACKED, /* this and the rest follow a drive */
    TRACKED_WITHOUT_FIX,
    TRACKED_WITH_IMU
} trial_kind;

typedef struct {
    trial_kind kind;
    int guesses; /* for each scan */
    double scans, trials, wrong, inside, statuses[PLB_POSE_PREDICTED + 1];
    series errors; /* of the correct ones */
    plb_localizer *localizer;
    plb_tracker *tracker;
    plb_motion_log *motion;
} study;

/* Of the truth from the answer, by Gaussian elimination. */
static double mahalanobis_squared(const plb_pose_answer *answer, const plb_pose *truth) {
    plb_pose back = plb_pose_inverse(&answer->pose);
    plb_pose apart = plb_pose_compose(truth, &back);
    const double *r = apart.m;
    double error[6] = {0, 0, 0, (r[9] - r[6]) / 2, (r[2] - r[8]) / 2, (r[4] - r[1]) / 2};
    for (size_t axis = 0; axis < 3; axis++)
        error[axis] = truth->m[4 * axis + 3] - answer->pose.m[4 * axis + 3];
    double matrix[6][6];
    memcpy(matrix, answer->covariance, sizeof matrix);
    double sum = 0;
    for (int k = 0; k < 6; k++) {
        sum += error[k] * error[k] / matrix[k][k];
        for (int row = k + 1; row < 6; row++) {
            double factor = matrix[row][k] / matrix[k][k];
            error[row] -= factor * error[k];
            for (int column = k; column < 6; column++)
                matrix[row][column] -= factor * matrix[k][column];
        }
    }
    return sum;
}

static void note(study *all, const plb_pose_answer *answer, const plb_pose *truth) {
    all->trials++;
    all->statuses[answer->status]++;
    if (answer->status != PLB_POSE_OK)
        return;
    double metres;
    plb_pose_difference(&answer->pose, truth, &metres, NULL);
    all->wrong += is_wrong(&answer->pose, truth);
    all->inside += mahalanobis_squared(answer, truth) < ELLIPSOID_95;
    if (is_correct(&answer->pose, truth))
        series_add(&all->errors, metres);
}

static plb_fix draw_fix(sequence *from, trial_kind kind) {
    plb_fix fix = {sizeof fix, sequence_draw_guess(from), 1, 1};
    if (kind == TILTED) {
        double way = draw_between(&from->draws, 0, 2 * M_PI);
        double tilt = draw_between(&from->draws, 10, 30);
        fix.pose = pose_with_error(&fix.pose, (double[]){0, 0, 0, tilt * cos(way), tilt * sin(way), 0});
    }
    if (kind == WITHOUT_HEIGHT)
        fix.pose.m[11] += copysign(45, draw_between(&from->draws, -1, 1));
    return fix;
}

static bool localize_frame(sequence *from, study *all) {
    bool has_guess = all->kind < WITHOUT_GUESS;
    for (int trial = 0; trial < (has_guess ? all->guesses : 1) && from->truth.has_position; trial++) {
        plb_fix fix = draw_fix(from, all->kind);
        plb_pose_answer answer = {.size = sizeof answer};
        STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
        STEP(plb_localizer_find(all->localizer, from->scan, has_guess ? &fix : NULL, &answer));
        note(all, &answer, &from->truth.pose);
    }
    return true;
}

/* There are fixes only until the first verified pose. */
static bool track_frame(sequence *from, study *all, bool *has_begun) {
    plb_pose_answer answer = {.size = sizeof answer};
    STEP(plb_tracker_update(all->tracker, from->scan, from->time, *has_begun ? NULL : &from->gps, &answer));
    *has_begun = *has_begun || answer.status == PLB_POSE_OK;
    note(all, &answer, &from->truth.pose);
    return true;
}

static bool try_frames(bench *run, sequence *from, study *all) {
    plb_context *context = run->s->context;
    plb_tracker_options options;
    plb_tracker_options_init(&options, sizeof options);
    if (all->kind == TRACKED_WITH_IMU) {
        STEP(plb_motion_log_create(context, &all->motion));
        STEP(plb_city_imu(from->city, all->motion));
        options.motion = all->motion;
    }
    if (all->kind == FROM_ANOTHER_CITY) {
        from->city_options.seed += 500;
        if (!sequence_set_day(run, from, 0))
            return false;
    }
    STEP(all->kind < TRACKED
             ? plb_localizer_create(context, from->map, &run->s->search, &all->localizer)
             : plb_tracker_create(context, from->map, &run->s->search, &options, &all->tracker));
    bool has_begun = all->kind == TRACKED_WITHOUT_FIX;
    all->scans += (double)from->length;
    for (size_t frame = 0; frame < from->length; frame++)
        if (!sequence_load(run, from, frame) ||
            !(all->kind < TRACKED ? localize_frame(from, all) : track_frame(from, all, &has_begun)))
            return false;
    return true;
}

static bool visit(bench *run, sequence *from, void *user) {
    study *all = user;
    all->localizer = NULL;
    all->tracker = NULL;
    all->motion = NULL;
    bool succeeded = try_frames(run, from, all);
    plb_localizer_destroy(all->localizer);
    plb_tracker_destroy(all->tracker);
    plb_motion_log_destroy(all->motion);
    return succeeded;
}

#define DRIVE(lidar, first_city, carried_by) \
    { PLB_SCENE_STREETS, 3, 150, 0, 0.1, 1, {lidar, lidar}, true, first_city, .carrier = (carried_by) }

#define STREETS(cities, frames, first_city, one, other) \
    { PLB_SCENE_STREETS, cities, frames, 0, 0.8, 1, {one, other}, false, first_city }
#define CAR_PARK(scene, first_city)                                                        \
    {                                                                                      \
        scene, 2, 20, 4.5, 0.3, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, first_city, \
            .lacks_classes = true                                                          \
    }

static const struct {
    const char *name;
    simulation plan;
    trial_kind kind;
} rows[] = {
    {"streets", {PLB_SCENE_STREETS, 8, 25, 0, 0.8, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, 0}},
    {"tram", {PLB_SCENE_TRAM, 2, 25, 2, 0.5, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, 10}},
    {"narrow sensors", {PLB_SCENE_STREETS, 2, 25, 0, 0.8, 1, {PLB_LIDAR_AVIA, PLB_LIDAR_FORWARD}, false, 20}},
    {"square", {PLB_SCENE_SQUARE, 2, 25, 3, 0.7, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, 30}},
    {"columns", {PLB_SCENE_COLUMNS, 2, 25, 3, 0.7, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, 40}},
    {"tunnel", {PLB_SCENE_TUNNEL, 2, 25, 3, 0.7, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, false, 50}},
    {"streets, at speed",
     {PLB_SCENE_STREETS, 2, 25, 0, 0.8, 1, {PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16}, true, 60}},
    {"car park", CAR_PARK(PLB_SCENE_CAR_PARK, 90)},
    {"decks", CAR_PARK(PLB_SCENE_DECKS, 100)},
    {"guess tilted", STREETS(2, 25, 110, PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16), TILTED},
    {"guess 45 m too high or low", STREETS(2, 25, 120, PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16), WITHOUT_HEIGHT},
    {"no guess", STREETS(4, 50, 130, PLB_LIDAR_HDL64E, PLB_LIDAR_VLP16), WITHOUT_GUESS},
    {"no guess, narrow sensors", STREETS(2, 50, 140, PLB_LIDAR_AVIA, PLB_LIDAR_FORWARD), WITHOUT_GUESS},
    {"no guess, decks", CAR_PARK(PLB_SCENE_DECKS, 150), WITHOUT_GUESS},
    {"no guess, another city", STREETS(9, 50, 160, PLB_LIDAR_AVIA, PLB_LIDAR_VLP16), FROM_ANOTHER_CITY},
    {"car, tracked with no fix", DRIVE(PLB_LIDAR_VLP16, 170, PLB_CARRIER_CAR), TRACKED_WITHOUT_FIX},
    {"car, tracked", DRIVE(PLB_LIDAR_HDL64E, 70, PLB_CARRIER_CAR), TRACKED},
    {"car, tracked with IMU", DRIVE(PLB_LIDAR_HDL64E, 70, PLB_CARRIER_CAR), TRACKED_WITH_IMU},
    {"handheld, tracked", DRIVE(PLB_LIDAR_VLP16, 80, PLB_CARRIER_HAND), TRACKED},
    {"handheld, tracked with IMU", DRIVE(PLB_LIDAR_VLP16, 80, PLB_CARRIER_HAND), TRACKED_WITH_IMU}};

static bool measure(bench *run) {
    bench_begin(run, (figures){{"trials", "correct", "wrong", "ambiguous", "degenerate", "lost",
                                "median_error_m", "predicted", "in_95_ellipsoid", "scans"}});
    bool succeeded = true;
    for (size_t row = 0; succeeded && row < (run->data ? 1 : sizeof rows / sizeof rows[0]); row++) {
        simulation plan = rows[row].plan;
        if (run->smallest && row && plan.scene != PLB_SCENE_TUNNEL && rows[row].kind != FROM_ANOTHER_CITY &&
            rows[row].kind != TRACKED_WITH_IMU)
            continue;
        study all = {rows[row].kind, by_size(run, 1, QUICK_GUESSES_PER_SCAN, GUESSES_PER_SCAN)};
        if (run->quick) {
            plan.cities = 1;
            plan.frames = all.kind < TRACKED ? by_size(run, 2, 6, 0) : by_size(run, 5, 20, 0);
            plan.period *= all.kind < TRACKED ? 3 : 1;
        }
        succeeded = for_each_sequence(run, &plan, visit, &all);
        figures_add(run->measured, run->data ? "recorded" : rows[row].name,
                    (double[]){all.trials, (double)all.errors.count, all.wrong,
                               all.statuses[PLB_POSE_AMBIGUOUS], all.statuses[PLB_POSE_DEGENERATE],
                               all.statuses[PLB_POSE_LOST], series_percentile(&all.errors, 50),
                               all.statuses[PLB_POSE_PREDICTED], all.inside / all.statuses[PLB_POSE_OK],
                               all.scans});
        series_free(&all.errors, 1);
    }
    if (!run->data)
        snprintf(run->source, sizeof run->source,
                 "simulated cities from seed %llu, with the survey in another season%s",
                 (unsigned long long)run->seed, run->quick ? "; a quick run" : "");
    return succeeded;
}

const table_definition table_robustness = {
    "robustness", "localization in ordinary and hostile scenes",
    "Guesses are up to 12 m and 60 degrees off. Correct is ok within 0.2 m and 1 degree; wrong is ok beyond "
    "0.5 m or 2 degrees. Simulated scans are from an "
    "HDL-64E and a VLP-16 in turn; the narrow sensors are an Avia and a 110-degree one. Deep among the "
    "columns, in the tunnel, with no guess on equal decks and for another city, refusing is the right "
    "answer. Tracked rows count each scan once, with fixes "
    "only until the first verified pose. in_95_ellipsoid is the share of ok poses whose 95% ellipsoid holds "
    "the truth.",
    measure, NULL};
