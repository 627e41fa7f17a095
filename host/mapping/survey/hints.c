/* Rough poses and GPS fixes as measurements. Nobody says how good they are, so that is learnt from how far
 * they lie from the track, by medians, which outliers do not move. */
#include "host/mapping/survey/surveyor.h"

#define INDEPENDENT_METRES 20.0 /* of driving; hints closer together share their errors */
#define LEAST_SHARE 0.05        /* of an independent hint that any one counts as */
#define OUTLIER_SIGMAS 4.0
#define MEDIAN_TO_SIGMA 1.5
#define USELESS_SIGMA 1e3

enum {
    LEARNING_ROUNDS = 3,
    PLACING_ROUNDS = 12,
    FEWEST_TO_LEARN_FROM = 5
};

/* Across, up, tilt and yaw. A receiver's rotation is mostly made up from its course. */
static const double least_sigmas[HINT_KINDS][GROUPS] = {{0.03, 0.03, 0.1 * DEGREE, 0.1 * DEGREE},
                                                        {0.05, 0.1, 10 * DEGREE, 5 * DEGREE}};
static const double first_sigmas[GROUPS] = {2, 2, 2 * DEGREE, 5 * DEGREE};

static double median(double *values, size_t count) {
    qsort(values, count, sizeof *values, compare_doubles);
    return count ? values[count / 2] : 0;
}

/* Each hint makes two factors, so that a wrong position does not take its rotation along, nor the reverse. */
static plb_status make_factors(plb_surveyor *surveyor) {
    for (int kind = HINT_KINDS; kind-- && !surveyor->fixes.count;)
        for (int n = 0; n < (int)surveyor->keyframes.count; n++) {
            const survey_keyframe *key = &surveyor->keyframes.items[n];
            pose_factor factor = {NO_NODE, n, key->hints[kind].fix.pose, .lever = key->hints[kind].lever};
            if (!key->hints[kind].fix.has_position)
                continue;
            surveyor->frame_hints = (hint_kind)kind;
            if (!ARRAY_RESERVE(&surveyor->fixes, surveyor->fixes.count + 2))
                return FAIL_MEMORY(surveyor->context);
            for (int copy = 0; copy < 2; copy++)
                surveyor->fixes.items[surveyor->fixes.count++] = factor;
        }
    return PLB_OK;
}

static bool has_heading(const plb_surveyor *surveyor, const pose_factor *factor) {
    return surveyor->keyframes.items[factor->to].hints[surveyor->frame_hints].fix.has_heading;
}

/* Fills `values` with the sizes of one group's errors, and returns their count. */
static size_t gather_errors(const plb_surveyor *surveyor, size_t first, size_t end, axis_group group,
                            double *values) {
    size_t count = 0;
    for (size_t n = first; n < end; n += 2) {
        double error[6];
        pose_factor_error(&surveyor->fixes.items[n], surveyor->poses.items, error);
        const double *own = error + (group < GROUP_TILT ? 0 : 3);
        if (group != GROUP_YAW || has_heading(surveyor, &surveyor->fixes.items[n]))
            values[count++] = group == GROUP_UP || group == GROUP_YAW ? fabs(own[2]) : hypot(own[0], own[1]);
    }
    return count;
}

/* The yaw and the shift that bring the track nearest to the fixes from `first` up to `end`. */
static plb_pose fit_rigidly(const plb_surveyor *surveyor, size_t first, size_t end, double scale,
                            double *values) {
    vec3d origin = pose_position(&surveyor->poses.items[surveyor->fixes.items[first].to]);
    vec3d ours = {0};
    vec3d theirs = {0};
    double weights = 0;
    double along = 0;
    double aside = 0;
    for (size_t n = first; n < end; n += 2) {
        const pose_factor *factor = &surveyor->fixes.items[n];
        double error[6];
        pose_factor_error(factor, surveyor->poses.items, error);
        vec3d b = vec3d_sub(pose_position(&factor->measured), origin);
        vec3d a = vec3d_add(b, vec3d_load(error));
        double weight = 1 / (1 + pow(hypot(error[0], error[1]) / scale, 2));
        /* A heading counts as much as a fix some metres ahead, which decides where the track is short. */
        double lever2 = has_heading(surveyor, factor) ? pow(first_sigmas[GROUP_ACROSS], 2) : 0;
        along += weight * (a.x * b.x + a.y * b.y + lever2 * cos(error[5]));
        aside += weight * (a.x * b.y - a.y * b.x - lever2 * sin(error[5]));
        ours = vec3d_add_scaled(ours, a, weight);
        theirs = vec3d_add_scaled(theirs, b, weight);
        weights += weight;
        values[(n - first) / 2] = error[2];
    }
    double yaw = atan2(aside - (ours.x * theirs.y - ours.y * theirs.x) / weights,
                       along - (ours.x * theirs.x + ours.y * theirs.y) / weights + 1e-6);
    plb_pose fit = pose_from_rotation((vec3d){0, 0, yaw});
    vec3d shift = vec3d_sub(vec3d_add_scaled(origin, theirs, 1 / weights),
                            pose_rotate(&fit, vec3d_add_scaled(origin, ours, 1 / weights)));
    shift.z = -median(values, (end - first) / 2);
    return pose_plus(&fit, shift, (vec3d){0});
}

/* A part without hints moves with the one before it in its drive, or else with the one after. */
static void place_parts(plb_surveyor *surveyor, double *values) {
    const survey_keyframe *keys = surveyor->keyframes.items;
    const pose_factor *fixes = surveyor->fixes.items;
    for (size_t first = 0, end = 0; first < surveyor->fixes.count; first = end) {
        const survey_keyframe *key = &keys[fixes[first].to];
        while (end < surveyor->fixes.count && keys[fixes[end].to].part == key->part)
            end++;
        int from = key->part;
        int to = from;
        while (from > 0 && keys[from - 1].drive == key->drive &&
               (!first || keys[fixes[first - 1].to].drive != key->drive))
            from--;
        while (to < (int)surveyor->keyframes.count && keys[to].drive == key->drive)
            to++;
        double scale = INFINITY;
        for (int round = 0; round < PLACING_ROUNDS; round++) {
            plb_pose fit = fit_rigidly(surveyor, first, end, scale, values);
            survey_move(surveyor, from, to, &fit);
            scale = median(values, gather_errors(surveyor, first, end, GROUP_ACROSS, values)) + 0.01;
        }
    }
}

static bool has_heights(const plb_surveyor *surveyor) {
    for (size_t n = 2; n < surveyor->fixes.count; n += 2)
        if (fabs(surveyor->fixes.items[n].measured.m[11] - surveyor->fixes.items[0].measured.m[11]) > 1e-6)
            return true;
    return surveyor->frame_hints == HINT_POSES && has_heading(surveyor, surveyor->fixes.items);
}

/* By the way to the nearer of its neighbours. */
static double independent_share(const plb_surveyor *surveyor, size_t n) {
    const pose_factor *fixes = surveyor->fixes.items;
    const survey_keyframe *own = &surveyor->keyframes.items[fixes[n].to];
    double metres = INDEPENDENT_METRES;
    for (size_t other = n < 2 ? n + 2 : n - 2; other <= n + 2 && other < surveyor->fixes.count; other += 4) {
        const survey_keyframe *key = &surveyor->keyframes.items[fixes[other].to];
        metres = key->drive == own->drive ? fmin(metres, fabs(key->path - own->path)) : metres;
    }
    return fmax(metres / INDEPENDENT_METRES, LEAST_SHARE);
}

static void weigh(plb_surveyor *surveyor, double *values) {
    double sigmas[GROUPS];
    for (int group = 0; group < GROUPS; group++) {
        size_t count = gather_errors(surveyor, 0, surveyor->fixes.count, (axis_group)group, values);
        sigmas[group] =
            fmax(MEDIAN_TO_SIGMA * median(values, count), least_sigmas[surveyor->frame_hints][group]);
        sigmas[group] = fmax(sigmas[group], count < FEWEST_TO_LEARN_FROM ? first_sigmas[group] : 0);
    }
    sigmas[GROUP_UP] = has_heights(surveyor) ? sigmas[GROUP_UP] : USELESS_SIGMA;
    surveyor->fix_sigma = sigmas[GROUP_ACROSS];
    for (size_t n = 0; n < surveyor->fixes.count; n++) {
        pose_factor *factor = &surveyor->fixes.items[n];
        double share = independent_share(surveyor, n);
        factor->outlier_sigmas = OUTLIER_SIGMAS * sqrt(share);
        for (size_t axis = 3 * (n % 2); axis < 3 * (n % 2) + 3; axis++) {
            bool is_known = axis < 3 || has_heading(surveyor, factor);
            factor->information[7 * axis] = is_known ? share / pow(sigmas[group_of((int)axis)], 2) : 0;
        }
    }
}

static plb_status solve(plb_surveyor *surveyor, bool places) {
    double *values = malloc(sizeof *values * (surveyor->fixes.count + 1));
    plb_status status = values ? PLB_OK : FAIL_MEMORY(surveyor->context);
    if (values && places)
        place_parts(surveyor, values);
    for (int round = 0; status == PLB_OK && round < (surveyor->fixes.count ? LEARNING_ROUNDS : 1); round++) {
        if (surveyor->fixes.count)
            weigh(surveyor, values);
        status = survey_solve_graph(surveyor, 6);
    }
    free(values);
    return status;
}

plb_status hints_place(plb_surveyor *surveyor) {
    surveyor->frame_hints = HINT_KINDS;
    TRY(make_factors(surveyor));
    return surveyor->fixes.count ? solve(surveyor, true) : PLB_OK;
}

plb_status hints_solve(plb_surveyor *surveyor) {
    return solve(surveyor, false);
}

void hints_summarize(plb_surveyor *surveyor) {
    plb_survey_summary *summary = &surveyor->summary;
    double *values = malloc(sizeof *values * (surveyor->fixes.count + 1));
    if (values)
        summary->fix_metres =
            median(values, gather_errors(surveyor, 0, surveyor->fixes.count, GROUP_ACROSS, values));
    free(values);
    for (size_t n = 0; n < surveyor->fixes.count; n += 2) {
        const pose_factor *factor = &surveyor->fixes.items[n];
        summary->fixes++;
        summary->outlying_fixes += pose_factor_sigmas(factor, surveyor->poses.items) > factor->outlier_sigmas;
    }
}
