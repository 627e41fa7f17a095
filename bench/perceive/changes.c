/* Table 4.7: which points are vehicles and people. */
#include "bench/perceive/change_scores.h"

enum {
    BASELINES = 4,
    ROW_COUNT = BASELINES + 2
};

typedef struct {
    change_tallies tallies[ROW_COUNT];
    series times[ROW_COUNT];
    plb_change_detector *detectors[2];
    uint64_t *voxels;
} study;

static void run_baselines(study *all, change_frame *frame) {
    static void (*const methods[BASELINES])(const change_input *, bool *) = {segment_nn, point_nn,
                                                                             point_triangle, voxel_occupancy};
    bool *changed = must_allocate(NULL, frame->input.count, sizeof *changed);
    frame->input.voxels = all->voxels;
    memset(frame->labels, 0, plb_scan_length(frame->from->scan) * sizeof *frame->labels);
    for (int row = 0; row < BASELINES; row++) {
        double start = now_ms();
        methods[row](&frame->input, changed);
        series_add(&all->times[row], now_ms() - start);
        for (size_t n = 0; n < frame->input.count; n++)
            frame->labels[frame->indices[n]] = changed[n] ? PLB_LABEL_CHANGE : PLB_LABEL_UNCHANGED;
        change_frame_score(frame, frame->labels, &all->tallies[row]);
    }
    free(changed);
}

static void leave(void *user) {
    study *all = user;
    for (int method = 0; method < 2; method++) {
        plb_change_detector_destroy(all->detectors[method]);
        all->detectors[method] = NULL;
    }
    free(all->voxels);
    all->voxels = NULL;
}

static bool visit(bench *run, change_frame *frame, bool is_first, void *user) {
    study *all = user;
    if (is_first)
        all->voxels = voxel_keys_of(&frame->tree, THESIS_VOXEL);
    for (plb_method method = 0; method <= PLB_METHOD_PAPER; method++) {
        int row = method == PLB_METHOD_PAPER ? BASELINES : BASELINES + 1;
        plb_changes changes = {.size = sizeof changes};
        plb_change_detector_options options = {sizeof options, method};
        if (is_first)
            STEP(plb_change_detector_create(run->s->context, frame->from->map, &options,
                                            &all->detectors[method]));
        for (int pass = !is_first; pass < 2; pass++) /* the first of a place only warms up */
            STEP(plb_change_detector_label(all->detectors[method], frame->from->scan, &frame->where,
                                           &changes));
        series_add(&all->times[row], changes.total_ms);
        change_frame_score(frame, changes.labels, &all->tallies[row]);
    }
    run_baselines(all, frame);
    return true;
}

static bool measure(bench *run) {
    static const char *const names[ROW_COUNT] = {"Segment-NN", "Point-NN",         "Point-Triangle",
                                                 "VOXEL",      "RangeMRF (paper)", "RangeMRF"};
    study all = {0};
    simulation plan = {PLB_SCENE_STREETS, by_size(run, 1, 2, 6), by_size(run, 1, 5, 10), 0, 1.5, 2};
    bool succeeded = for_each_change_frame(run, &plan, (change_visitor){visit, leave, &all});
    bench_begin(run, (figures){{"precision", "recall", "f1", "precision_whole", "recall_whole", "f1_whole",
                                "time_ms", "time_p99_ms"}});
    for (int row = 0; row < ROW_COUNT; row++) {
        double values[8] = {[6] = series_percentile(&all.times[row], 50),
                            series_percentile(&all.times[row], 99)};
        tally_scores(all.tallies[row].pavement, values);
        tally_scores(all.tallies[row].whole, values + 3);
        figures_add(run->measured, names[row], values);
    }
    series_free(all.times, ROW_COUNT);
    return succeeded;
}

const table_definition table_4_7 = {
    "thesis-4.7", "change detection",
    "Vehicles and people, 3 to 35 m away; ground points count too. The first three columns are for cluttered "
    "pavements, as in the thesis: points under 2.5 m "
    "and within a 0.5 m cell of pavement. All methods get the same pose, ground removal and 10 cm map. The "
    "baselines have the thesis's settings and one thread.",
    measure,
    &(const published_figures){{"precision", "recall", "f1", "time_ms"},
                               {{"Segment-NN", {0.8549, 0.4834, 0.6176, 564.9}},
                                {"Point-NN", {0.9763, 0.5982, 0.7419, 1293.4}},
                                {"Point-Triangle", {0.9011, 0.7993, 0.8472, 215780}},
                                {"VOXEL", {0.8017, 0.7902, 0.7959, 2517.6}},
                                {"RangeMRF (paper)", {0.8695, 0.8769, 0.8732, 142.6}}},
                               5}};
