/* The stages that work without a prior map, on a scan against itself. */
#include "host/core/pose_math.h"
#include "host/register/wang.h"
#include "host/selftest/rig.h"
#include "kernels/overlap/overlap.h"

#define METRES 1e-4

typedef struct {
    plb_scan *scan;
    local_map map;
    wang_matcher matcher;
    device_buffer clipped;
} pair_rig;

static plb_status run_local_map(test_rig *rig, pair_rig *own) {
    local_map *map = &own->map;
    plb_pose earlier = plb_pose_from_angles((double[]){-0.4, 0.1, -0.05, 0, 0, 1}); /* in another tile */
    plb_pose here = pose_identity();
    local_map_add(map, own->scan, &earlier, true);
    map->by_crosses = true;
    local_map_add(map, own->scan, &here, false);
    int count = 0;
    device_download(rig->context->dev, &count, map->surfels.count, sizeof count);
    TRY(context_wait(rig->context));
    TRY(rig_fetch(rig, "local_map", 0, VALUE_U32, map->surfels.keys, (size_t)count));
    TRY(rig_fetch(rig, "local_map", 0, VALUE_U32, map->surfels.points,
                  (size_t)count * sizeof(map_point) / sizeof(uint32_t)));
    TRY(rig_fetch(rig, "coverage", 0, VALUE_FLOAT, map->seen, sizeof *map->seen / sizeof(float)));
    TRY(rig_fetch(rig, "coverage", 0, VALUE_U16, map->buffers[LOCAL_CEILING].data, LOCAL_RASTER_CELLS));
    local_map_score(map);
    return rig_fetch(rig, "local_scores", 0, VALUE_U8, map->buffers[LOCAL_SCORES].data, LOCAL_RASTER_CELLS);
}

static plb_status run_wang(test_rig *rig, pair_rig *own, const plb_pose *guess) {
    plb_registrar_options options = {sizeof options, 5, 10, 1, PLB_COARSE_RANSAC};
    wang_matcher *matcher = &own->matcher;
    size_t points = plb_scan_length(own->scan);
    TRY(wang_set_target(matcher, own->scan, &options));
    TRY(rig_note(rig, "centroids", 0, VALUE_U32, matcher->pieces,
                 MOST_PIECES * (sizeof(object_piece) / sizeof(uint32_t))));
    hypothesis poses[MAX_HYPOTHESES];
    TRY(wang_propose(matcher, &own->map, own->scan, guess, &options, poses));
    for (int h = 0; h < MAX_HYPOTHESES; h++) {
        TRY(rig_note(rig, "ransac", METRES, VALUE_DOUBLE, poses[h].t, 3));
        TRY(rig_note(rig, "ransac", METRES, VALUE_DOUBLE, (double[]){poses[h].r[1], poses[h].votes}, 2));
    }
    return rig_fetch(rig, "piece_filter", 0, VALUE_U8, wang_inlier_kinds(matcher, own->scan, guess), points);
}

static plb_status run_overlap(test_rig *rig, pair_rig *own, const plb_pose *guess) {
    device *dev = rig->context->dev;
    local_map *map = &own->map;
    plb_localizer *localizer = &map->localizer;
    size_t points = plb_scan_length(own->scan);
    plb_pose aside = plb_pose_from_angles((double[]){9, 4, 0, 0, 0, 30});
    float *x = DEVICE_ARRAY(dev, &own->clipped, float, 3 * points);
    TRY(localizer_prepare(localizer, own->scan, guess, 0));
    clip_job clip = {own->scan->view,
                     pose_as_motion(&aside),
                     localizer->view.window,
                     map->seen,
                     map->sensor,
                     false,
                     {0.5F, 0.03F},
                     x,
                     x + points,
                     x + 2 * points};
    clip.T_window_sensor.t = map_view_locate(&localizer->view, &aside);
    device_clip(dev, &clip);
    TRY(rig_fetch(rig, "clip", 0, VALUE_FLOAT, x, 3 * points));
    localizer_start_at(localizer, guess, guess);
    icp_job icp = {localizer->view.window, .first_scale = 0.3F, .max_iterations = 3, localizer->batch->poses,
                   1};
    device_trimmed_icp(dev,
                       &(trimmed_icp_job){icp, map->surfels, map->sensor, map->sensor, .is_robust = true});
    return rig_fetch(rig, "trimmed_icp", METRES, VALUE_DOUBLE, localizer->batch->poses, 12);
}

static plb_status run_stages(test_rig *rig, pair_rig *own, const scan_input *input) {
    plb_pose guess = plb_pose_from_angles((double[]){0.3, -0.2, 0.1, 0, 0, 1});
    TRY(plb_scan_create(rig->context, NULL, &own->scan));
    TRY(plb_scan_set(own->scan, &input->points));
    TRY(run_local_map(rig, own));
    TRY(run_wang(rig, own, &guess));
    return run_overlap(rig, own, &guess);
}

plb_status rig_run_pair(test_rig *rig, const scan_input *input) {
    pair_rig *own = calloc(1, sizeof *own);
    if (!own)
        return FAIL_MEMORY(rig->context);
    own->map = local_map_empty(rig->context);
    plb_status status = run_stages(rig, own, input);
    wang_release(rig->context->dev, &own->matcher);
    device_release(rig->context->dev, &own->clipped);
    local_map_release(&own->map);
    plb_scan_destroy(own->scan);
    free(own);
    return status;
}
