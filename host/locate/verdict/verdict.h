/* Turns the evidence that verification gathers into a status, by one score.
 *
 * A return on the map speaks for a pose, and a ray through a mapped surface speaks against it. A return that
 * ends short of the map's surfaces says nothing for it. What can have moved counts for little either way. */
#ifndef HOST_LOCATE_VERDICT_VERDICT_H
#define HOST_LOCATE_VERDICT_VERDICT_H

#include "host/locate/verdict/reasons.h"
#include "host/locate/verdict/uncertainty.h"

/* For one pose on its own: lost, degenerate or ok. It sets all but the pose, the velocity and the timings. */
void verdict_of_pose(const hypothesis *pose, const evidence *found, bool has_rays,
                     const match_conditions *conditions, int unknowns, scan_match *match);

/* The active hypothesis that explains most of the scan. */
int verdict_best_hypothesis(const hypothesis *poses, const evidence *found, int count);

/* From a few hundred samples: whether more of them could show that `other` ties with the best. */
bool verdict_may_be_rival(const hypothesis *poses, const evidence *found, int best, int other,
                          const match_conditions *conditions);

/* Lists the hypotheses that lie elsewhere and score about as well as the best, one for each place. */
int verdict_count_ties(const hypothesis *poses, const evidence *found, int count, int best,
                       const match_conditions *conditions, int ties[MAX_HYPOTHESES]);

/* For places from different searches, whose samples cannot be compared one by one. */
bool verdict_scores_tie(const scan_match *best, const scan_match *other);

/* Whether the best place of a whole map scores too well to be chance. */
bool verdict_beats_chance_anywhere(const scan_match *match);

/* Makes an answer ambiguous, with an unknown covariance. The caller gives the reason. */
void verdict_set_ambiguous(plb_pose_answer *answer);

/* The same for so many places, of which `second` is the next best. */
void verdict_set_several_places(plb_pose_answer *answer, int count, const plb_pose *second);

#endif
