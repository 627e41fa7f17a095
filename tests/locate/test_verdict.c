/* The score, on evidence that is made up, against its formula. */
#include "host/locate/verdict/verdict.h"
#include "tests/support/support.h"

/* Of 1,000 samples that the map covers; `low` of the outliers could be cars. */
static evidence evidence_of(int inliers, int low, int rays) {
    evidence made = {0};
    made.tallies[TALLY_NON_GROUND] = made.tallies[TALLY_NON_GROUND_COVERED] = 1000;
    made.tallies[TALLY_NON_GROUND_INLIERS] = inliers;
    made.tallies[TALLY_WEIGHT_INLIERS] = 10 * inliers;
    made.tallies[TALLY_WEIGHT_OUTLIERS] = 10 * (1000 - inliers - low) + MOVABLE_WEIGHT * low;
    made.tallies[TALLY_SEEN_THROUGH] = rays;
    return made;
}

static scan_match judged(evidence found, bool has_rays) {
    scan_match match = {0};
    hypothesis pose = hypothesis_upright(0, 0, 0, 0);
    verdict_of_pose(&pose, &found, has_rays, &SURVEYED_MAP, POSE_UNKNOWNS, &match);
    return match;
}

TEST(cars_in_the_way_hardly_lower_the_score_but_rays_through_walls_do) {
    ck_assert_double_eq_tol(score_total(judged(evidence_of(700, 0, 0), true).score), 0.7, 1e-9);
    scan_match among_cars = judged(evidence_of(300, 700, 0), true);
    ck_assert_double_eq_tol(score_total(among_cars.score), 300.0 / 370, 1e-9);
    ck_assert_int_ne(among_cars.answer.status, PLB_POSE_LOST);
    ck_assert_int_eq(judged(evidence_of(300, 700, 0), false).answer.status, PLB_POSE_LOST);
    scan_match elsewhere = judged(evidence_of(700, 0, 70), true);
    ck_assert_double_eq_tol(score_total(elsewhere.score), 0.35, 1e-9);
    ck_assert_int_eq(elsewhere.answer.status, PLB_POSE_LOST);
    ASSERT_CONTAINS(elsewhere.answer.reason, "70 rays pass through walls");
}

static int ties_of(int wins, int losses, int rival_rays, match_conditions conditions) {
    const hypothesis poses[2] = {hypothesis_upright(0, 0, 0, 0), hypothesis_upright(8, 0, 0, 0)};
    evidence found[2] = {evidence_of(850, 0, 0), evidence_of(850 - wins + losses, 0, rival_rays)};
    found[0].tallies[TALLY_WINS + 1] = 10 * wins;
    found[1].tallies[TALLY_WINS] = 10 * losses;
    int ties[MAX_HYPOTHESES];
    return verdict_count_ties(poses, found, 2, 0, &conditions, ties);
}

TEST(a_rival_is_beaten_only_by_more_than_chance_gives) {
    ck_assert_int_eq(ties_of(5, 0, 0, SURVEYED_MAP), 1);
    ck_assert_int_eq(ties_of(60, 30, 0, SURVEYED_MAP), 1);
    ck_assert_int_eq(ties_of(60, 5, 0, SURVEYED_MAP), 0);
    ck_assert_int_eq(ties_of(5, 0, 8, SURVEYED_MAP), 1);
    ck_assert_int_eq(ties_of(5, 0, 25, SURVEYED_MAP), 0);
    ck_assert_int_eq(ties_of(60, 5, 0, SCANS_WITH_ALIKE_BEAMS), 1);
    ck_assert_int_eq(ties_of(60, 5, 30, SCANS_WITH_ALIKE_BEAMS), 0);
}

TEST(rays_through_a_changed_map_do_not_tell_equal_places_apart) {
    scan_match other = judged(evidence_of(900, 100, 80), true);
    scan_match changed = judged(evidence_of(900, 100, 30), true);
    scan_match unchanged = judged(evidence_of(900, 100, 0), true);
    ck_assert(verdict_scores_tie(&changed, &other));
    ck_assert(!verdict_scores_tie(&unchanged, &other));
    other.pose.m[11] += 3; /* on the next deck */
    ck_assert(verdict_scores_tie(&unchanged, &other));
}
