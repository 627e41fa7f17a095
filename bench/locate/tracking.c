/* Table 4.5: a drive through heavy occlusion. */
#include "bench/locate/pillars.h"

/* Standard deviations, in metres and radians. The thesis states none for its filter. */
#define GPS_NOISE ((const double[]){4, 0.6})
#define PILLAR_NOISE ((const double[]){0.5, 0.03})

enum {
    ROW_GPS,
    ROW_FILTERED_GPS,
    ROW_PILLARS,
    ROW_FILTERED_PILLARS,
    ROW_FRAME_WISE,
    ROW_TRACKING,
    ROW_COUNT
};
enum {
    ERROR_X,
    ERROR_Y,
    ERROR_PLANE,
    ERROR_HEADING,
    VERIFIED,
    WRONG,
    TIME,
    MEASURES
};

typedef struct {
    series measures[ROW_COUNT][MEASURES];
    plb_localizer *localizer;
    plb_tracker *tracker;
} study;

/* A constant-velocity Kalman filter for one axis. */
typedef struct {
    double value, rate;
    double variance, covariance, rate_variance;
} axis_filter;

static double heading_of(const plb_pose *pose) {
    return atan2(pose->m[4], pose->m[0]);
}

static void filter_predict(axis_filter *f, double seconds, double acceleration2) {
    f->value += seconds * f->rate;
    f->variance +=
        seconds * (2 * f->covariance + seconds * f->rate_variance) + acceleration2 * pow(seconds, 4) / 4;
    f->covariance += seconds * f->rate_variance + acceleration2 * pow(seconds, 3) / 2;
    f->rate_variance += acceleration2 * seconds * seconds;
}

static void filter_correct(axis_filter *f, double residual, double noise) {
    double spread = f->variance + noise * noise;
    f->value += f->variance / spread * residual;
    f->rate += f->covariance / spread * residual;
    f->rate_variance -= f->covariance * f->covariance / spread;
    f->covariance *= noise * noise / spread;
    f->variance *= noise * noise / spread;
}

/* For x, y and the heading; zero them to begin. With no `noise`, the pose is not measured, and only starts
 * them. */
static plb_pose filter_pose(axis_filter filters[3], double seconds, const plb_pose *pose,
                            const double *noise) {
    const double measured[3] = {pose->m[3], pose->m[7], heading_of(pose)};
    for (int axis = 0; axis < 3; axis++) {
        axis_filter *f = &filters[axis];
        bool is_angle = axis == 2;
        if (f->variance == 0)
            *f = (axis_filter){measured[axis], 0, 1e6, 0, is_angle ? 0.1 : 100};
        else
            filter_predict(f, seconds, is_angle ? 0.04 : 4);
        double residual = measured[axis] - f->value;
        if (noise)
            filter_correct(f, is_angle ? remainder(residual, 2 * M_PI) : residual, noise[is_angle]);
    }
    return plb_pose_from_angles(
        (double[]){filters[0].value, filters[1].value, 0, 0, 0, filters[2].value * 180 / M_PI});
}

static void note(series *measures, const plb_pose *pose, const plb_pose *truth) {
    series_add(&measures[ERROR_X], fabs(pose->m[3] - truth->m[3]));
    series_add(&measures[ERROR_Y], fabs(pose->m[7] - truth->m[7]));
    series_add(&measures[ERROR_PLANE], hypot(pose->m[3] - truth->m[3], pose->m[7] - truth->m[7]));
    series_add(&measures[ERROR_HEADING],
               fabs(remainder(heading_of(pose) - heading_of(truth), 2 * M_PI)) * 180 / M_PI);
}

/* In the plane, as the thesis's poses are. */
static void note_verdict(series *measures, bool is_accepted) {
    series_add(&measures[VERIFIED], is_accepted);
    size_t last = measures[ERROR_PLANE].count - 1;
    series_add(&measures[WRONG], is_accepted && (measures[ERROR_PLANE].values[last] > 0.5 ||
                                                 measures[ERROR_HEADING].values[last] > 2));
}

static bool follow_pillars(bench *run, sequence *from, study *all, axis_filter filters[3], double seconds) {
    plb_pose poses[2];
    bool is_accepted;
    double start = now_ms();
    STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
    if (!pillars_estimate(run, from, poses, &is_accepted))
        return false;
    poses[1] = filter_pose(filters, seconds, poses, is_accepted ? PILLAR_NOISE : NULL);
    double milliseconds = now_ms() - start;
    for (int n = 0; n < 2; n++) {
        series_add(&all->measures[ROW_PILLARS + n][TIME], milliseconds);
        note(all->measures[ROW_PILLARS + n], &poses[n], &from->truth.pose);
        note_verdict(all->measures[ROW_PILLARS + n], is_accepted);
    }
    return true;
}

static bool follow(bench *run, sequence *from, study *all) {
    STEP(plb_localizer_create(run->s->context, from->map, &run->s->search, &all->localizer));
    STEP(plb_tracker_create(run->s->context, from->map, &run->s->search, NULL, &all->tracker));
    axis_filter filters[2][3] = {{{0}}};
    for (size_t frame = 0; frame < from->length; frame++) {
        double last_time = from->time;
        if (!sequence_load(run, from, frame))
            return false;
        if (!from->truth.has_position || !from->gps.has_position)
            continue;
        const plb_pose *gps = &from->gps.pose;
        plb_pose smooth = filter_pose(filters[0], from->time - last_time, gps, GPS_NOISE);
        if (!follow_pillars(run, from, all, filters[1], from->time - last_time))
            return false;
        note(all->measures[ROW_GPS], gps, &from->truth.pose);
        note(all->measures[ROW_FILTERED_GPS], &smooth, &from->truth.pose);
        for (int row = ROW_FRAME_WISE; row <= ROW_TRACKING; row++) {
            plb_pose_answer answer = {.size = sizeof answer};
            double start = now_ms();
            STEP(plb_scan_set(from->scan, plb_cloud_points(from->cloud)));
            STEP(row == ROW_TRACKING
                     ? plb_tracker_update(all->tracker, from->scan, from->time, &from->gps, &answer)
                     : plb_localizer_locate(all->localizer, from->scan, gps, &answer));
            if (frame >= WARM_UP_FRAMES)
                series_add(&all->measures[row][TIME], now_ms() - start);
            note(all->measures[row], &answer.pose, &from->truth.pose);
            note_verdict(all->measures[row], answer.status == PLB_POSE_OK);
        }
    }
    return true;
}

static bool visit(bench *run, sequence *from, void *user) {
    study *all = user;
    bool succeeded = follow(run, from, all);
    plb_localizer_destroy(all->localizer);
    plb_tracker_destroy(all->tracker);
    all->localizer = NULL;
    all->tracker = NULL;
    return succeeded;
}

static bool measure(bench *run) {
    static const char *const names[ROW_COUNT] = {"Raw GPS",
                                                 "GPS-only Kalman filter",
                                                 "Pillar pose estimation (paper)",
                                                 "Pillar tracking (paper)",
                                                 "Frame-wise pose estimation",
                                                 "Tracking"};
    study all = {0};
    simulation plan = {
        PLB_SCENE_TRAM,  run->quick ? 1 : 3, by_size(run, 8, 60, 160), run->quick ? 3 : 0, 0.1, 1,
        .distorts = true};
    bool succeeded = for_each_sequence(run, &plan, visit, &all);
    if (succeeded && !all.measures[ROW_GPS][ERROR_X].count)
        succeeded = session_fail(run->s, "%s: has no true poses, which this table needs", run->data);
    bench_begin(run, (figures){{"dx_m", "dy_m", "d_m", "dtheta_deg", "worst_d_m", "ok", "time_ms",
                                "time_p99_ms", "wrong"}});
    for (int row = 0; row < ROW_COUNT; row++) {
        series *m = all.measures[row];
        figures_add(run->measured, names[row],
                    (double[]){series_mean(&m[ERROR_X]), series_mean(&m[ERROR_Y]),
                               series_mean(&m[ERROR_PLANE]), series_mean(&m[ERROR_HEADING]),
                               series_percentile(&m[ERROR_PLANE], 100), series_mean(&m[VERIFIED]),
                               series_percentile(&m[TIME], 50), series_percentile(&m[TIME], 99),
                               series_sum(&m[WRONG])});
        series_free(m, MEASURES);
    }
    return succeeded;
}

const table_definition table_4_5 = {
    "thesis-4.5", "pose tracking",
    "Mean absolute errors over all frames, whatever their status. When simulated, a tram hides the left side "
    "for about ten seconds, and scans have motion "
    "distortion. The pillar rows are the thesis's own estimator, and its Kalman filter on that; for them, ok "
    "is its "
    "own rule of over five votes. Wrong counts what is ok and over 0.5 m or 2 degrees off.",
    measure,
    &(const published_figures){{"dx_m", "dy_m", "d_m", "dtheta_deg"},
                               {{"Raw GPS", {3.4214, 3.2428, 4.9288, 29.768}},
                                {"GPS-only Kalman filter", {1.5184, 0.7691, 1.8004, 2.1962}},
                                {"Frame-wise pose estimation", {0.5852, 0.5628, 0.9029, 1.6131}},
                                {"Tracking", {0.4850, 0.4349, 0.7304, 1.0592}}},
                               4}};
