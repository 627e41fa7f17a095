/* Runs the stages as the engine does, and looks into their buffers. A stage's input is the same back
 * end's earlier output, so the first row that fails names the stage at fault. */
#include "host/core/pose_math.h"
#include "host/core/random.h"
#include "host/locate/search/localizer.h"
#include "host/perceive/change/detector.h"
#include "host/perceive/objects/objects.h"
#include "host/proof/selftest/recorder.h"

#define METRES 1e-4

typedef struct {
    plb_scan *scan;
    plb_localizer *localizers[2]; /* by method */
    plb_change_detector *detectors[2];
    plb_object_detector *finder;
} frame_objects;

static plb_status run_scan_stages(stage_recorder *recorder, plb_scan *scan, const plb_pose *attitude) {
    const scan_view *view = &scan->view;
    size_t count = plb_scan_length(scan);
    scan_correction correction = {{{0.5, 0.1, 0}, {0.01, 0, -0.02}}, .knots.per_second = 400};
    for (int k = 0; k < SWEEP_KNOTS; k++)
        correction.knots.rotations[k] = vec3_make(1e-4F * (float)(k % 3), 0, 1e-5F * (float)k);
    scan_deskew(scan, &correction);
    TRY(plb_scan_find_ground(scan, attitude, NULL, NULL));
    for (int moved = 0; moved < 2; moved++) {
        const scan_view *points = moved ? view : &scan->as_imported;
        const float *const axes[] = {points->x, points->y, points->z};
        for (int axis = 0; axis < 3; axis++)
            TRY(recorder_fetch(recorder, moved ? "deskew" : "import", 0, VALUE_FLOAT, axes[axis], count));
    }
    TRY(recorder_fetch(recorder, "ground", METRES, VALUE_U8, view->kind, count));
    TRY(recorder_fetch(recorder, "ground", METRES, VALUE_FLOAT, view->height, count));
    plb_box boxes[256];
    size_t found;
    TRY(plb_scan_find_objects(scan, attitude, boxes, COUNT_OF(boxes), &found, NULL));
    TRY(recorder_fetch(recorder, "cluster", METRES, VALUE_U32, scan->objects.data, count));
    for (const plb_box *box = boxes; box < boxes + found && box < boxes + COUNT_OF(boxes); box++) {
        TRY(recorder_note(recorder, "cluster", METRES, VALUE_DOUBLE, box->centre, 3));
        TRY(recorder_note(recorder, "cluster", METRES, VALUE_DOUBLE, box->extent, 3));
        TRY(recorder_note(recorder, "cluster", METRES, VALUE_DOUBLE, (double[]){box->yaw, box->points}, 2));
    }
    scan_request_histogram(scan);
    TRY(scan_wait(scan));
    TRY(recorder_note(recorder, "ray_histogram", 0, VALUE_U32, scan->histogram.elevations, ELEVATION_BINS));
    return recorder_note(recorder, "ray_histogram", 0, VALUE_U32, scan->histogram.azimuths, AZIMUTH_BINS);
}

static plb_status note_samples(stage_recorder *recorder, sample_list samples) {
    int count = 0;
    device_download(recorder->context->dev, &count, samples.count, sizeof count);
    TRY(context_wait(recorder->context));
    return recorder_fetch(recorder, "thin", 0, VALUE_U32, samples.items,
                          (size_t)count * sizeof(sample) / sizeof(uint32_t));
}

static plb_status run_votes(stage_recorder *recorder, plb_localizer *localizer, plb_scan *scan,
                            const plb_pose *guess) {
    bool corners = localizer->options.method == PLB_METHOD_PAPER;
    plb_peak peaks[PLB_MAX_PEAKS] = {0};
    size_t count;
    TRY(plb_localizer_vote(localizer, scan, guess, peaks, &count));
    if (!corners)
        TRY(note_samples(recorder, localizer->matcher.samples));
    TRY(recorder_fetch(recorder, corners ? "corner_votes" : "cell_votes", 0, VALUE_U64,
                       localizer->matcher.candidates.data, localizer->matcher.candidate_count));
    for (size_t n = 0; n < PLB_MAX_PEAKS; n++) {
        const char *stage = corners ? "peaks (of corners)" : "peaks";
        TRY(recorder_note(recorder, stage, METRES, VALUE_DOUBLE, peaks[n].pose.m, corners ? 12 : 11));
        TRY(recorder_note(recorder, stage, METRES, VALUE_DOUBLE, &peaks[n].votes, 1));
    }
    for (size_t n = 0; n < PLB_MAX_PEAKS && !corners; n++)
        TRY(recorder_note(recorder, "height_votes", METRES, VALUE_DOUBLE, &peaks[n].pose.m[11], 1));
    return PLB_OK;
}

/* A search of the whole map, without the windows that follow it. */
static plb_status run_place_votes(stage_recorder *recorder, plb_localizer *localizer, plb_scan *scan) {
    place_finder *finder = &localizer->finder;
    const place_voting *voting = &finder->voting;
    TRY(samples_fetch(scan, localizer->matcher.samples, &finder->samples));
    TRY(place_voting_run(&finder->voting, &localizer->matcher, recorder->map, scan, finder->samples.items,
                         finder->samples.count));
    TRY(recorder_note(recorder, "coarse_places", 0, VALUE_U16, voting->keys.items, voting->keys.count));
    return recorder_note(recorder, "fine_places", 0, VALUE_U64, voting->candidates.items,
                         voting->candidates.count);
}

static plb_status run_registration(stage_recorder *recorder, plb_localizer *localizer, plb_scan *scan,
                                   const plb_pose *guess) {
    plb_pose_answer answer = {.size = sizeof answer};
    hypothesis_batch batch = {0};
    TRY(plb_localizer_locate(localizer, scan, guess, &answer));
    device_download(recorder->context->dev, &batch, localizer->matcher.batch, sizeof batch);
    TRY(context_wait(recorder->context));
    TRY(recorder_note(recorder, "icp", METRES, VALUE_DOUBLE, answer.pose.m, 12));
    for (int h = 0; h < MAX_HYPOTHESES; h++) {
        TRY(recorder_note(recorder, "icp", METRES, VALUE_DOUBLE, batch.poses[h].r, 9));
        TRY(recorder_note(recorder, "icp", METRES, VALUE_DOUBLE, batch.poses[h].t, 3));
    }
    TRY(recorder_note(recorder, "verify", 1e-3, VALUE_DOUBLE,
                      (double[]){answer.status, answer.fit, answer.rmse}, 3));
    for (int h = 0; h < MAX_HYPOTHESES; h++) {
        TRY(recorder_note(recorder, "verify", 1e-3, VALUE_U32, batch.found[h].tallies, TALLY_COUNT));
        TRY(recorder_note(recorder, "verify", 1e-3, VALUE_DOUBLE, batch.found[h].strengths, 6));
    }
    return PLB_OK;
}

static plb_status run_changes(stage_recorder *recorder, plb_change_detector *detector, plb_scan *scan,
                              const plb_pose *truth) {
    plb_pose_answer where = {.size = sizeof where, .status = PLB_POSE_OK, .pose = *truth};
    plb_changes changes = {.size = sizeof changes};
    TRY(plb_change_detector_label(detector, scan, &where, &changes));
    size_t pixels = (size_t)grid_pixels(detector->last_grid);
    const device_buffer *buffers = detector->buffers;
    if (detector->options.method == PLB_METHOD_PAPER) { /* libraries differ in the last bit of exp and log */
        TRY(recorder_fetch(recorder, "map_image (paper)", 0, VALUE_U32, buffers[BUFFER_MAP_IMAGE].data,
                           pixels));
        return recorder_fetch(recorder, "change_energy (paper)", 1, VALUE_U16, buffers[BUFFER_COSTS].data,
                              STATE_COUNT * pixels);
    }
    TRY(recorder_fetch(recorder, "scan_image", 0, VALUE_U64, buffers[BUFFER_SCAN_IMAGE].data, pixels));
    TRY(recorder_fetch(recorder, "scan_image", 0, VALUE_U32, buffers[BUFFER_POINT_PIXELS].data,
                       changes.count));
    TRY(recorder_fetch(recorder, "map_image", 0, VALUE_U32, buffers[BUFFER_MAP_IMAGE].data, pixels));
    TRY(recorder_fetch(recorder, "vegetation_distance", 0, VALUE_U32, buffers[BUFFER_VEGETATION].data,
                       pixels));
    TRY(recorder_fetch(recorder, "change_energy", 0, VALUE_U16, buffers[BUFFER_COSTS].data,
                       STATE_COUNT * pixels));
    TRY(recorder_fetch(recorder, "change_energy", 0, VALUE_U16, buffers[BUFFER_WEIGHTS].data,
                       FORWARD_DIRECTIONS * pixels));
    TRY(recorder_fetch(recorder, "graph_cut", 0, VALUE_U8, buffers[BUFFER_STATES].data, pixels));
    return recorder_note(recorder, "change_labels", 0, VALUE_U32, changes.labels, changes.count);
}

static plb_status run_objects(stage_recorder *recorder, plb_object_detector *finder, plb_scan *scan) {
    plb_object boxes[70]; /* more than the index has bits */
    for (size_t n = 0; n < COUNT_OF(boxes); n++)
        boxes[n] = (plb_object){{{0.7 * (double)n - 25, (double)(n * 7 % 23) - 11, -1},
                                 {n % 8 ? 0.7 : 4, 0.9, 1.7},
                                 0.1 * (double)n},
                                0.5};
    TRY(plb_object_detector_find(finder, scan, boxes, COUNT_OF(boxes), &(plb_objects){sizeof(plb_objects)}));
    TRY(recorder_note(recorder, "box_background", 0, VALUE_FLOAT, finder->gaps2.items, finder->gaps2.count));
    TRY(recorder_note(recorder, "box_points", 0, VALUE_U32, finder->tallies.items, finder->tallies.count));
    TRY(recorder_note(recorder, "box_points", 0, VALUE_U32, finder->set.points.items,
                      finder->set.points.count * sizeof(changed_point) / sizeof(uint32_t)));
    for (size_t b = 0; b <= finder->set.blobs.count; b++) /* cuBLAS sums in an order of its own */
        TRY(recorder_note(recorder, "svm", 0.02, VALUE_FLOAT,
                          b ? finder->classifier.verdicts.items[b - 1].margins : NULL, b ? 3 : 0));
    return PLB_OK;
}

static plb_status run_frame(stage_recorder *recorder, frame_objects *objects, const scan_input *input) {
    plb_pose guess = pose_yawed(&input->truth, 2 * DEGREE);
    guess.m[3] += 1.9;
    guess.m[11] -= 0.6;
    TRY(plb_scan_create(recorder->context, &(plb_scan_options){sizeof(plb_scan_options), 5, .finds_body = 1},
                        &objects->scan));
    TRY(plb_scan_set(objects->scan, &input->points));
    TRY(run_scan_stages(recorder, objects->scan, &guess));
    for (plb_method method = 0; method <= PLB_METHOD_PAPER; method++) {
        plb_localizer_options search = {sizeof search, method == PLB_METHOD_PAPER ? 3.3 : 8.5, 3, 2, method};
        plb_change_detector_options changes = {.size = sizeof changes, .method = method, .max_range = 30};
        TRY(plb_localizer_create(recorder->context, recorder->map, &search, &objects->localizers[method]));
        TRY(plb_change_detector_create(recorder->context, recorder->map, &changes,
                                       &objects->detectors[method]));
        TRY(run_votes(recorder, objects->localizers[method], objects->scan, &guess));
        if (method == PLB_METHOD_DEFAULT) {
            TRY(run_place_votes(recorder, objects->localizers[method], objects->scan));
            TRY(run_registration(recorder, objects->localizers[method], objects->scan, &guess));
        }
        TRY(run_changes(recorder, objects->detectors[method], objects->scan, &input->truth));
    }
    if (recorder->skips_libraries)
        return PLB_OK;
    TRY(plb_object_detector_create(objects->detectors[PLB_METHOD_DEFAULT], NULL, &objects->finder));
    return run_objects(recorder, objects->finder, objects->scan);
}

plb_status recorder_run_scan(stage_recorder *recorder, const scan_input *input) {
    frame_objects objects = {0};
    plb_status status = run_frame(recorder, &objects, input);
    plb_object_detector_destroy(objects.finder);
    for (int method = 0; method < 2; method++) {
        plb_localizer_destroy(objects.localizers[method]);
        plb_change_detector_destroy(objects.detectors[method]);
    }
    plb_scan_destroy(objects.scan);
    return status;
}

/* The upload is only queued, so the other context must keep the stream's order to see it. */
static plb_status find_callers_ground(stage_recorder *recorder, const scan_input *input, plb_context *guest,
                                      plb_scan **scan) {
    plb_context *caller = recorder->context;
    plb_points view = input->points;
    void *sent = device_reserve(caller->dev, &caller->staging[0], view.count * view.stride);
    device_upload(caller->dev, sent, view.data, view.count * view.stride);
    if (!sent)
        return context_wait(caller);
    view.data = sent;
    view.times = NULL;
    view.memory = caller->backend == PLB_BACKEND_CUDA ? PLB_MEMORY_DEVICE : PLB_MEMORY_HOST;
    TRY(plb_scan_create(guest, NULL, scan));
    TRY(plb_scan_set(*scan, &view));
    TRY(plb_scan_find_ground(*scan, &input->truth, NULL, NULL));
    TRY(recorder_fetch(recorder, "import", 0, VALUE_FLOAT, (*scan)->view.x, view.count));
    return recorder_fetch(recorder, "ground", 0, VALUE_U8, (*scan)->view.kind, view.count);
}

plb_status recorder_run_as_caller(stage_recorder *recorder, const scan_input *input) {
    plb_context *caller = recorder->context;
    plb_context *guest = NULL;
    plb_scan *scan = NULL;
    plb_context_options options = {sizeof options, caller->backend, 1, .cuda_stream = caller->dev->stream};
    plb_status status = context_open(&options, &guest);
    status = status == PLB_OK ? find_callers_ground(recorder, input, guest, &scan) : status;
    if (status == PLB_OK)
        memcpy(caller->dev->stage_totals, guest->dev->stage_totals, sizeof guest->dev->stage_totals);
    else if (*plb_context_message(guest))
        context_say(caller, "%s", plb_context_message(guest));
    plb_scan_destroy(scan);
    plb_context_destroy(guest);
    return status;
}

plb_status recorder_run_grid(stage_recorder *recorder, const grid_input *input) {
    size_t pixels = (size_t)input->width * (size_t)input->height;
    size_t cost_count = pixels * (size_t)input->label_count;
    size_t total = cost_count + FORWARD_DIRECTIONS * pixels;
    if (!ARRAY_RESIZE(&recorder->fetched, total * sizeof(uint16_t) + pixels))
        return FAIL_MEMORY(recorder->context);
    uint16_t *numbers = (void *)recorder->fetched.items;
    uint8_t *labels = (uint8_t *)(numbers + total);
    random_stream random = {pixels};
    for (size_t n = 0; n < total; n++)
        numbers[n] =
            (uint16_t)random_below(&random, n < cost_count ? input->cost_scale : input->weight_scale);
    plb_grid_energy energy = {sizeof energy,      input->width, input->height,       input->wraps,
                              input->label_count, numbers,      numbers + cost_count};
    uint64_t minimum;
    TRY(plb_graph_cut_solve(recorder->context, &energy, labels, &minimum));
    TRY(recorder_note(recorder, "graph_cut", 0, VALUE_U8, labels, pixels));
    return recorder_note(recorder, "graph_cut", 0, VALUE_U64, &minimum, 1);
}
