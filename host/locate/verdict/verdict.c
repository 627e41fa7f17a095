#include "host/locate/verdict/verdict.h"

/* In surveys, right poses score 0.6 or more. A wrong one that has no twin seldom reaches 0.35, but the best
 * of a whole map's places may. */
#define LEAST_SCORE 0.4
#define LEAST_SCORE_ANYWHERE 0.55
#define RAY_COST \
    5.0 /* inliers that a ray through a mapped surface cancels; any wall gives inliers by chance */

/* Ground fits most poses, so it adds little to a score. But a pose whose ground does not fit is wrong. */
#define GROUND_WEIGHT 0.25
#define LEAST_GROUND_FIT 0.4
#define FEWEST_GROUND_SAMPLES 200

/* A rival is beaten by so many times its own evidence, and by more than chance gives. */
#define CLEAR_WIN_RATIO 3.0
#define CHANCE_SAMPLES 10.0
#define CHANCE_SHARE 0.02           /* of the samples that may be noise */
#define NOISELESS_OUTLIER_SHARE 0.1 /* with fewer outliers for each inlier, less of a scan is noise */
#define CHANCE_SCORE 0.05           /* between searches, which draw other samples */
#define TIED_SCORE_SHARE 0.7        /* a pose that scores less than this of the best is no rival */
#define SCREENING_MARGIN 0.7        /* of that, for the noise of a few hundred samples */
#define SAME_PLACE 0.5              /* metres; also for rotations, at ICP_LEVER */

/* What lies beyond the map is no outlier, unless that is most of the scan. */
static double samples_in_question(const evidence *found, const match_conditions *conditions) {
    return fmax(fmax(found->tallies[TALLY_NON_GROUND_COVERED],
                     conditions->least_overlap * found->tallies[TALLY_NON_GROUND]),
                1);
}

static double ray_cost(const match_conditions *conditions) {
    return RAY_COST * conditions->ray_weight;
}

/* Only rays tell a car in front of a wall from a wrong pose, so without them every sample counts in full. */
static pose_score score_of(const evidence *found, bool has_rays, const match_conditions *conditions) {
    double covered = found->tallies[TALLY_NON_GROUND_COVERED];
    double inliers =
        has_rays ? tally_in_samples(found, TALLY_WEIGHT_INLIERS) : found->tallies[TALLY_NON_GROUND_INLIERS];
    double outliers = has_rays ? tally_in_samples(found, TALLY_WEIGHT_OUTLIERS) : covered - inliers;
    double all = (inliers + outliers) * samples_in_question(found, conditions) / fmax(covered, 1);
    all = fmax(inliers + conditions->outlier_weight * (all - inliers), 1);
    return (pose_score){inliers / all, ray_cost(conditions) * found->tallies[TALLY_SEEN_THROUGH] / all};
}

/* The rays of one pose that count against it, beside another's. Those of the other show how much of the map
 * has changed, and one van that has left lets dozens through. */
static double telling_rays(double rays, double others) {
    return fmax(rays - CLEAR_WIN_RATIO * others, 0);
}

static double score_beside(pose_score score, pose_score other) {
    return score.inliers - telling_rays(score.rays, other.rays);
}

int verdict_best_hypothesis(const hypothesis *poses, const evidence *found, int count) {
    int best = 0;
    double most = -1;
    for (int h = 0; h < count; h++) {
        double inliers = tally_in_samples(&found[h], TALLY_WEIGHT_INLIERS) +
                         GROUND_WEIGHT * found[h].tallies[TALLY_GROUND_INLIERS];
        if (poses[h].active && inliers > most) {
            most = inliers;
            best = h;
        }
    }
    return best;
}

static bool is_same_place(const hypothesis *a, const hypothesis *b) {
    double shift2 = 0;
    double chord2 = 0; /* twice the squared angle, while that is small */
    for (int k = 0; k < 3; k++)
        shift2 += (a->t[k] - b->t[k]) * (a->t[k] - b->t[k]);
    for (int k = 0; k < 9; k++)
        chord2 += (a->r[k] - b->r[k]) * (a->r[k] - b->r[k]);
    return shift2 < SAME_PLACE * SAME_PLACE && sqrt(chord2 / 2) * ICP_LEVER < SAME_PLACE;
}

/* Long walls fit both poses, and would drown the few samples that tell them apart. So this is the score of
 * only those that one pose explains and the other contradicts. */
static bool wins_clearly(const evidence *found, int best, int other, const match_conditions *conditions) {
    double best_rays = found[best].tallies[TALLY_SEEN_THROUGH];
    double other_rays = found[other].tallies[TALLY_SEEN_THROUGH];
    /* The weight of rays in a map with traffic allows for such vans already. */
    double more_rays = conditions->has_traffic
                           ? other_rays - best_rays
                           : telling_rays(other_rays, best_rays) - telling_rays(best_rays, other_rays);
    double wins = conditions->inlier_weight * tally_in_samples(&found[best], TALLY_WINS + other) +
                  ray_cost(conditions) * fmax(more_rays - CHANCE_SAMPLES, 0);
    double losses = conditions->inlier_weight * tally_in_samples(&found[other], TALLY_WINS + best) +
                    ray_cost(conditions) * fmax(-more_rays - CHANCE_SAMPLES, 0);
    /* Where nearly all of a scan fits, little of it is noise, and a few samples tell. */
    double noisy = fmin(tally_in_samples(&found[best], TALLY_WEIGHT_INLIERS),
                        tally_in_samples(&found[best], TALLY_WEIGHT_OUTLIERS) / NOISELESS_OUTLIER_SHARE);
    return wins >= CLEAR_WIN_RATIO * losses + fmax(CHANCE_SAMPLES, CHANCE_SHARE * noisy);
}

bool verdict_may_be_rival(const hypothesis *poses, const evidence *found, int best, int other,
                          const match_conditions *conditions) {
    if (!poses[other].active || is_same_place(&poses[other], &poses[best]))
        return false;
    double least =
        TIED_SCORE_SHARE * conditions->inlier_weight * score_of(&found[best], true, conditions).inliers;
    double score = score_of(&found[other], true, conditions).inliers;
    return score >= least ||
           (score >= SCREENING_MARGIN * least && !wins_clearly(found, best, other, conditions));
}

int verdict_count_ties(const hypothesis *poses, const evidence *found, int count, int best,
                       const match_conditions *conditions, int ties[MAX_HYPOTHESES]) {
    pose_score best_score = score_of(&found[best], true, conditions);
    int tied = 0;
    for (int h = 0; h < count; h++) {
        pose_score score = score_of(&found[h], true, conditions);
        /* The more inliers are chance, the more of the best's lead may be. */
        bool is_rival = poses[h].active && !is_same_place(&poses[h], &poses[best]) &&
                        score_beside(score, best_score) >=
                            TIED_SCORE_SHARE * conditions->inlier_weight * score_beside(best_score, score);
        for (int n = 0; n < tied; n++)
            is_rival = is_rival && !is_same_place(&poses[h], &poses[ties[n]]);
        if (is_rival && !wins_clearly(found, best, h, conditions))
            ties[tied++] = h;
    }
    return tied;
}

/* The other can win at most the samples that the best misses, so the second test is as strict as
 * `wins_clearly`. */
bool verdict_scores_tie(const scan_match *best, const scan_match *other) {
    /* Floors are built alike, and what stands on an upper one is not always known to be movable. So between
     * places above each other, rays tell nothing. */
    bool is_stacked =
        hypot(best->pose.m[3] - other->pose.m[3], best->pose.m[7] - other->pose.m[7]) < SAME_PLACE &&
        fabs(best->pose.m[11] - other->pose.m[11]) > MOVABLE_HEIGHT;
    double ours = is_stacked ? best->score.inliers : score_beside(best->score, other->score);
    double theirs = is_stacked ? other->score.inliers : score_beside(other->score, best->score);
    return theirs >= TIED_SCORE_SHARE * ours && 1 - theirs < CLEAR_WIN_RATIO * (1 - ours) + CHANCE_SCORE;
}

bool verdict_beats_chance_anywhere(const scan_match *match) {
    return score_total(match->score) >= LEAST_SCORE_ANYWHERE;
}

void verdict_set_ambiguous(plb_pose_answer *answer) {
    answer->status = PLB_POSE_AMBIGUOUS;
    covariance_set_unknown(answer);
}

void verdict_set_several_places(plb_pose_answer *answer, int count, const plb_pose *second) {
    verdict_set_ambiguous(answer);
    reason_several_places(answer, count, &answer->pose, second);
}

/* Normals have unit length, so the information about shifts sums to the inliers' weight. */
static double weight_of(const double sums[ICP_SUMS]) {
    return fmax(sums[0] + sums[ICP_TERMS] + sums[2 * ICP_TERMS - 1], 1e-9);
}

static void explain_misfit(const evidence *found, const match_conditions *conditions, scan_match *match) {
    const int32_t *tallies = found->tallies;
    plb_pose_answer *answer = &match->answer;
    if (tallies[TALLY_NON_GROUND] < FEWEST_INLIERS)
        reason_set(answer, PLB_CAUSE_FEW_POINTS, "the scan has only %d samples that are not ground",
                   tallies[TALLY_NON_GROUND]);
    else if (match->covered < conditions->least_overlap * LEAST_SCORE)
        reason_set(answer, PLB_CAUSE_OFF_MAP, "the map covers only %.0f%% of the scan", 100 * match->covered);
    else if (answer->fit < LEAST_SCORE || !tallies[TALLY_SEEN_THROUGH] ||
             tallies[TALLY_NON_GROUND_INLIERS] < FEWEST_INLIERS)
        reason_set(answer, PLB_CAUSE_POOR_FIT, "only %.0f%% of the scan fits, at the best pose found",
                   100 * answer->fit);
    else
        reason_set(answer, PLB_CAUSE_POOR_FIT, "%.0f%% of the scan fits, but %d rays pass through walls",
                   100 * answer->fit, tallies[TALLY_SEEN_THROUGH]);
}

void verdict_of_pose(const hypothesis *pose, const evidence *found, bool has_rays,
                     const match_conditions *conditions, int unknowns, scan_match *match) {
    const int32_t *tallies = found->tallies;
    plb_pose_answer *answer = &match->answer;
    int inliers = tallies[TALLY_NON_GROUND_INLIERS];
    answer->fit = inliers / samples_in_question(found, conditions);
    answer->rmse = sqrt(found->sums[ICP_SUMS - 1] / weight_of(found->sums));
    match->unknowns = unknowns;
    match->covered = tallies[TALLY_NON_GROUND_COVERED] / fmax(tallies[TALLY_NON_GROUND], 1);
    match->mean_range = (double)SPREAD_UNIT * tallies[TALLY_RANGE] / fmax(tallies[TALLY_NON_GROUND], 1);
    match->score = score_of(found, has_rays, conditions);
    match->is_ambiguous = match->is_tied = false;
    covariance_estimate(found, conditions, match);

    bool has_ground = tallies[TALLY_GROUND_COVERED] >= FEWEST_GROUND_SAMPLES;
    bool ground_fits = tallies[TALLY_GROUND_INLIERS] >= LEAST_GROUND_FIT * tallies[TALLY_GROUND_COVERED];
    bool structure_fits = score_total(match->score) >= LEAST_SCORE && inliers >= FEWEST_INLIERS;
    bool is_open_ground = has_ground && tallies[TALLY_NON_GROUND] < FEWEST_INLIERS / LEAST_SCORE;
    answer->status = PLB_POSE_LOST;
    if (!structure_fits && !is_open_ground) {
        explain_misfit(found, conditions, match);
    } else if (has_ground && !ground_fits) {
        reason_set(answer, PLB_CAUSE_POOR_FIT, "only %d%% of the ground fits, at the best pose found",
                   100 * tallies[TALLY_GROUND_INLIERS] / tallies[TALLY_GROUND_COVERED]);
    } else if (!structure_fits ||
               !covariance_pins_noisy_pose(answer->covariance, 6, conditions->sensor_noise)) {
        answer->status = PLB_POSE_DEGENERATE;
        reason_from_covariance(answer);
    } else if (!pose->settled) {
        reason_set(answer, PLB_CAUSE_POOR_FIT, "the alignment did not settle");
    } else {
        answer->status = PLB_POSE_OK;
    }
    if (answer->status == PLB_POSE_LOST)
        covariance_set_unknown(answer);
}
