/* Drift with no map: by KITTI's measure on long drives, and at the end of any. */
#include "bench/locate/odometry.h"

#include "bench/locate/drift.h"

typedef struct {
    plb_odometer *odometer;
    track followed;
    series times, verified, percents, degrees;
} trip;

static bool follow(bench *run, sequence *from, bool drops_frames, trip *own) {
    STEP(plb_odometer_create(run->s->context, NULL, &own->odometer));
    for (size_t frame = 0; frame < from->length; frame += drops_frames && frame % 100 == 50 ? 16 : 1) {
        plb_pose_answer answer = {.size = sizeof answer};
        session_show_progress(run->s, frame, from->length);
        if (!sequence_load(run, from, frame))
            return false;
        STEP(plb_odometer_update(own->odometer, from->scan, from->time, &answer));
        series_add(&own->times, answer.total_ms);
        series_add(&own->verified, answer.status == PLB_POSE_OK);
        if (from->truth.has_position)
            track_add(&own->followed, &answer.pose, &from->truth.pose);
    }
    return true;
}

figures odometry_figures(const char *title) {
    return (figures){{"path_m", "drift_percent", "drift_deg_per_100m", "end_drift_percent", "ok", "time_ms",
                      "time_p99_ms", "scans", "segments"},
                     title};
}

bool odometry_add_row(bench *run, sequence *from, const char *name, bool drops_frames) {
    trip own = {0};
    bool succeeded = follow(run, from, drops_frames, &own);
    size_t count = own.followed.count;
    if (succeeded && count > 1) {
        double metres;
        double path = own.followed.poses[count - 1].path;
        track_error_between(&own.followed, 0, count - 1, &metres, NULL);
        track_add_kitti_errors(&own.followed, &own.percents, &own.degrees);
        figures_add(run->measured, name,
                    (double[]){path, series_mean(&own.percents), series_mean(&own.degrees),
                               100 * metres / path, series_mean(&own.verified), series_mean(&own.times),
                               series_percentile(&own.times, 99), (double)count, (double)own.percents.count});
    }
    series_free((series[]){own.times, own.verified, own.percents, own.degrees}, 4);
    plb_odometer_destroy(own.odometer);
    free(own.followed.poses);
    return succeeded;
}

typedef struct {
    const char *name;
    plb_lidar lidar;
    bool drops_frames;
} simulated_row;

static bool visit(bench *run, sequence *from, void *user) {
    const simulated_row *row = user;
    char name[ROW_NAME_BYTES];
    snprintf(name, sizeof name, "recording %d", from->recording_number + 1);
    return odometry_add_row(run, from, row ? row->name : name, row && row->drops_frames);
}

static bool measure(bench *run) {
    simulated_row rows[] = {{"HDL-64E", PLB_LIDAR_HDL64E},
                            {"VLP-16", PLB_LIDAR_VLP16},
                            {"VLP-16, dropped frames", PLB_LIDAR_VLP16, true},
                            {"Avia", PLB_LIDAR_AVIA}};
    bench_begin(run, odometry_figures(NULL));
    if (run->data)
        return for_each_drive(run, NULL, visit, NULL) &&
               (run->measured->row_count ||
                session_fail(run->s, "%s: has no two scans with true poses, which this table needs",
                             run->data));
    for (size_t row = 0; row < sizeof rows / sizeof rows[0]; row++) {
        simulation plan = {PLB_SCENE_STREETS,
                           1,
                           by_size(run, 20, 190, 1500),
                           0,
                           0.1,
                           3,
                           {rows[row].lidar, rows[row].lidar},
                           true};
        if (!for_each_drive(run, &plan, visit, &rows[row]))
            return false;
    }
    return true;
}

const table_definition table_odometry = {
    "odometry",
    "drift with no map",
    "KITTI's measure, over stretches of 100 to 800 m, and the error at "
    "the end as a share of the whole path. Simulated drives "
    "are in the heaviest traffic and start at speed, and everything moves during a sweep. One row loses "
    "1.5 s of frames in every ten. Times are means, with the "
    "scan in memory.",
    measure,
    &(const published_figures){
        {"drift_percent"},
        {{"Wang, KITTI 00, horizontal only", {0.45}}, {"Wang, heavy traffic, horizontal only", {0.55}}},
        2},
    "one thread at 2.4 GHz"};
