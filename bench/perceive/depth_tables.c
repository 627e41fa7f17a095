/* Tables 5.3 and 5.4: dense depth against the baselines, as images and as clouds. */
#include "bench/perceive/depth.h"

enum {
    RUNNER_INPUTS,
    RUNNER_NETWORK,
    RUNNER_STREAMING,
    RUNNER_KINDS
};
enum {
    ROW_INTEGRATION,
    ROW_IP_BASIC,
    ROW_IP_BASIC_FIVE,
    ROW_NETWORK,
    ROW_STREAMING,
    ROW_KINDS
};

typedef struct {
    bool as_clouds;
    int settings; /* how many of the sources of poses are tried */
    depth_image filled;
    series measures[POSE_SOURCES * ROW_KINDS][DEPTH_MEASURES];
} study;

static void visit(void *user, const depth_runner *runners, const depth_image *truth) {
    study *all = user;
    for (int row = 0; row < all->settings * ROW_KINDS; row++) {
        int kind = row % ROW_KINDS;
        const depth_runner *runner =
            &runners[row / ROW_KINDS * RUNNER_KINDS +
                     (kind >= ROW_NETWORK ? kind - ROW_NETWORK + RUNNER_NETWORK : RUNNER_INPUTS)];
        const depth_image *dense = &runner->dense;
        double milliseconds = runner->milliseconds;
        if (kind == ROW_IP_BASIC || kind == ROW_IP_BASIC_FIVE) {
            double start = now_ms();
            ip_basic(&runner->measured, kind == ROW_IP_BASIC ? NULL : &runner->dense, &all->filled);
            milliseconds += now_ms() - start;
            dense = &all->filled;
        }
        series_add(&all->measures[row][DEPTH_TIME], milliseconds);
        if (all->as_clouds)
            measure_clouds(dense, truth, &runner->measured, all->measures[row]);
        measure_image(dense, truth, NULL, all->measures[row]);
    }
}

static void add_rows(bench *run, study *all, bool as_clouds) {
    static const char *const names[ROW_KINDS] = {"Large integration", "IP-Basic++",
                                                 "IP-Basic++ on five windows", "ST-DepthNet",
                                                 "ST-DepthNet streaming"};
    static const char *const endings[POSE_SOURCES] = {"", " with odometry", " with poses"};
    bench_begin(run, as_clouds ? (figures){{"nmd", "ncd", "floating_percent", "time_ms"}, .table = &table_5_4}
                               : (figures){{"rmse", "mae", "irmse", "imae", "time_ms"}, .table = &table_5_3});
    for (int row = 0; row < all->settings * ROW_KINDS; row++) {
        series *m = all->measures[row];
        char name[ROW_NAME_BYTES];
        snprintf(name, sizeof name, "%s%s", names[row % ROW_KINDS], endings[row / ROW_KINDS]);
        double time = series_percentile(&m[DEPTH_TIME], 50);
        figures_add(run->measured, name,
                    as_clouds ? (double[]){series_mean(&m[DEPTH_NMD]), series_mean(&m[DEPTH_NCD]),
                                           series_mean(&m[DEPTH_FLOATING]), time}
                              : (double[]){series_mean(&m[DEPTH_RMSE]), series_mean(&m[DEPTH_MAE]),
                                           series_mean(&m[DEPTH_IRMSE]), series_mean(&m[DEPTH_IMAE]), time});
    }
}

static bool measure(bench *run) {
    if (run->data && run->asked == &table_5_3)
        return measure_withheld(run);
    static const plb_densify_mode modes[RUNNER_KINDS] = {PLB_DENSIFY_INPUTS, PLB_DENSIFY_FIVE_WINDOWS,
                                                         PLB_DENSIFY_STREAMING};
    study *all = must_allocate_zeros(sizeof *all);
    all->as_clouds = bench_wants(run, &table_5_4);
    all->settings = run->quick ? 1 : POSE_SOURCES;
    depth_drives drives = {must_allocate(NULL, (size_t)POSE_SOURCES * RUNNER_KINDS, sizeof(depth_runner)),
                           0,
                           by_size(run, 1, 8, 16),
                           WINDOWS_USED + !run->quick, /* only from then on does streaming differ */
                           visit,
                           all};
    bool succeeded = true;
    for (; succeeded && drives.count < all->settings * RUNNER_KINDS; drives.count++) {
        plb_densifier_options options = {sizeof options, .mode = modes[drives.count % RUNNER_KINDS]};
        drives.runners[drives.count].poses = (pose_source)(drives.count / RUNNER_KINDS);
        succeeded = plb_densifier_create(run->s->context, &options,
                                         &drives.runners[drives.count].densifier) == PLB_OK;
    }
    succeeded = succeeded && depth_drives_run(run, &drives);
    for (int as_clouds = 0; as_clouds <= all->as_clouds; as_clouds++)
        add_rows(run, all, as_clouds);
    for (int row = 0; row < POSE_SOURCES * ROW_KINDS; row++)
        series_free(all->measures[row], DEPTH_MEASURES);
    while (drives.count)
        plb_densifier_destroy(drives.runners[--drives.count].densifier);
    free(drives.runners);
    free(all);
    return succeeded;
}

#define THESIS_GPU "a GeForce GTX 1080 Ti"

const table_definition table_5_3 = {
    "thesis-5.3",
    "dense depth as range images",
    "Errors in mm and 1/km, for each frame and then averaged. An empty pixel is a range of zero, so a hole "
    "and a "
    "filled sky both count; inverse errors need both ranges. When simulated, the whole field of view is "
    "scored at "
    "the middle of the newest window, and everything moves during a window. On a recording, withheld returns "
    "are. IP-Basic++ sees the newest window, as in the thesis, and in a second row all five that the network "
    "sees.",
    measure,
    &(const published_figures){{"rmse", "mae", "irmse", "imae"},
                               {{"Large integration", {4259.83, 1119.41, 74.745, 21.12}},
                                {"IP-Basic++", {2918.33, 574.99, 170.02, 24.31}},
                                {"Sparse-to-Dense", {4583.75, 1672.79, 493.65, 151.55}},
                                {"ST-DepthNet", {1799.16, 440.42, 59.46, 15.94}}},
                               4},
    THESIS_GPU};

const table_definition table_5_4 = {"thesis-5.4",
                                    "dense depth as clouds",
                                    "The normalized median and Chamfer distances to the true cloud, in mm, "
                                    "from every seventh pixel. A filled point "
                                    "floats if it is farther from any true one than 1 m and 2% of its range.",
                                    measure,
                                    &(const published_figures){{"nmd", "ncd"},
                                                               {{"Large integration", {1754.12, 3830.62}},
                                                                {"IP-Basic++", {1072.60, 2241.69}},
                                                                {"Sparse-to-Dense", {4466.14, 6065.44}},
                                                                {"ST-DepthNet", {687.36, 1718.53}}},
                                                               4},
                                    THESIS_GPU};
