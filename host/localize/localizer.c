#include "host/localize/localizer.h"

#include "host/core/pose_math.h"
#include "kernels/runtime/cpu_device.h"

#define DESKEW_AGAIN 1.0  /* metres per second */
#define REFINE_MARGIN 4.0 /* metres that ICP may move a pose, as far as the map window goes */

enum {
    POLISH_SAMPLES = 6144
};

typedef struct {
    int sample_limit;
    float first_scale, tolerance;
    int max_iterations;
    bool traces_rays;
} icp_effort;

_Static_assert(PLB_MAX_PEAKS == MAX_HYPOTHESES, "peaks are hypotheses");

void plb_localizer_options_init(plb_localizer_options *options, size_t size) {
    sized_init(options, size, &(plb_localizer_options){.search_xy = 12, .search_yaw = 60, .search_z = 4},
               sizeof *options);
}

plb_status localizer_check_window(plb_context *context, double xy, double yaw, double z) {
    if (!(xy >= 0 && xy <= PLB_MAX_SEARCH_XY && yaw >= 0 && yaw <= 180 && z >= 0 && z <= PLB_MAX_SEARCH_Z))
        return FAIL(context, PLB_ERROR_ARGUMENT,
                    "a search reaches 0 to %g m across, %g m up, and 180 degrees", PLB_MAX_SEARCH_XY,
                    PLB_MAX_SEARCH_Z);
    return PLB_OK;
}

plb_status plb_localizer_create(plb_context *context, const plb_map *map,
                                const plb_localizer_options *options, plb_localizer **localizer) {
    REQUIRE(context, context && context->dev && map && is_null_or_sized(options) && localizer);
    *localizer = NULL;
    plb_localizer_options chosen;
    plb_localizer_options_init(&chosen, sizeof chosen);
    sized_read(&chosen, options);
    REQUIRE(context, (unsigned)chosen.method <= PLB_METHOD_PAPER);
    TRY(localizer_check_window(context, chosen.search_xy, chosen.search_yaw, chosen.search_z));

    *localizer = calloc(1, sizeof **localizer);
    if (!*localizer)
        return FAIL_MEMORY(context);
    (*localizer)->context = context;
    (*localizer)->options = chosen;
    (*localizer)->view.map = map;
    (*localizer)->rules = PRIOR_MAP_RULES;
    (*localizer)->contest_samples = CONTEST_SAMPLES;
    return PLB_OK;
}

void localizer_release(plb_localizer *localizer) {
    device_buffer *buffers[] = {&localizer->sample_items, &localizer->sample_count, &localizer->voter_items,
                                &localizer->voter_count,  &localizer->candidates,   &localizer->batch_buffer};
    for (size_t n = 0; n < COUNT_OF(buffers); n++)
        device_release(localizer->context->dev, buffers[n]);
    map_view_release(localizer->context, &localizer->view);
}

void plb_localizer_destroy(plb_localizer *localizer) {
    if (localizer)
        localizer_release(localizer);
    free(localizer);
}

plb_status localizer_prepare(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                             double search_xy) {
    device *dev = localizer->context->dev;
    if (localizer->view.map) /* a local map is on the device already */
        TRY(map_view_move(localizer->context, &localizer->view, guess,
                          SAMPLE_RANGE + search_xy + REFINE_MARGIN));
    scan_level(scan, guess);
    localizer->batch = DEVICE_ARRAY(dev, &localizer->batch_buffer, hypothesis_batch, 1);
    localizer->samples = (sample_list){DEVICE_ARRAY(dev, &localizer->sample_items, sample, scan->view.count),
                                       DEVICE_ARRAY(dev, &localizer->sample_count, int, 1)};
    device_thin(dev, &(thin_job){.scan = scan->view,
                                 .max_range = SAMPLE_RANGE,
                                 .voxel = 0.5F,
                                 .ground_voxel = 1.25F,
                                 .min_height = 0.25F,
                                 .max_height = FAR_AWAY,
                                 .samples = localizer->samples});
    return dev->fault ? scan_wait(scan) : PLB_OK;
}

/* Refines and verifies `count` poses of the batch from `first` on, and fetches the whole batch. */
static plb_status align(plb_localizer *localizer, plb_scan *scan, int first, int count, icp_effort effort,
                        hypothesis_batch *batch) {
    device *dev = localizer->context->dev;
    if (dev->fault)
        return scan_wait(scan);
    hypothesis *poses = localizer->batch->poses + first;
    evidence *found = localizer->batch->found + first;
    device_icp(dev,
               &(icp_job){localizer->view.window, localizer->samples, effort.sample_limit, effort.first_scale,
                          effort.tolerance, effort.max_iterations, poses, count, localizer->pole_bonus});
    device_verify(dev, &(verify_job){localizer->view.window, localizer->samples, effort.sample_limit, poses,
                                     count, effort.traces_rays, found, localizer->slack});
    device_download(dev, batch->poses + first, poses, sizeof *poses * (size_t)count);
    device_download(dev, batch->found + first, found, sizeof *found * (size_t)count);
    return scan_wait(scan);
}

/* T_map_sensor. */
static plb_pose pose_of(const plb_localizer *localizer, const hypothesis *found, const plb_pose *guess) {
    plb_pose T_map_level;
    plb_pose T_level_sensor = *guess;
    for (size_t row = 0; row < 3; row++) {
        memcpy(T_map_level.m + 4 * row, found->r + 3 * row, 3 * sizeof(double));
        T_map_level.m[4 * row + 3] = localizer->view.origin[row] + found->t[row];
        T_level_sensor.m[4 * row + 3] = 0;
    }
    plb_pose pose = plb_pose_compose(&T_map_level, &T_level_sensor);
    return pose_is_rigid(&pose) ? pose_normalized(&pose) : *guess;
}

static plb_status conclude(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess, int which,
                           icp_effort effort, hypothesis_batch *batch, plb_pose_answer *answer) {
    TRY(align(localizer, scan, which, 1, effort, batch));
    judge_pose(&batch->poses[which], &batch->found[which], &localizer->rules, answer);
    answer->pose = answer->status == PLB_POSE_LOST ? *guess : pose_of(localizer, &batch->poses[which], guess);
    return PLB_OK;
}

static plb_status polish(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess, int which,
                         float uncertainty, hypothesis_batch *batch, plb_pose_answer *answer) {
    return conclude(
        localizer, scan, guess, which,
        (icp_effort){POLISH_SAMPLES, uncertainty, 0.003F + localizer->slack / 5, 30, answer->searched}, batch,
        answer);
}

void localizer_start_at(plb_localizer *localizer, const plb_pose *guess, const plb_pose *pose) {
    plb_pose back = plb_pose_inverse(guess);
    plb_pose turn = plb_pose_compose(pose, &back);
    vec3 at = map_view_locate(&localizer->view, pose);
    hypothesis start = hypothesis_upright(at.x, at.y, at.z, 0);
    for (size_t k = 0; k < 9; k++)
        start.r[k] = turn.m[k + k / 3];
    device_upload(localizer->context->dev, localizer->batch->poses, &start, sizeof start);
}

plb_status localizer_verify(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            plb_pose_answer *answer) {
    hypothesis_batch batch = {0};
    return conclude(localizer, scan, guess, 0, (icp_effort){POLISH_SAMPLES, .traces_rays = true}, &batch,
                    answer);
}

plb_status localizer_refine(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            float uncertainty, plb_pose_answer *answer) {
    TRY(localizer_prepare(localizer, scan, guess, 0));
    localizer_start_at(localizer, guess, guess);
    answer->searched = 0;
    hypothesis_batch batch = {0};
    return polish(localizer, scan, guess, 0, uncertainty, &batch, answer);
}

plb_status localizer_sharpen(plb_localizer *localizer, plb_scan *scan, const plb_velocity *used,
                             const plb_velocity *learnt, plb_pose_answer *answer, bool *is_sharper) {
    *is_sharper = false;
    if (!scan->times || velocity_change(used, learnt) < DESKEW_AGAIN)
        return PLB_OK;
    scan_deskew(scan, learnt);
    plb_pose_answer sharper = *answer;
    TRY(localizer_refine(localizer, scan, &answer->pose, 0.25F, &sharper));
    sharper.searched = answer->searched;
    *is_sharper = keep_if_sharper(scan, used, &sharper, answer);
    return PLB_OK;
}

/* Lets the batch's poses compete on a few samples. */
static plb_status hold_contest(plb_localizer *localizer, plb_scan *scan, hypothesis_batch *batch, int *best,
                               bool *is_contested) {
    TRY(align(localizer, scan, 0, MAX_HYPOTHESES,
              (icp_effort){localizer->contest_samples, 0.5F, 0.01F, 12, false}, batch));
    *best = judge_best(batch->poses, batch->found, MAX_HYPOTHESES);
    bool has_rival = judge_has_rival(batch->poses, batch->found, MAX_HYPOTHESES, *best, &localizer->rules);
    if (has_rival && localizer->view.window.is_sparse) {
        TRY(align(localizer, scan, 0, MAX_HYPOTHESES,
                  (icp_effort){localizer->contest_samples, .traces_rays = true}, batch));
        has_rival = judge_has_rival(batch->poses, batch->found, MAX_HYPOTHESES, *best, &localizer->rules);
    }
    *is_contested = *is_contested || has_rival;
    return PLB_OK;
}

/* Peaks lie metres apart, so a winner that ICP has left just beside the truth meets no rival there. */
static void surround(plb_localizer *localizer, const hypothesis *winner) {
    static const double nudges[MAX_HYPOTHESES][3] = {{0, 0, 0},  {1, 0, 0},   {-1, 0, 0},   {0, 1, 0},
                                                     {0, -1, 0}, {0, 0, 0.7}, {0, 0, -0.7}, {0, 0, 1.4}};
    hypothesis poses[MAX_HYPOTHESES];
    for (int h = 0; h < MAX_HYPOTHESES; h++) {
        poses[h] = *winner;
        for (int axis = 0; axis < 3; axis++)
            poses[h].t[axis] += nudges[h][axis];
    }
    device_upload(localizer->context->dev, localizer->batch->poses, poses, sizeof poses);
}

plb_status localizer_search(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            const plb_localizer_options *window, plb_pose_answer *answer) {
    TRY(localizer_prepare(localizer, scan, guess, window->search_xy));
    TRY(localizer_vote(localizer, scan, guess, window));
    return localizer_decide(localizer, scan, guess, answer);
}

plb_status localizer_decide(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                            plb_pose_answer *answer) {
    answer->searched = 1;
    hypothesis_batch batch = {0};
    int best = 0;
    bool is_contested = false;
    TRY(hold_contest(localizer, scan, &batch, &best, &is_contested));
    if (!is_contested && batch.poses[best].active && !localizer->skips_neighbours) {
        surround(localizer, &batch.poses[best]);
        TRY(hold_contest(localizer, scan, &batch, &best, &is_contested));
    }
    TRY(polish(localizer, scan, guess, best, 0.15F, &batch, answer));
    if (answer->status == PLB_POSE_OK && is_contested) {
        answer->status = PLB_POSE_AMBIGUOUS;
        judge_know_nothing(answer);
    }
    return PLB_OK;
}

static plb_status check_call(const plb_localizer *localizer, const plb_scan *scan, const plb_pose *guess) {
    if (!localizer)
        return PLB_ERROR_ARGUMENT;
    if (!scan || scan->context != localizer->context)
        return FAIL(localizer->context, PLB_ERROR_ARGUMENT, "a localizer needs a scan of its own context");
    if (!guess || !pose_is_rigid(guess))
        return FAIL(localizer->context, PLB_ERROR_ARGUMENT, "the guess is not a finite, rigid pose");
    return PLB_OK;
}

static plb_status answer_call(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess, bool searches,
                              plb_pose_answer *answer) {
    TRY(check_call(localizer, scan, guess));
    REQUIRE(localizer->context, is_sized(answer));
    double start = monotonic_milliseconds();
    plb_pose rigid = pose_normalized(guess);
    plb_pose_answer ours = {.size = sizeof ours};
    TRY(searches ? localizer_search(localizer, scan, &rigid, &localizer->options, &ours)
                 : localizer_refine(localizer, scan, &rigid, 0.5F, &ours));
    answer_deliver(localizer->context, &ours, start, answer);
    return PLB_OK;
}

plb_status plb_localizer_locate(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                                plb_pose_answer *answer) {
    return answer_call(localizer, scan, guess, true, answer);
}

plb_status plb_localizer_refine(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                                plb_pose_answer *answer) {
    return answer_call(localizer, scan, guess, false, answer);
}

plb_status plb_localizer_vote(plb_localizer *localizer, plb_scan *scan, const plb_pose *guess,
                              plb_peak peaks[PLB_MAX_PEAKS], size_t *count) {
    TRY(check_call(localizer, scan, guess));
    REQUIRE(localizer->context, peaks && count);
    *count = 0;
    plb_pose rigid = pose_normalized(guess);
    TRY(localizer_prepare(localizer, scan, &rigid, localizer->options.search_xy));
    TRY(localizer_vote(localizer, scan, &rigid, &localizer->options));
    hypothesis poses[MAX_HYPOTHESES] = {0};
    device_download(localizer->context->dev, poses, localizer->batch->poses, sizeof poses);
    TRY(scan_wait(scan));
    for (int h = 0; h < MAX_HYPOTHESES; h++)
        if (poses[h].active && poses[h].votes > 0)
            peaks[(*count)++] = (plb_peak){pose_of(localizer, &poses[h], &rigid), poses[h].votes};
    return PLB_OK;
}
