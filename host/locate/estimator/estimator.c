#include "host/locate/estimator/estimator.h"

#include "kernels/runtime/cpu_device.h"

#define FIT_MEMORY 10.0       /* seconds in which the usual fit fades, while the prior map is not met */
#define MAP_LEAN (2 * DEGREE) /* of a prior map's z, or of a frame levelled at the start, from gravity */
#define ODOMETRY_LEAN (10 * DEGREE)
#define SEARCH_PERIOD 1.0 /* seconds between searches, while the local map holds the track */
#define CONTRADICTING_COVER 0.6
#define STEADY_FORCE 0.1 /* the share by which the mean force may differ from gravity */

enum {
    FIRST_STEP_ROUNDS = 3
};

plb_status estimator_init(estimator *own, plb_context *context, const estimator_settings *settings,
                          const plb_pose *start) {
    *own = (estimator){
        context, *settings, .recent = {local_map_empty(context)}, {.map = settings->map}, {context}};
    filter_init(&own->state.filter, start, settings->map ? MAP_LEAN : ODOMETRY_LEAN);
    own->state.searched_at = own->state.searched_anywhere_at = own->state.fixed_at = -INFINITY;
    if (settings->learns_beams && !(own->recent.bias = calloc(1, sizeof *own->recent.bias)))
        return FAIL_MEMORY(context);
    return PLB_OK;
}

void estimator_release(estimator *own) {
    matcher_release(&own->matcher);
    finder_release(own->context, &own->finder);
    map_view_release(own->context, &own->view);
    plb_scan_destroy(own->recent.first);
    local_map_release(&own->recent.map);
    beam_bias_destroy(own->context->dev, own->recent.bias);
}

const char *estimator_warning(const estimator *own) {
    return own->state.warnings.text[0] ? own->state.warnings.text : NULL;
}

bool level_by_imu(const estimator *own, const estimator_frame *frame, const plb_pose *pose, plb_pose *level) {
    if (!frame->has_imu)
        return false;
    vec3d up = pose_rotate(pose, imu_mean_force(own->settings.motion, frame->time));
    double force = vec3d_length(up);
    vec3d axis = hypot(up.x, up.y) > 1e-9 ? (vec3d){up.y, -up.x, 0} : (vec3d){1, 0, 0};
    *level = pose_plus(pose, (vec3d){0},
                       vec3d_scale(axis, vec3d_angle(up, (vec3d){0, 0, 1}) / vec3d_length(axis)));
    return fabs(force / STANDARD_GRAVITY - 1) < STEADY_FORCE;
}

bool answer_from_filter(const estimator *own, filter_reference reference, plb_pose_answer *answer) {
    double covariance[SWEEP_UNKNOWNS * SWEEP_UNKNOWNS];
    filter_covariance(&own->state.filter, reference, covariance);
    for (size_t k = 0; k < 36; k++)
        answer->covariance[k] = covariance[k / 6 * SWEEP_UNKNOWNS + k % 6];
    answer->pose = own->state.filter.now.pose;
    answer->velocity = kinematics_velocity(&own->state.filter.now);
    return covariance_pins_pose(answer->covariance, 6);
}

void explain_answer(const estimator_frame *frame, const map_result *result, plb_pose_answer *answer) {
    const plb_pose_answer *matched = &result->match.answer;
    if (answer->status == PLB_POSE_OK)
        return;
    if (result->was_tried && matched->status != PLB_POSE_OK)
        reason_copy(answer, matched);
    else if (answer->status == PLB_POSE_DEGENERATE)
        reason_from_covariance(answer);
    else if (result->was_tried)
        reason_set(answer, PLB_CAUSE_POOR_FIT,
                   "%.0f%% of the scan fits, but less well than before, or far from the prediction",
                   100 * matched->fit);
    else if (frame->scan->view.count < FEWEST_POINTS)
        reason_set(answer, PLB_CAUSE_FEW_POINTS, "the scan has only %d points", frame->scan->view.count);
    else
        reason_set(answer, PLB_CAUSE_POOR_FIT, "the last search found nothing, and the next is not yet due");
}

static void predict(estimator *own, const estimator_frame *frame) {
    estimator_state *state = &own->state;
    double linear = own->settings.acceleration;
    double angular = own->settings.yaw_acceleration * DEGREE;
    const double least[GROUPS] = {linear, linear / 2, angular, angular};
    if (frame->has_imu && frame->is_aided)
        imu_predict(own->settings.motion, frame->from, frame->time, &state->filter);
    else
        motion_model_predict(&state->motion, least, fmin(frame->time - frame->from, LONGEST_STEP),
                             &state->filter);
    if (frame->has_wheels && frame->is_aided)
        wheels_update(&state->wheels, &frame->wheel_step, &state->filter);
}

/* A search costs many frames' time, so it is rare while the local map holds the track. */
static bool may_search(const estimator *own, const estimator_frame *frame) {
    return frame->local.standing != MATCH_VERIFIED || frame->time >= own->state.searched_at + SEARCH_PERIOD;
}

/* Predicts, and matches near the prediction. `agrees` says whether the lidar has borne that out. */
static plb_status follow(estimator *own, estimator_frame *frame, bool *agrees) {
    const pose_filter *filter = &own->state.filter;
    predict(own, frame);
    frame->local = frame->prior = (map_result){MATCH_NONE};
    frame->knots = (sweep_knots){0};
    *agrees = false;
    if (frame->scan->view.count < (own->settings.map ? 1 : FEWEST_POINTS))
        return PLB_OK;
    estimator_deskew(own, frame);
    bool is_first = true;
    for (int is_prior = !own->recent.map.has_scans; is_prior <= (own->settings.map != NULL); is_prior++) {
        map_result *result = is_prior ? &frame->prior : &frame->local;
        TRY(match_near_prediction(own, frame, is_prior ? IN_MAP : FROM_KEYFRAME,
                                  !is_prior || may_search(own, frame), result));
        if (result->standing == MATCH_NONE)
            continue;
        if (is_first)
            *agrees = !result->jumps &&
                      (!frame->has_imu || match_is_within_gate(filter, &result->measured, STATE_ROTATION));
        is_first = false;
        match_apply(own, frame, result);
    }
    return PLB_OK;
}

static bool is_verified(const estimator_frame *frame) {
    return frame->local.standing == MATCH_VERIFIED || frame->prior.standing == MATCH_VERIFIED;
}

static bool is_pinned_by_lidar(const estimator_frame *frame) {
    return (frame->local.standing == MATCH_VERIFIED && frame->local.match.answer.status == PLB_POSE_OK) ||
           (frame->prior.standing == MATCH_VERIFIED && frame->prior.match.answer.status == PLB_POSE_OK);
}

static void learn(estimator *own, const estimator_frame *frame, const kinematics *before, bool agrees) {
    estimator_state *state = &own->state;
    const pose_filter *filter = &state->filter;
    double seconds = frame->time - frame->from;
    if (!(frame->local.standing || frame->prior.standing) || !(seconds > 1e-3))
        return;
    if (state->steps++)
        motion_model_learn(&state->motion, before, &filter->now, seconds);
    if (frame->has_wheels && is_pinned_by_lidar(frame))
        wheels_learn(&state->wheels, &frame->wheel_step, filter, &state->warnings);
    if (!frame->has_imu || !is_verified(frame))
        return;
    double step[6];
    pose_minus(&filter->now.pose, &filter->previous, step);
    monitored_step seen = {frame->from, frame->time, pose_unrotate(&filter->previous, vec3d_load(step + 3)),
                           pose_unrotate(&filter->now.pose, (vec3d){0, 0, 1})};
    imu_monitor_note(&state->imu, own->settings.motion, &seen, agrees, &state->warnings);
}

/* Takes a chain's first step again, from the rates that it has shown, until those hold still. They stay as
 * uncertain as they were, so that the scan does not count twice. */
static plb_status settle_first_step(estimator *own, estimator_frame *frame, const estimator_state *before) {
    pose_filter *filter = &own->state.filter;
    for (int round = 0; round < FIRST_STEP_ROUNDS && frame->local.standing; round++) {
        bool is_redone;
        recent_scans_redo_first(own, &is_redone);
        if (!is_redone)
            break;
        kinematics first = filter->keyframe;
        own->state = *before;
        filter->now.velocity = filter->keyframe.velocity = first.velocity;
        filter->now.rate = filter->keyframe.rate = first.rate;
        TRY(follow(own, frame, &(bool){false}));
    }
    return PLB_OK;
}

/* An IMU or wheels that mislead must not break the track, so where they fail the lidar tries alone. */
static plb_status follow_with_or_without_aids(estimator *own, estimator_frame *frame) {
    const estimator_state before = own->state;
    bool agrees;
    TRY(follow(own, frame, &agrees));
    if (!agrees && (frame->has_imu || frame->has_wheels) && frame->scan->view.count) {
        const estimator_state aided = own->state;
        const estimator_frame aided_frame = *frame;
        own->state = before;
        frame->is_aided = false;
        TRY(follow(own, frame, &(bool){false}));
        if (!is_pinned_by_lidar(frame)) {
            own->state = aided;
            *frame = aided_frame;
            frame->is_sampled = false;
        }
    }
    if (own->recent.has_first && !before.steps)
        TRY(settle_first_step(own, frame, &before));
    learn(own, frame, &before.filter.now, agrees);
    return PLB_OK;
}

static plb_status step(estimator *own, estimator_frame *frame, plb_pose_answer *answer) {
    estimator_state *state = &own->state;
    const plb_motion_log *log = own->settings.motion;
    state->warnings.text[0] = '\0';
    frame->has_imu =
        imu_is_usable(log, state->is_tracking ? frame->from : frame->time, frame->time, &state->warnings);
    /* Labelling needs it, and would have to wait for a GPU once more. */
    if (own->settings.map && frame->scan->view.count && plb_context_backend(own->context) != PLB_BACKEND_CPU)
        scan_request_histogram(frame->scan);
    if (state->is_tracking) {
        frame->has_wheels = wheels_step(log, frame->from, frame->time, &frame->wheel_step, &state->warnings);
        TRY(follow_with_or_without_aids(own, frame));
    }
    if (!own->settings.map)
        return conclude_odometry(own, frame, answer);
    state->is_unchained = !frame->prior.standing && (state->is_unchained || !is_verified(frame));
    state->fixed_at = frame->fix ? frame->time : state->fixed_at;
    bool could_be_found = frame->fix || state->is_unchained || !frame->prior.was_tried ||
                          frame->prior.match.covered > SEARCHABLE_COVER;
    bool is_due = may_search(own, frame) || state->searched_at == frame->time;
    /* A track that has strayed may meet the map again at a wrong place, and the local map cannot tell. */
    if (frame->prior.standing ? state->is_contradicted : frame->scan->view.count && could_be_found && is_due)
        TRY(relocalize(own, frame));
    state->is_contradicted = !frame->prior.standing &&
                             (state->is_contradicted ||
                              (frame->prior.was_tried && frame->prior.match.covered > CONTRADICTING_COVER));
    if (!frame->prior.standing)
        state->usual_fit *= exp((frame->from - frame->time) / FIT_MEMORY);
    return conclude_tracking(own, frame, answer);
}

plb_status estimator_update(estimator *own, plb_scan *scan, double time, const plb_fix *fix,
                            plb_pose_answer *answer) {
    estimator_state *state = &own->state;
    TRY(check_scan_time(own->context, time, state->has_time ? state->time : -INFINITY));
    double start = monotonic_milliseconds();
    estimator_frame frame = {scan, fix, state->has_time ? state->time : time, time, .is_aided = true};
    state->time = time;
    state->has_time = true;
    plb_pose_answer ours = {.size = sizeof ours};
    plb_status status = step(own, &frame, &ours);
    if (status != PLB_OK) {
        if (device_wait(own->context->dev)) /* nothing may stay queued */
            scan->has_histogram = scan->has_ground = false;
        own->recent.map.has_scans = false; /* it may be half written */
        state->is_tracking = state->is_tracking && own->settings.map;
        return status;
    }
    ours.searched = frame.was_searched;
    answer_deliver(own->context, &ours, start, answer);
    return PLB_OK;
}
