#include "plumbline/fuse.h"

#include "host/core/pose_math.h"
#include "host/locate/search/raw_pose.h"
#include "host/locate/search/upright.h"
#include "kernels/overlap/overlap.h"
#include "kernels/runtime/cpu_device.h"

#define NOISE 0.1F        /* metres; the paper's sensor has so much */
#define NOISY_RADIUS 0.9F /* of a surfel's neighbourhood */
#define CLIP_SIGMAS 2.5   /* the paper's wider choice, where ICP starts from the guess */
#define ANOTHER_WAY (45 * DEGREE)
#define SEARCH_SIGMAS 4.0
#define RIVAL_SIGMAS 1.5 /* from the guess, where the rivals of the paper's result start */
#define OWN_SIGMA 0.1    /* metres, and degrees: the result's own error, when it is compared with the guess */

enum {
    TARGET,
    SOURCE,
    SENSORS
};

struct plb_fuser {
    plb_context *context;
    plb_fuser_options options;
    local_map maps[SENSORS];
    scan_matcher matcher;
    device_buffer clipped[SENSORS];
    byte_array scratch;
};

/* Poses are in a level frame around the target. */
typedef struct {
    plb_scan *scans[SENSORS];
    plb_pose poses[SENSORS];
    bool is_paper;
} scan_pair;

void plb_fuser_options_init(plb_fuser_options *options, size_t size) {
    sized_init(options, size, &(plb_fuser_options){.sigmas = {1, 1, 1, 2, 2, 2}, .clips = 1},
               sizeof *options);
}

plb_status plb_fuser_create(plb_context *context, const plb_fuser_options *options, plb_fuser **fuser) {
    REQUIRE(context, context && context->dev && is_null_or_sized(options) && fuser);
    *fuser = NULL;
    plb_fuser made = {context, .maps = {local_map_empty(context), local_map_empty(context)}, {context}};
    plb_fuser_options_init(&made.options, sizeof made.options);
    sized_read(&made.options, options);
    REQUIRE(context, (unsigned)made.options.method <= PLB_METHOD_PAPER);
    REQUIRE(context, made.options.clip_sigmas >= 0 && made.options.clip_sigmas <= 10);
    for (int k = 0; k < 6; k++)
        if (!(made.options.sigmas[k] >= 0 && made.options.sigmas[k] <= (k < 3 ? 25 : 60)))
            return FAIL(context, PLB_ERROR_ARGUMENT,
                        "standard deviations must be from 0 to 25 m, and to 60 degrees");
    for (int sensor = 0; sensor < SENSORS; sensor++)
        made.maps[sensor].radius = NOISY_RADIUS;

    if (!(*fuser = malloc(sizeof made)))
        return FAIL_MEMORY(context);
    **fuser = made;
    return PLB_OK;
}

void plb_fuser_destroy(plb_fuser *fuser) {
    if (!fuser)
        return;
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        local_map_release(&fuser->maps[sensor]);
        device_release(fuser->context->dev, &fuser->clipped[sensor]);
    }
    matcher_release(&fuser->matcher);
    free(fuser->scratch.items);
    free(fuser);
}

/* Only the maps for ICP need the paper's normals. */
static void map_both(plb_fuser *fuser, const scan_pair *pair, bool is_for_icp) {
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        if (is_for_icp)
            local_map_set_with_cross_normals(&fuser->maps[sensor], pair->scans[sensor], &pair->poses[sensor]);
        else
            local_map_add(&fuser->maps[sensor], pair->scans[sensor], &pair->poses[sensor], true);
    }
}

/* Voting is for level scans, and the guess's roll and pitch may be far off. Walls and the ground tell better.
 */
static plb_status level_both(plb_fuser *fuser, scan_pair *pair) {
    plb_pose rotations[SENSORS];
    map_both(fuser, pair, false);
    for (int sensor = 0; sensor < SENSORS; sensor++)
        TRY(upright_rotation(&fuser->maps[sensor], pair->scans[sensor], &fuser->scratch, &rotations[sensor]));
    plb_pose moved = plb_pose_compose(&rotations[TARGET], &pair->poses[SOURCE]);
    pair->poses[TARGET] = rotations[TARGET];
    pair->poses[SOURCE] = plb_pose_compose(&rotations[SOURCE], &pair->poses[SOURCE]);
    for (size_t axis = 0; axis < 3; axis++)
        pair->poses[SOURCE].m[4 * axis + 3] = moved.m[4 * axis + 3];
    return PLB_OK;
}

/* The paper's sphere: the largest shift along an axis, and the largest rotation, at so many standard
 * deviations.
 */
static pose_uncertainty uncertainty_of(const plb_fuser *fuser, const scan_pair *pair) {
    const double *sigmas = fuser->options.sigmas;
    double factor = fuser->options.clip_sigmas > 0 ? fuser->options.clip_sigmas
                    : pair->is_paper               ? CLIP_SIGMAS
                                                   : SEARCH_SIGMAS;
    return (pose_uncertainty){(float)(factor * fmax(fmax(sigmas[0], sigmas[1]), sigmas[2])),
                              (float)(factor * DEGREE * fmax(fmax(sigmas[3], sigmas[4]), sigmas[5]))};
}

/* Points the scans' views at copies that keep only what the other may have seen too. */
static void clip_both(plb_fuser *fuser, const scan_pair *pair) {
    device *dev = fuser->context->dev;
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        const local_map *other = &fuser->maps[!sensor];
        scan_view *view = &pair->scans[sensor]->view;
        float *x = DEVICE_ARRAY(dev, &fuser->clipped[sensor], float, 3 * (size_t)view->count);
        if (!x)
            return;
        clip_job job = {*view,
                        .other = other->view.window,
                        other->seen,
                        other->sensor,
                        sensor == TARGET,
                        uncertainty_of(fuser, pair),
                        x,
                        x + view->count,
                        x + 2L * view->count};
        pose_rotation_floats(&pair->poses[sensor], job.T_window_sensor.r);
        job.T_window_sensor.t = map_view_locate(&other->view, &pair->poses[sensor]);
        device_clip(dev, &job);
        view->x = job.x;
        view->y = job.y;
        view->z = job.z;
        pair->scans[sensor]->has_ground = false;
    }
}

/* The source's map must have been made at the guess. */
static plb_status run_trimmed_icp(plb_fuser *fuser, const match_target *target, const scan_pair *pair,
                                  const plb_pose *from) {
    scan_matcher *matcher = &fuser->matcher;
    const plb_pose *guess = &pair->poses[SOURCE];
    bool is_paper = pair->is_paper;
    TRY(matcher_prepare(matcher, target, pair->scans[SOURCE], guess, 0));
    matcher_start_at(matcher, target, from);
    icp_job icp = {target->view->window,  .first_scale = is_paper ? 0 : 0.2F,
                   .tolerance = 0.005F,   .max_iterations = 50,
                   matcher->batch->poses, 1};
    device_trimmed_icp(fuser->context->dev,
                       &(trimmed_icp_job){icp, fuser->maps[SOURCE].surfels, fuser->maps[SOURCE].sensor,
                                          fuser->maps[TARGET].sensor,
                                          is_paper ? uncertainty_of(fuser, pair) : (pose_uncertainty){0},
                                          !is_paper});
    return PLB_OK;
}

/* ICP from the guess alone may rest in a wrong place that fits well, so its rivals start all round the guess.
 */
static plb_status align_as_printed(plb_fuser *fuser, const match_target *target, const scan_pair *pair,
                                   scan_match *match) {
    scan_matcher *matcher = &fuser->matcher;
    const plb_pose *guess = &pair->poses[SOURCE];
    plb_raw_pose raw;
    TRY(run_trimmed_icp(fuser, target, pair, guess));
    TRY(raw_pose_take(matcher, target, pair->scans[SOURCE], &raw));
    hypothesis poses[MAX_HYPOTHESES] = {matcher_hypothesis_at(matcher, target, &raw.pose)};
    for (int h = 1; h < MAX_HYPOTHESES; h++) {
        double way = 2 * PI * h / (MAX_HYPOTHESES - 1);
        plb_pose start = raw.pose;
        start.m[3] = guess->m[3] + RIVAL_SIGMAS * fuser->options.sigmas[0] * cos(way);
        start.m[7] = guess->m[7] + RIVAL_SIGMAS * fuser->options.sigmas[1] * sin(way);
        poses[h] = matcher_hypothesis_at(matcher, target, &start);
    }
    device_upload(fuser->context->dev, matcher->batch->poses, poses, sizeof poses);
    local_map_score(&fuser->maps[TARGET]);
    return raw_pose_judge(matcher, target, pair->scans[SOURCE], &raw, match);
}

static plb_status search_and_align(plb_fuser *fuser, const match_target *target, const scan_pair *pair,
                                   scan_match *match) {
    const double *sigmas = fuser->options.sigmas;
    plb_localizer_options window = {sizeof window, fmax(SEARCH_SIGMAS * fmax(sigmas[0], sigmas[1]), 1),
                                    fmin(fmax(SEARCH_SIGMAS * sigmas[5], 2), 180),
                                    fmin(fmax(SEARCH_SIGMAS * sigmas[2], 0.5), PLB_MAX_SEARCH_Z)};
    local_map_score(&fuser->maps[TARGET]);
    TRY(matcher_search(&fuser->matcher, target, pair->scans[SOURCE], &pair->poses[SOURCE], &window, match));
    if (match->answer.status != PLB_POSE_OK)
        return PLB_OK;
    TRY(run_trimmed_icp(fuser, target, pair, &match->answer.pose));
    return matcher_verify(&fuser->matcher, target, pair->scans[SOURCE], match);
}

/* The beams of sensors that look different ways cannot fall alike. */
static match_conditions conditions_of(const scan_pair *pair) {
    bool looks_alike = fabs(pose_yaw_between(&pair->poses[TARGET], &pair->poses[SOURCE])) < ANOTHER_WAY;
    match_conditions conditions = looks_alike ? SCANS_WITH_ALIKE_BEAMS : SCANS_FROM_ELSEWHERE;
    conditions.sensor_noise = NOISE;
    conditions.has_traffic = false; /* both scans are of one moment */
    return conditions;
}

static plb_status align(plb_fuser *fuser, scan_pair *pair, plb_pose_answer *answer) {
    bool is_paper = pair->is_paper;
    /* Twice the samples, since few of them overlap. */
    const match_target target = {&fuser->maps[TARGET].view, conditions_of(pair), 2 * COMPARISON_SAMPLES,
                                 NOISE, .scene_scale = 1};
    if (!is_paper)
        TRY(level_both(fuser, pair));
    if (fuser->options.clips) {
        map_both(fuser, pair, false);
        clip_both(fuser, pair);
    }
    map_both(fuser, pair, true);
    scan_match match;
    TRY((is_paper ? align_as_printed : search_and_align)(fuser, &target, pair, &match));
    *answer = match.answer;
    answer->searched = !is_paper;
    return PLB_OK;
}

/* Leaves the scans as they came, and answers in the target's frame. */
static plb_status align_by(plb_fuser *fuser, scan_pair pair, plb_pose_answer *answer) {
    scan_view whole[SENSORS] = {pair.scans[TARGET]->view, pair.scans[SOURCE]->view};
    plb_status status = align(fuser, &pair, answer);
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        pair.scans[sensor]->view = whole[sensor];
        pair.scans[sensor]->view.count =
            status == PLB_OK ? whole[sensor].count : 0; /* its import may have been skipped */
        pair.scans[sensor]->has_ground = false;
    }
    answer_undo_rotation(answer, &pair.poses[TARGET]);
    return status;
}

static double sigmas_between(const plb_fuser *fuser, const plb_pose *guess, const plb_pose *found) {
    plb_pose back = plb_pose_inverse(guess);
    plb_pose rotation = plb_pose_compose(found, &back);
    plb_pose still = pose_identity();
    plb_velocity change = plb_velocity_between(&still, &rotation, 1);
    double sum = 0;
    for (size_t k = 0; k < 6; k++) {
        double apart = k < 3 ? found->m[4 * k + 3] - guess->m[4 * k + 3] : change.angular[k - 3] / DEGREE;
        sum += apart * apart / (fuser->options.sigmas[k] * fuser->options.sigmas[k] + OWN_SIGMA * OWN_SIGMA);
    }
    return sqrt(sum);
}

plb_status plb_fuser_align(plb_fuser *fuser, plb_scan *target, plb_scan *source, const plb_pose *guess,
                           plb_pose_answer *answer, double *sigmas) {
    REQUIRE(fuser ? fuser->context : NULL, fuser && target && source && target != source && is_sized(answer));
    REQUIRE(fuser->context, target->context == fuser->context && source->context == fuser->context);
    if (!guess || !pose_is_rigid(guess))
        return FAIL(fuser->context, PLB_ERROR_ARGUMENT, "the guess is not a finite, rigid pose");
    double start = monotonic_milliseconds();
    plb_pose given = pose_normalized(guess);
    scan_pair pair = {{target, source}, {pose_identity(), given}, fuser->options.method == PLB_METHOD_PAPER};
    plb_pose_answer ours = {.size = sizeof ours, .pose = given};
    if (local_map_is_within_reach(&given))
        TRY(align_by(fuser, pair, &ours));
    else
        reason_set(&ours, PLB_CAUSE_OFF_MAP, "the guess is too far for the scans to overlap");
    double apart = ours.status == PLB_POSE_LOST ? 0 : sigmas_between(fuser, &given, &ours.pose);
    bool is_too_far = ours.status == PLB_POSE_OK && apart > PLB_FUSE_MOST_SIGMAS;
    if (is_too_far)
        reason_set(&ours, PLB_CAUSE_POOR_FIT, "the best fit is %.1f standard deviations from the guess",
                   apart);
    if (ours.status == PLB_POSE_LOST || is_too_far) {
        ours.status = PLB_POSE_LOST;
        ours.pose = given;
        covariance_set_unknown(&ours);
    }
    if (sigmas)
        *sigmas = apart;
    answer_deliver(fuser->context, &ours, start, answer);
    return PLB_OK;
}
