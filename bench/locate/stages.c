/* Time by stage and by back end. */
#include "bench/harness/sequences.h"

enum {
    TOTAL = PLB_MAX_STAGES,
    TRACKED = 0,
    COLD = 1
};

typedef struct {
    plb_context *context;
    plb_scan *scan;
    plb_localizer *localizer;
    plb_tracker *tracker;
    plb_change_detector *detector;
    series times[2][TOTAL + 1];
} study;

static void note(series *times, const plb_pose_answer *answer, const plb_changes *changes, double total) {
    for (int stage = 0; stage < PLB_MAX_STAGES; stage++)
        if (answer->stage_ms[stage] + changes->stage_ms[stage] > 0)
            series_add(&times[stage], answer->stage_ms[stage] + changes->stage_ms[stage]);
    series_add(&times[TOTAL], total);
}

static bool time_frames(bench *run, sequence *from, study *all) {
    STEP(plb_localizer_create(all->context, from->map, &run->s->search, &all->localizer));
    STEP(plb_tracker_create(all->context, from->map, &run->s->search, NULL, &all->tracker));
    STEP(plb_change_detector_create(all->context, from->map, NULL, &all->detector));
    for (size_t frame = 0; frame < from->length; frame++) {
        if (!sequence_load(run, from, frame))
            return false;
        for (int job = TRACKED; job <= COLD; job++) {
            plb_pose_answer answer = {.size = sizeof answer};
            plb_changes changes = {.size = sizeof changes};
            double start = now_ms();
            STEP(plb_scan_set(all->scan, plb_cloud_points(from->cloud)));
            STEP(job == COLD ? plb_localizer_locate(all->localizer, all->scan, &from->gps.pose, &answer)
                             : plb_tracker_update(all->tracker, all->scan, from->time, &from->gps, &answer));
            if (job == TRACKED)
                STEP(plb_change_detector_label(all->detector, all->scan, &answer, &changes));
            if (frame >= WARM_UP_FRAMES)
                note(all->times[job], &answer, &changes, now_ms() - start);
        }
    }
    return true;
}

static bool visit(bench *run, sequence *from, void *user) {
    study *all = user;
    all->localizer = NULL;
    all->tracker = NULL;
    all->detector = NULL;
    bool succeeded = time_frames(run, from, all);
    plb_localizer_destroy(all->localizer);
    plb_tracker_destroy(all->tracker);
    plb_change_detector_destroy(all->detector);
    return succeeded;
}

/* The context is the harness's own, so that no other work is booked to its timers. */
static bool measure_back_end(bench *run, plb_backend backend) {
    study all = {0};
    simulation plan = {PLB_SCENE_STREETS, 1, by_size(run, 5, 30, 200), 0, 0.1, 1, .distorts = true};
    plb_context_options options = {sizeof options, backend, (int)run->s->threads,
                                   (plb_vectors)run->s->vectors};
    bool succeeded = plb_context_create(&options, &all.context) == PLB_OK &&
                     plb_scan_create(all.context, NULL, &all.scan) == PLB_OK &&
                     for_each_sequence(run, &plan, visit, &all);
    if (!succeeded && *plb_context_message(all.context))
        session_fail(run->s, "%s", plb_context_message(all.context));
    for (int stage = 0; stage <= TOTAL; stage++) {
        series *tracked = &all.times[TRACKED][stage];
        series *cold = &all.times[COLD][stage];
        char name[ROW_NAME_BYTES];
        if (tracked->count || cold->count) {
            snprintf(name, sizeof name, "%s %s", backend == PLB_BACKEND_CUDA ? "cuda" : "cpu",
                     stage == TOTAL ? "total" : plb_stage_name((plb_stage)stage));
            figures_add(run->measured, name,
                        (double[]){series_percentile(tracked, 50), series_percentile(tracked, 99),
                                   series_percentile(cold, 50), series_percentile(cold, 99)});
        }
        series_free(tracked, 1);
        series_free(cold, 1);
    }
    plb_scan_destroy(all.scan);
    plb_context_destroy(all.context);
    return succeeded;
}

static bool measure(bench *run) {
    bench_begin(run, (figures){{"tracked_ms", "tracked_p99_ms", "cold_ms", "cold_p99_ms"}});
    return measure_back_end(run, PLB_BACKEND_CPU) &&
           (plb_context_backend(run->s->context) != PLB_BACKEND_CUDA ||
            measure_back_end(run, PLB_BACKEND_CUDA));
}

const table_definition table_stages = {
    "stages", "time by stage and back end",
    "A tracked frame with its changes, and a cold localization: the median and the 99th percentile over the "
    "frames in which a stage ran, after two frames of "
    "warm-up, with the scan in memory. CUDA rows appear where it can run.",
    measure, NULL};
