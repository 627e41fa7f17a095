/* Draws conclusions from the evidence that verification gathers. */
#ifndef HOST_LOCALIZE_JUDGE_H
#define HOST_LOCALIZE_JUDGE_H

#include "kernels/verify/verify.h"
#include "plumbline/pose.h"

/* Variances of what nothing constrains: metres squared, and radians squared. */
#define FREE_SHIFT_VARIANCE 1e4
#define FREE_TURN_VARIANCE (PI * PI)

typedef struct {
    double least_fit;
    double least_covered; /* the share of a scan that counts against its fit, even if the map covers less */
    /* Rays through mapped walls, per hit, at the least fit and at twice that. Where the fit is high they mean
     * that something was removed; where it is low, that this is another place. */
    double most_pierced[2];
    /* Samples on planes that must face a direction for it to be held: so many, and this share of the hits. */
    double least_support, least_support_share;
    int fewest_hits; /* for ok: fewer may all lie on one car that drives along */
    /* Between two scans, a pose near the target's own wins by having its beams fall alike. So a rival that
     * fits half as well is beaten only by rays that show it to see through walls. */
    bool needs_rays;
    bool has_traffic; /* the map may hold vehicles that have moved on since */
} judge_rules;

/* For a survey; and for a map of a few scans, which overlaps less and has that moment's traffic in it. */
#define PRIOR_MAP_RULES ((judge_rules){0.35, 0.6, {0.01, 0.2}, 8})
#define LOCAL_MAP_RULES ((judge_rules){0.3, 0.25, {0.1, 0.3}, 18, 0.03, 250, true, true})

/* The active hypothesis that explains most of the scan. */
int judge_best(const hypothesis *poses, const evidence *found, int count);

/* Whether a hypothesis that lies elsewhere fits about as well as the best. */
bool judge_has_rival(const hypothesis *poses, const evidence *found, int count, int best,
                     const judge_rules *rules);

/* Sets the status, fit, rmse and covariance for one pose on its own: lost, degenerate or ok. */
void judge_pose(const hypothesis *pose, const evidence *found, const judge_rules *rules,
                plb_pose_answer *answer);

/* The covariance of a pose about which nothing is known. */
void judge_know_nothing(plb_pose_answer *answer);

#endif
