/* How the time of a search with no guess grows with the map. */
#include "bench/harness/sequences.h"

#define DISTRICT_SECONDS 120.0 /* of driving, which covers a kilometre of streets */
#define DISTRICT_PITCH 1500.0
#define OWN_DENSITY 100.0
#define OTHER_DENSITY 6.0

enum {
    DISTRICTS_PER_ROW = 10,
    SCANS = 30,
    QUICK_SCANS = 5
};

typedef struct {
    plb_cloud *cloud;
    plb_city *own;
    plb_map_builder *builder;
    plb_map *map;
    plb_localizer *localizer;
    float *shifted;
    series times[2]; /* with a guess, and with none */
} study;

static bool add_district(study *all, plb_city *city, int number, double density) {
    div_t place = div(number, DISTRICTS_PER_ROW);
    for (size_t part = 0; part < plb_city_survey_parts(city); part++) {
        STEP(plb_city_survey(city, part, density, all->cloud));
        const plb_points *points = plb_cloud_points(all->cloud);
        all->shifted = must_allocate(all->shifted, 3 * points->count + 1, sizeof(float));
        for (size_t i = 0; i < points->count; i++) {
            float *at = all->shifted + 3 * i;
            for (int axis = 0; axis < 3; axis++)
                memcpy(at + axis, (const char *)points->data + i * points->stride + points->offsets[axis],
                       sizeof *at);
            at[0] += (float)(DISTRICT_PITCH * place.rem);
            at[1] += (float)(DISTRICT_PITCH * place.quot);
        }
        plb_points view = {sizeof view, all->shifted, points->count, 3 * sizeof(float), {0, 4, 8}};
        STEP(plb_map_builder_add_points(all->builder, &view, plb_cloud_classes(all->cloud, PLB_CLASSES_LABEL),
                                        PLB_CLASSES_LABEL, NULL));
    }
    return true;
}

static bool build_map(bench *run, study *all, int districts) {
    session *s = run->s;
    STEP(plb_map_builder_create(s->context, NULL, &all->builder));
    for (int number = 0; number < districts; number++) {
        plb_city_options options = {sizeof options, run->seed + (uint64_t)number, .seconds = DISTRICT_SECONDS,
                                    .traffic = 1};
        plb_city *city = NULL;
        session_show_progress(s, (size_t)number, (size_t)districts);
        STEP(plb_city_create(s->context, &options, number ? &city : &all->own));
        bool was_added = add_district(all, number ? city : all->own, number,
                                      number || run->smallest ? OTHER_DENSITY : OWN_DENSITY);
        plb_city_destroy(city);
        if (!was_added)
            return false;
    }
    return open_temporary_map(s, write_built_map, all->builder, &all->map);
}

static bool measure_row(bench *run, study *all, int districts) {
    session *s = run->s;
    plb_scan *scan = s->frames[0].scan;
    STEP(plb_localizer_create(s->context, all->map, NULL, &all->localizer));
    int scans = by_size(run, 2, QUICK_SCANS, SCANS);
    double first_ms = 0;
    double correct = 0;
    double wrong = 0;
    uint64_t draws = run->seed;
    for (int n = 0; n < scans; n++) {
        sequence at = {.draws = draws++, .truth = {sizeof(plb_fix), .has_position = 1, .has_heading = 1}};
        plb_sweep_options sweep;
        plb_sweep_options_init(&sweep, sizeof sweep);
        STEP(plb_city_sweep(all->own, &sweep, DISTRICT_SECONDS * n / scans, all->cloud));
        STEP(plb_city_pose(all->own, DISTRICT_SECONDS * n / scans, &at.truth.pose));
        plb_fix guess = {sizeof guess, sequence_draw_guess(&at), 1, 1};
        for (int is_blind = 1; is_blind >= 0; is_blind--) {
            plb_pose_answer answer = {.size = sizeof answer};
            STEP(plb_scan_set(scan, plb_cloud_points(all->cloud)));
            STEP(plb_localizer_find(all->localizer, scan, is_blind ? NULL : &guess, &answer));
            series_add(&all->times[is_blind], answer.total_ms);
            first_ms = !n && is_blind ? answer.total_ms : first_ms;
            if (is_blind && answer.status == PLB_POSE_OK)
                ++*(is_correct(&answer.pose, &at.truth.pose) ? &correct : &wrong);
        }
    }
    plb_map_summary map = {.size = sizeof map};
    plb_map_summarize(all->map, &map);
    char name[ROW_NAME_BYTES];
    snprintf(name, sizeof name, "%d km", districts);
    double blind = series_percentile(&all->times[1], 50);
    figures_add(run->measured, name,
                (double[]){(double)map.tiles, scans, correct, wrong, first_ms, blind,
                           blind / series_percentile(&all->times[0], 50)});
    return true;
}

static bool measure(bench *run) {
    if (run->data)
        return session_fail(run->s, "this table is simulated, and takes no --data");
    bench_begin(
        run, (figures){{"tiles", "scans", "correct", "wrong", "first_ms", "time_ms", "cold_localizations"}});
    snprintf(run->source, sizeof run->source, "simulated, from seed %llu", (unsigned long long)run->seed);
    bool succeeded = session_create_scans(run->s);
    for (int districts = 1; succeeded && districts <= (run->quick ? 1 : 100); districts *= 10) {
        study all = {0};
        succeeded = plb_cloud_create(run->s->context, &all.cloud) == PLB_OK &&
                    build_map(run, &all, districts) && measure_row(run, &all, districts);
        plb_localizer_destroy(all.localizer);
        plb_map_close(all.map);
        plb_map_builder_destroy(all.builder);
        plb_city_destroy(all.own);
        plb_cloud_destroy(all.cloud);
        free(all.shifted);
        series_free(all.times, 2);
    }
    return succeeded;
}

const table_definition table_anywhere = {
    "anywhere", "a search of the whole map, by the map's size",
    "HDL-64E scans from one kilometre of streets, surveyed at 100 points per square metre. The other "
    "kilometres "
    "are other cities at 6, to save time. The first search also makes the index. The last column is the "
    "median "
    "time over that of the same scans with a guess. Any ok pose beyond 0.2 m or 1 degree counts as wrong.",
    measure, NULL};
