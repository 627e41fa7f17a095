/* The depth correction paper's board (its figure 5) and SLAM (its tables II and III). */
#include "bench/locate/drift.h"
#include "bench/mapping/range_bias.h"

enum {
    VARIANTS = 3, /* raw, and corrected by each model */
    BOARD_RANGES = 2
};

static const char *const variant_names[VARIANTS] = {"raw", "polynomial", "scaled"};

typedef struct {
    biased_drive drive;
    plb_corrector *correctors[VARIANTS]; /* the first is NULL */
    plb_odometer *odometers[VARIANTS];
    track tracks[VARIANTS];
} study;

static bool learn_both(bench *run, study *all) {
    for (int variant = PLB_TRY_POLYNOMIAL; variant <= PLB_TRY_SCALED; variant++) {
        plb_depth_correction learnt;
        if (!biased_drive_learn(run, &all->drive, (plb_model_choice)variant, PLB_LOSS_LEAST_EIGENVALUE,
                                &learnt))
            return false;
        STEP(plb_corrector_create(run->s->context, &learnt, &all->correctors[variant]));
    }
    return true;
}

static double distance_to_board(const plb_cloud *cloud, double metres, double degrees) {
    const plb_points *points = plb_cloud_points(cloud);
    double sum = 0;
    for (size_t i = 0; i < points->count; i++) {
        double p[3];
        view_point(points, i, NULL, p);
        sum += (p[0] - metres) * cos(degrees * M_PI / 180) + p[1] * sin(degrees * M_PI / 180);
    }
    return 1000 * sum / (double)points->count;
}

static bool turn_board(bench *run, const study *all) {
    static const double angles[] = {0, 15, 30, 45, 60, 70, 75, 80};
    static const double ranges[BOARD_RANGES] = {5, 9};
    plb_cloud *cloud = run->s->frames->cloud;
    bench_begin(run,
                (figures){{"raw_5m", "polynomial_5m", "scaled_5m", "raw_9m", "polynomial_9m", "scaled_9m"},
                          .table = &table_depth_board});
    for (size_t row = 0; row < sizeof angles / sizeof angles[0]; row++) {
        double values[BOARD_RANGES * VARIANTS];
        for (int k = 0; k < BOARD_RANGES * VARIANTS; k++) {
            STEP(plb_city_sweep_board(all->drive.city, &all->drive.sweep, ranges[k / VARIANTS], angles[row],
                                      cloud));
            if (k % VARIANTS)
                STEP(plb_corrector_apply_to_cloud(all->correctors[k % VARIANTS], cloud));
            values[k] = distance_to_board(cloud, ranges[k / VARIANTS], angles[row]);
        }
        char name[ROW_NAME_BYTES];
        snprintf(name, sizeof name, "%g degrees", angles[row]);
        figures_add(run->measured, name, values);
    }
    return true;
}

static bool drive(bench *run, study *all, int frames) {
    const loaded_frame *own = run->s->frames;
    for (int variant = 0; variant < VARIANTS; variant++)
        STEP(plb_odometer_create(run->s->context, NULL, &all->odometers[variant]));
    for (int frame = 0; frame < frames; frame++) {
        double time = BIASED_START + BIASED_PERIOD * learning_frames(run) + 0.1 * frame;
        plb_pose truth;
        STEP(plb_city_pose(all->drive.city, time, &truth));
        STEP(plb_city_sweep(all->drive.city, &all->drive.sweep, time, own->cloud));
        for (int variant = 0; variant < VARIANTS; variant++) {
            plb_pose_answer answer = {.size = sizeof answer};
            STEP(plb_scan_set(own->scan, plb_cloud_points(own->cloud)));
            if (variant)
                STEP(plb_corrector_apply_to_scan(all->correctors[variant], own->scan));
            STEP(plb_odometer_update(all->odometers[variant], own->scan, time, &answer));
            track_add(&all->tracks[variant], &answer.pose, &truth);
        }
    }
    return true;
}

static void add_track(figures *table, const char *scene, int variant, const track *own) {
    double values[4] = {0, 0, own->poses[own->count - 1].path, (double)own->count};
    for (size_t n = 0; n < own->count; n++) {
        double metres;
        double degrees;
        track_error_between(own, 0, n, &metres, &degrees);
        values[0] += degrees / (double)own->count;
        values[1] += metres / (double)own->count;
    }
    figures_add(table, path_in(NULL, scene, variant_names[variant]).text, values);
}

static bool try_scene(bench *run, bool is_corridor, figures *errors) {
    study all = {0};
    int frames = errors ? by_size(run, 10, 50, is_corridor ? 200 : 500) : 0;
    bool succeeded =
        biased_drive_open(run, is_corridor ? PLB_SCENE_CORRIDOR : PLB_SCENE_STREETS, NULL, FOOTPRINT_BIAS,
                          BIASED_PERIOD * learning_frames(run) + 0.1 * frames, &all.drive) &&
        learn_both(run, &all) && (!is_corridor || turn_board(run, &all)) && drive(run, &all, frames);
    for (int variant = 0; variant < VARIANTS; variant++) {
        if (succeeded && errors)
            add_track(errors, is_corridor ? "corridor, " : "street, ", variant, &all.tracks[variant]);
        plb_corrector_destroy(all.correctors[variant]);
        plb_odometer_destroy(all.odometers[variant]);
        free(all.tracks[variant].poses);
    }
    plb_city_destroy(all.drive.city);
    return succeeded;
}

static bool measure(bench *run) {
    if (run->data)
        return session_fail(run->s, "this table is simulated; depth-correction takes a recording");
    figures *errors = bench_wants(run, &table_depth_slam)
                          ? bench_begin(run, (figures){{"error_deg", "error_m", "path_m", "scans"},
                                                       .table = &table_depth_slam})
                          : NULL;
    return try_scene(run, true, errors) && (!errors || run->smallest || try_scene(run, false, errors));
}

#define BIAS                                                                                              \
    "The bias is of a shape that neither model has: it grows with the tangent of the angle, the root of " \
    "the range "                                                                                          \
    "and the surface's darkness. "

const table_definition table_depth_board = {
    "depth-board", "a board that is turned from the lidar",
    BIAS
    "Both models are learnt in a corridor. The figures are the mean distance of one sweep's returns from the "
    "board's plane, in mm; a negative one is before it.",
    measure};

const table_definition table_depth_slam = {
    "depth-slam",
    "localization with and without the depth correction",
    BIAS "Both models are learnt from a drive's first scans. Odometry then follows its later ones from the "
         "true start, "
         "and the errors are means over them. The published rows are of another SLAM.",
    measure,
    &(const published_figures){{"error_deg", "error_m"},
                               {{"corridor, raw", {1.49, 0.60}},
                                {"KITTI-360 00, raw", {1.95, 2.31}},
                                {"KITTI-360 00, polynomial", {1.58, 1.51}},
                                {"KITTI-360 03, raw", {4.23, 12.62}},
                                {"KITTI-360 03, polynomial", {3.89, 11.84}},
                                {"KITTI-360 04, raw", {2.05, 3.33}},
                                {"KITTI-360 04, polynomial", {1.66, 3.39}}},
                               7},
    "not stated"};
