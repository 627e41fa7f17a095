/* How well the inliers of a match hold its pose. */
#ifndef HOST_LOCATE_VERDICT_UNCERTAINTY_H
#define HOST_LOCATE_VERDICT_UNCERTAINTY_H

#include "host/locate/verdict/match.h"

/* The largest standard deviations of an ok pose. Twice these is what the status promises. */
#define PINNED_SHIFT_SIGMA 0.1
#define PINNED_ROTATION_SIGMA (0.5 * DEGREE)

/* The standard deviation of one of the last six unknowns, for a sensor whose motion is unknown. */
static inline double any_rate_sigma(int unknown) {
    static const double sigmas[] = {15, 15, 1.5, 20 * DEGREE, 20 * DEGREE, 45 * DEGREE};
    return sigmas[unknown - POSE_UNKNOWNS];
}

/* Variances of what nothing constrains: metres squared, and radians squared. */
#define FREE_SHIFT_VARIANCE 1e4
#define FREE_ROTATION_VARIANCE (PI * PI)

/* Sets the match's offset, acceleration, support and both its covariances, given its rmse, range and
 * unknowns. */
void covariance_estimate(const evidence *found, const match_conditions *conditions, scan_match *match);

/* Whether the pose's part of an n by n covariance is small enough for ok. */
bool covariance_pins_pose(const double *covariance, int n);

/* A noisy sensor's points are blurred themselves, so its pose may be less sure by as much. */
bool covariance_pins_noisy_pose(const double *covariance, int n, double sensor_noise);

/* The covariance of a pose about which nothing is known. */
void covariance_set_unknown(plb_pose_answer *answer);

#endif
