/* What a learnt depth correction does to ranges, to the map's consistency and to odometry, on scans that it
 * was not learnt from. */
#include "bench/harness/sequences.h"
#include "bench/mapping/range_bias.h"

#define NEAREST 5.0
#define FARTHEST 25.0

typedef enum {
    RMSE,
    BIAS_RMSE,
    ANY_RANGE_RMSE,

    LOSS,
    DRIFT,
    SHIFT,
    APPLY_MS,
    METRIC_COUNT
} correction_metric;

typedef struct {
    const char *name;
    plb_scene scene;
    plb_depth_correction bias;
    plb_consistency_loss loss;
    double footprint_bias;
} trial;

static const trial trials[] = {
    {"corridor", PLB_SCENE_CORRIDOR, {sizeof(plb_depth_correction), PLB_BIAS_POLYNOMIAL, 0, {0.01, 0.015}}},
    {"street", PLB_SCENE_STREETS, {sizeof(plb_depth_correction), PLB_BIAS_SCALED, 0, {0.0015, 0.0012}}},
    {"street with another shape",
     PLB_SCENE_STREETS,
     {sizeof(plb_depth_correction)},
     .footprint_bias = FOOTPRINT_BIAS},
    {"street without a bias", PLB_SCENE_STREETS, {sizeof(plb_depth_correction)}},
    {"street by the trace",
     PLB_SCENE_STREETS,
     {sizeof(plb_depth_correction), PLB_BIAS_SCALED, 0, {0.0015, 0.0012}},
     PLB_LOSS_TRACE},
    {"corridor with another shape",
     PLB_SCENE_CORRIDOR,
     {sizeof(plb_depth_correction)},
     .footprint_bias = FOOTPRINT_BIAS}};

/* The held-out scans, raw and corrected. */
typedef struct {
    session *s;
    plb_city *city;
    plb_calibrator *learner, *judge;
    plb_depth_correction learnt;
    plb_corrector *corrector;
    plb_odometer *odometers[2];
    plb_pose first, last, found[2];
    double path, points[METRIC_COUNT], squares[2][METRIC_COUNT];
    size_t frames;
    double *ranges[4]; /* true, with noise, raw, and corrected */
    series times;
} study;

static void note_ranges(study *all, const plb_cloud *cloud, int which) {
    const plb_points *view = plb_cloud_points(cloud);
    all->ranges[which] = must_allocate(all->ranges[which], view->count + 1, sizeof(double));
    for (size_t i = 0; i < view->count; i++) {
        double p[3];
        view_point(view, i, NULL, p);
        all->ranges[which][i] = sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]);
    }
}

static bool begin_judging(study *all) {
    STEP(plb_corrector_create(all->s->context, &all->learnt, &all->corrector));
    STEP(plb_calibrator_create(all->s->context, NULL, &all->judge));
    for (int corrected = 0; corrected < 2; corrected++)
        STEP(plb_odometer_create(all->s->context, NULL, &all->odometers[corrected]));
    return true;
}

static void add_errors(study *all, size_t count) {
    double *const *ranges = all->ranges;
    for (size_t i = 0; i < count; i++) {
        const double references[METRIC_COUNT] = {all->city ? ranges[0][i] : NAN,
                                                 all->city ? ranges[1][i] : NAN,
                                                 all->city ? ranges[1][i] : NAN, [SHIFT] = ranges[2][i]};
        for (int metric = 0; metric <= SHIFT; metric++) {
            if (metric != ANY_RANGE_RMSE && !(ranges[2][i] > NEAREST && ranges[2][i] < FARTHEST))
                continue;
            all->points[metric]++;
            for (int corrected = 0; corrected < 2; corrected++)
                all->squares[corrected][metric] += pow(ranges[2 + corrected][i] - references[metric], 2);
        }
    }
}

static bool try_frame(study *all, plb_cloud *cloud, plb_scan *scan, double time, const plb_pose *truth) {
    double step;
    all->first = all->frames++ ? all->first : (all->last = *truth);
    plb_pose_difference(&all->last, truth, &step, NULL);
    all->path += step;
    all->last = *truth;
    for (int corrected = 0; corrected < 2; corrected++) {
        double start = now_ms();
        if (corrected) {
            STEP(plb_corrector_apply_to_cloud(all->corrector, cloud));
            series_add(&all->times, now_ms() - start);
        }
        note_ranges(all, cloud, 2 + corrected);
        plb_pose_answer answer = {.size = sizeof answer};
        STEP(plb_scan_set(scan, plb_cloud_points(cloud)));
        STEP(corrected ? PLB_OK : plb_calibrator_add(all->judge, scan, truth));
        STEP(plb_odometer_update(all->odometers[corrected], scan, time, &answer));
        all->found[corrected] = answer.pose;
    }
    add_errors(all, plb_cloud_points(cloud)->count);
    return true;
}

static bool add_rows(bench *run, study *all, const char *name, double values[2][METRIC_COUNT]) {
    plb_pose back = plb_pose_inverse(&all->first);
    plb_pose travelled = plb_pose_compose(&back, &all->last);
    for (int corrected = 0; corrected < 2; corrected++) {
        double *own = values[corrected];
        for (int metric = 0; metric < METRIC_COUNT; metric++)
            own[metric] = 1000 * sqrt(all->squares[corrected][metric] / all->points[metric]);
        STEP(plb_calibrator_loss(
            all->judge, corrected ? &all->learnt : &(plb_depth_correction){sizeof(plb_depth_correction)},
            &own[LOSS]));
        plb_pose_difference(&travelled, &all->found[corrected], &own[DRIFT], NULL);
        own[LOSS] *= 1e6;
        own[DRIFT] *= 100 / all->path;
        own[APPLY_MS] = corrected ? series_percentile(&all->times, 50) : NAN;
        char row[ROW_NAME_BYTES];
        snprintf(row, sizeof row, "%s%s%s", name, *name ? ", " : "", corrected ? "corrected" : "raw");
        figures_add(run->measured, row, own);
    }
    return true;
}

static void end_study(study *all) {
    for (int n = 0; n < 4; n++)
        free(all->ranges[n]);
    series_free(&all->times, 1);
    plb_odometer_destroy(all->odometers[0]);
    plb_odometer_destroy(all->odometers[1]);
    plb_corrector_destroy(all->corrector);
    plb_calibrator_destroy(all->learner);
    plb_calibrator_destroy(all->judge);
    plb_city_destroy(all->city);
}

/* Sweeps with the same seed have the same returns, so the one without noise, and the one without the bias,
 * are truths. */
static bool simulate(bench *run, study *all, const trial *wanted) {
    const loaded_frame *own = run->s->frames;
    int learning = learning_frames(run);
    int frames = learning + by_size(run, 3, 8, 40);
    biased_drive drive;
    bool succeeded = biased_drive_open(run, wanted->scene, &wanted->bias, wanted->footprint_bias,
                                       BIASED_PERIOD * frames, &drive);
    all->city = drive.city;
    if (!succeeded || !biased_drive_learn(run, &drive, PLB_TRY_BOTH, wanted->loss, &all->learnt) ||
        !begin_judging(all))
        return false;
    for (int frame = learning; frame < frames; frame++) {
        double time = BIASED_START + BIASED_PERIOD * frame;
        plb_pose truth;
        STEP(plb_city_pose(all->city, time, &truth));
        for (int which = 0; which < 3; which++) {
            plb_sweep_options unbiased = {sizeof unbiased, .noise = which ? RANGE_NOISE : 0,
                                          .dropouts = drive.sweep.dropouts};
            STEP(plb_city_sweep(all->city, which == 2 ? &drive.sweep : &unbiased, time, own->cloud));
            note_ranges(all, own->cloud, which);
        }
        if (!try_frame(all, own->cloud, own->scan, time, &truth))
            return false;
    }
    return true;
}

static bool try_recording(bench *run, sequence *from, study *all) {
    size_t learning = (5 * from->length + 4) / 8;
    STEP(plb_calibrator_create(run->s->context, NULL, &all->learner));
    for (size_t frame = 0; frame < from->length; frame++) {
        if (!sequence_load(run, from, frame) ||
            (frame == learning && !(solve_correction(all->learner, &all->learnt) && begin_judging(all))))
            return false;
        if (from->truth.has_position && frame < learning)
            STEP(plb_calibrator_add(all->learner, from->scan, &from->truth.pose));
        else if (from->truth.has_position &&
                 !try_frame(all, from->cloud, from->scan, from->time, &from->truth.pose))
            return false;
    }
    return all->frames > 1 ||
           session_fail(run->s, "%s: has too few scans with true poses to hold some out", run->data);
}

static bool visit_recording(bench *run, sequence *from, void *user) {
    study all = {run->s};
    char name[32] = "";
    double values[2][METRIC_COUNT];
    if (run->measured->row_count)
        snprintf(name, sizeof name, "recording %zu", run->measured->row_count / 2 + 1);
    bool succeeded = try_recording(run, from, &all) && add_rows(run, &all, name, values);
    end_study(&all);
    (void)user;
    return succeeded;
}

static bool measure(bench *run) {
    bench_begin(run, (figures){{"rmse", "bias_rmse", "bias_rmse_any_range", "loss", "drift_percent", "shift",
                                "apply_ms"}});
    if (run->data)
        return for_each_drive(run, NULL, visit_recording, NULL);
    figures_add(run->measured, "raw", (double[METRIC_COUNT]){0});
    figures_add(run->measured, "corrected", (double[METRIC_COUNT]){0});
    bool succeeded = true;
    size_t count = (size_t)by_size(run, 2, 4, sizeof trials / sizeof trials[0]);
    for (size_t n = 0; n < count && succeeded; n++) {
        study all = {run->s};
        double values[2][METRIC_COUNT] = {{0}};
        succeeded = simulate(run, &all, &trials[n]) && add_rows(run, &all, trials[n].name, values);
        for (int k = 0; k < 2 * METRIC_COUNT && n < 2; k++)
            run->measured->rows[k / METRIC_COUNT].values[k % METRIC_COUNT] +=
                values[k / METRIC_COUNT][k % METRIC_COUNT] / 2;
        end_study(&all);
    }
    return succeeded;
}

const table_definition table_depth_correction = {
    "depth-correction", "self-supervised depth correction",
    "A model is learnt from the first scans, with poses up to 3 cm and 0.1 degrees off, and judged on the "
    "later ones. The corridor has a polynomial bias and the street a scaled one; the first two rows are "
    "their means. Those are the models that are fitted, so other rows have a bias of another shape, as in "
    "depth-board. "
    "rmse is against the true ranges, with 20 mm of noise, and bias_rmse against ranges with that noise but "
    "no bias. Those and the shift are in mm, over the returns at the paper's 5 to 25 m unless it says any "
    "range, and the loss is in square mm. Drift is that "
    "at the end.",
    measure};
