/* Table jaehn-3: two vehicles at a crossing, at the paper's four levels of tracking noise. */
#include "bench/harness/bench.h"

enum {
    LEVELS = 4,
    VARIANTS = 5,
    DEFAULT_VARIANTS = 2
};
enum {
    AXES = 6,
    REFUSED = AXES,
    WRONG,
    RAW_WRONG,
    TIME,
    VERDICT_TIME,
    MEASURES
};

static const struct {
    const char *name;
    bool clips;
    double clip_sigmas;
} variants[VARIANTS] = {{"", true},
                        {" without clipping"},
                        {", paper's method at 1.75", true, 1.75},
                        {", paper's method", true, 2.5},
                        {", paper's method without clipping"}};

typedef struct {
    plb_fuser *fusers[VARIANTS][LEVELS];
    uint64_t draws;
    series measures[VARIANTS][LEVELS][MEASURES];
} study;

static double level_sigma(int level, int axis) {
    return axis < 3 ? 0.3 * (1 << level) : level + 1;
}

/* The paper's pose counts as it is. A refusal of the default counts as an error beyond any other. */
static void score(const plb_pose_answer *answer, const plb_pose *truth, series *measures) {
    const plb_raw_pose *raw = answer->raw.is_given ? &answer->raw : NULL;
    const plb_pose *pose = raw ? &raw->pose : &answer->pose;
    plb_velocity rotation = plb_velocity_between(truth, pose, 1);
    bool is_ok = answer->status == PLB_POSE_OK;
    for (size_t k = 0; k < AXES; k++)
        series_add(&measures[k], !is_ok && !raw ? 1e12
                                 : k < 3        ? fabs(pose->m[4 * k + 3] - truth->m[4 * k + 3])
                                                : fabs(rotation.angular[k - 3]) * 180 / M_PI);
    series_add(&measures[REFUSED], !is_ok);
    series_add(&measures[WRONG], is_ok && is_wrong(pose, truth));
    series_add(&measures[TIME], raw ? raw->ms : answer->total_ms);
    if (raw) {
        series_add(&measures[RAW_WRONG], is_wrong(pose, truth));
        series_add(&measures[VERDICT_TIME], answer->total_ms - raw->ms);
    }
}

/* Each waits in its lane, the target on the way in and the source on a side street, on either hand. */
static bool look_at_crossing(study *all, const plb_city *city, plb_pose poses[2]) {
    plb_pose middle;
    STEP(plb_city_crossing(city, 0, &middle));
    double side = copysign(90, draw_between(&all->draws, -1, 1));
    for (int n = 0; n < 2; n++) {
        plb_pose arm = plb_pose_from_angles((double[]){0, 0, 0, 0, 0, n * side});
        plb_pose in_lane = plb_pose_from_angles(
            (double[]){-draw_between(&all->draws, 12, 22), -1.75, 1.8, draw_between(&all->draws, -0.5, 0.5),
                       draw_between(&all->draws, -0.5, 0.5), draw_between(&all->draws, -3, 3)});
        arm = plb_pose_compose(&middle, &arm);
        poses[n] = plb_pose_compose(&arm, &in_lane);
    }
    return true;
}

static bool try_crossing(session *s, study *all, plb_city *city) {
    plb_pose poses[2];
    if (!look_at_crossing(all, city, poses))
        return false;
    plb_pose back = plb_pose_inverse(&poses[0]);
    plb_pose truth = plb_pose_compose(&back, &poses[1]);
    for (int n = 0; n < 2; n++) { /* another time gives other noise */
        plb_sweep_options sweep = {sizeof sweep, PLB_LIDAR_LAYERS, .noise = 0.1, .at_survey = 1,
                                   .pose = &poses[n]};
        STEP(plb_city_sweep(city, &sweep, 1e-3 * n, s->frames[n].cloud));
        STEP(plb_scan_set(s->frames[n].scan, plb_cloud_points(s->frames[n].cloud)));
    }
    for (int level = 0; level < LEVELS; level++) {
        double errors[AXES];
        for (int k = 0; k < AXES; k++)
            errors[k] = level_sigma(level, k) * sqrt(-2 * log(draw_between(&all->draws, 1e-12, 1))) *
                        cos(draw_between(&all->draws, -M_PI, M_PI));
        plb_pose guess = pose_with_error(&truth, errors);
        for (int variant = 0; variant < VARIANTS; variant++) {
            plb_pose_answer answer = {.size = sizeof answer};
            STEP(plb_fuser_align(all->fusers[variant][level], s->frames[0].scan, s->frames[1].scan, &guess,
                                 &answer, NULL));
            score(&answer, &truth, all->measures[variant][level]);
        }
    }
    return true;
}

static bool run_crossings(bench *run, study *all) {
    session *s = run->s;
    if (run->data)
        return session_fail(s, "%s: this table is of a simulated crossing", run->data);
    for (int row = 0; row < VARIANTS * LEVELS; row++) {
        plb_fuser_options options = {
            sizeof options, .method = row / LEVELS < DEFAULT_VARIANTS ? PLB_METHOD_DEFAULT : PLB_METHOD_PAPER,
            .clips = variants[row / LEVELS].clips, .clip_sigmas = variants[row / LEVELS].clip_sigmas};
        for (int k = 0; k < AXES; k++)
            options.sigmas[k] = level_sigma(row % LEVELS, k);
        STEP(plb_fuser_create(s->context, &options, &all->fusers[row / LEVELS][row % LEVELS]));
    }
    int cities = by_size(run, 2, 12, 100);
    bool succeeded = session_create_scans(s);
    for (int number = 0; succeeded && number < cities; number++) {
        session_show_progress(s, (size_t)number, (size_t)cities);
        plb_city_options options = {sizeof options, run->seed + (uint64_t)number, .seconds = 1, .traffic = 1};
        plb_city *city = NULL;
        succeeded = plb_city_create(s->context, &options, &city) == PLB_OK && try_crossing(s, all, city);
        plb_city_destroy(city);
    }
    snprintf(run->source, sizeof run->source,
             "a pair of scans, and a trial for each row, in %d simulated cities from seed %llu", cities,
             (unsigned long long)run->seed);
    return succeeded;
}

// A percentile that touches a refusal is 999, not a blend of it with an error.
static double worst_axis(series *axes, double percent) {
    double worst = 0;
    for (int axis = 0; axis < 3; axis++)
        worst = fmax(worst, series_percentile(&axes[axis], percent));
    return fmin(worst, 999);
}

static bool measure(bench *run) {
    study all = {.draws = run->seed};
    bool succeeded = run_crossings(run, &all);
    bench_begin(run, (figures){{"p38_m", "p68_m", "p86_m", "p95_m", "p98_m", "p68_deg", "p86_deg",
                                "raw_wrong", "time_ms", "refused", "wrong", "verdict_ms"}});
    for (int row = 0; row < VARIANTS * LEVELS; row++) {
        series *m = all.measures[row / LEVELS][row % LEVELS];
        char name[ROW_NAME_BYTES];
        snprintf(name, sizeof name, "TN%d%s", row % LEVELS + 1, variants[row / LEVELS].name);
        if (m[TIME].count)
            figures_add(run->measured, name,
                        (double[]){worst_axis(m, 38.29), worst_axis(m, 68.27), worst_axis(m, 86.64),
                                   worst_axis(m, 95.45), worst_axis(m, 98.76), worst_axis(m + 3, 68.27),
                                   worst_axis(m + 3, 86.64), series_sum(&m[RAW_WRONG]),
                                   series_percentile(&m[TIME], 50), series_mean(&m[REFUSED]),
                                   series_sum(&m[WRONG]), series_percentile(&m[VERDICT_TIME], 50)});
        series_free(m, MEASURES);
        plb_fuser_destroy(all.fusers[row / LEVELS][row % LEVELS]);
    }
    return succeeded;
}

const table_definition table_jaehn_3 = {
    "jaehn-3",
    "cooperative fusion",
    "Two sensors of 40 x 451 beams over 10 x 72 degrees, with 10 cm of noise, 12 to 22 m from the middle of "
    "a crossing and at "
    "right angles. As in the paper, nothing moves. Guesses have standard deviations of 0.3, 0.6, 1.2 and 2.4 "
    "m, and 1 to 4 "
    "degrees. Percentiles are those of the worst axis. The paper's method clips at 2.5 standard deviations "
    "unless a "
    "row says otherwise, and its errors and times are its own, with raw_wrong counting what is over 0.5 m or "
    "2 degrees "
    "off. The last three columns are our verdict's: the share refused, the wrong ones let through, and its "
    "time. For "
    "the default, a refusal counts as an error of 999. The published rows clip at 1.75 unless they say "
    "otherwise.",
    measure,
    &(const published_figures){{"p38_m", "p68_m", "p86_m", "p95_m", "p98_m"},
                               {{"TN1", {0.0234, 0.0535, 0.1104, 0.2689, 0.4116}},
                                {"TN2", {0.0352, 0.0862, 0.1638, 0.3452, 0.4767}},
                                {"TN3", {0.0486, 0.1228, 0.2743, 1.046, 1.7026}},
                                {"TN4", {0.0709, 0.2182, 1.7135, 4.1963, 8.83}},
                                {"TN1 at 2.5", {0.0287, 0.0707, 0.1452, 0.2544, 0.4135}},
                                {"TN2 at 2.5", {0.0434, 0.1017, 0.2066, 0.4203, 1.1258}},
                                {"TN3 at 2.5", {0.0437, 0.1179, 0.2498, 1.1522, 2.3236}},
                                {"TN4 at 2.5", {0.0816, 0.5251, 2.8238, 4.8618, 9.3233}},
                                {"TN1 without clipping", {0.0447, 0.1066, 0.2127, 0.3767, 0.5486}},
                                {"TN2 without clipping", {0.0432, 0.1071, 0.228, 0.4093, 1.0992}},
                                {"TN3 without clipping", {0.049, 0.1338, 0.3329, 1.1819, 2.1083}},
                                {"TN4 without clipping", {0.0683, 0.32, 2.6633, 4.4562, 8.1636}}},
                               12},
    "not stated"};
