/* Draws conclusions from the evidence that verification gathers. */
#ifndef HOST_LOCALIZE_JUDGE_H
#define HOST_LOCALIZE_JUDGE_H

#include "kernels/verify/verify.h"
#include "plumbline/pose.h"

/* Variances of what nothing constrains: metres squared, and radians squared. */
#define FREE_SHIFT_VARIANCE 1e4
#define FREE_TURN_VARIANCE (PI * PI)

/* The active hypothesis that explains most of the scan. */
int judge_best(const hypothesis *poses, const evidence *found, int count);

/* Whether a hypothesis that lies elsewhere fits about as well as the best. */
bool judge_has_rival(const hypothesis *poses, const evidence *found, int count, int best);

/* Sets the status, fit, rmse and covariance for one pose on its own: lost, degenerate or ok. */
void judge_pose(const hypothesis *pose, const evidence *found, plb_pose_answer *answer);

/* The covariance of a pose about which nothing is known. */
void judge_know_nothing(plb_pose_answer *answer);

#endif
