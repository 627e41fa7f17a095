#include "host/locate/verdict/uncertainty.h"

/* Errors of neighbouring points are far from independent, so the variance from their sum is inflated. The
 * map's own error does not average out at all; it is taken as a share of what the residuals have beyond a
 * sensor's noise. */
#define ERROR_INFLATION 4.0
#define MAP_ERROR_SHARE 0.4
#define SENSOR_RMSE 0.03
#define LEAST_MAP_ERROR 0.0012
#define LEAST_RMSE 0.01
#define SUM_ROUNDING 1e-5      /* of sums of floats; so much on the diagonal keeps them regular */
#define ACCELERATION_SIGMA 3.0 /* m/s^2 */
#define CAR_SWAY (10 * DEGREE) /* per second squared */
#define TRAFFIC_SIGMA 0.3      /* metres, along a direction that only traffic may constrain */

#define LANE_SPREAD 2.0    /* metres; the standard deviation across the widest vehicle, and a few strays */
#define FEWEST_SUPPORT 8.0 /* samples on planes that must face a direction for it to be held */
#define CHANCE_SUPPORT_SHARE 0.03 /* of the inliers that match by chance, so many face any direction */
#define HIGH_SUPPORT_SHARE \
    (1.0 / 3) /* with so much of a direction's support above traffic, that is not all of it */

enum {
    BENT_SWEEP_UNKNOWNS = SWEEP_UNKNOWNS + POSE_UNKNOWNS,
    FEWEST_CEILING_INLIERS = 10
};

void covariance_set_unknown(plb_pose_answer *answer) {
    memset(answer->covariance, 0, sizeof answer->covariance);
    for (size_t k = 0; k < 6; k++)
        answer->covariance[7 * k] = k < 3 ? FREE_SHIFT_VARIANCE : FREE_ROTATION_VARIANCE;
}

static bool is_free(const evidence *found, const match_conditions *conditions, int direction) {
    double by_chance = (1 - conditions->inlier_weight) * found->tallies[TALLY_NON_GROUND_INLIERS];
    return tally_in_samples(found, TALLY_SUPPORT + direction) <
           FEWEST_SUPPORT + CHANCE_SUPPORT_SHARE * by_chance;
}

/* Whether all that holds the weakest direction could be a tram, or a file of cars: low, and in one lane. */
static bool may_depend_on_traffic(const evidence *found) {
    const int32_t *sums = found->tallies + TALLY_SPREAD;
    double count = fmax(found->tallies[TALLY_CONSTRAINING], 1);
    double x = sums[0] / count;
    double y = sums[1] / count;
    double xx = sums[2] / count - x * x;
    double yy = sums[4] / count - y * y;
    double across2 = (xx + yy) / 2 - hypot((xx - yy) / 2, sums[3] / count - x * y);
    return found->tallies[TALLY_LOW_CEILING] < FEWEST_CEILING_INLIERS &&
           found->tallies[TALLY_HIGH_CONSTRAINING] < HIGH_SUPPORT_SHARE * count &&
           across2 < pow(LANE_SPREAD / SPREAD_UNIT, 2);
}

bool covariance_pins_noisy_pose(const double *covariance, int n, double sensor_noise) {
    return covariance_largest_sigma(covariance, n, 0) <= hypot(PINNED_SHIFT_SIGMA, sensor_noise) &&
           covariance_largest_sigma(covariance, n, 3) <= PINNED_ROTATION_SIGMA;
}

bool covariance_pins_pose(const double *covariance, int n) {
    return covariance_pins_noisy_pose(covariance, n, 0);
}

/* Accelerations bend a sweep. As unknowns they are half of themselves times the square of ICP_HALF_SWEEP. */
static double unit_of(int unknown) {
    return unknown < SWEEP_UNKNOWNS ? icp_unit(unknown) : icp_unit(unknown % 6) * square(ICP_HALF_SWEEP) / 2;
}

/* In ICP's units: wide for the pose and its rates, and what a carrier can do for the accelerations. */
static double prior_variance(const match_conditions *conditions, int unknown) {
    if (unknown < SWEEP_UNKNOWNS)
        return unknown < POSE_UNKNOWNS ? FREE_SHIFT_VARIANCE : 1;
    return pow(unit_of(unknown) * (unknown % 6 < 3 ? ACCELERATION_SIGMA : hypot(CAR_SWAY, conditions->sway)),
               2);
}

/* The inverse of the inliers' information, and the Gauss-Newton step that their gradient asks for. That step
 * also solves for the accelerations, which ICP has left out, so the covariance allows for them. */
static void solve_measurement(const evidence *found, const match_conditions *conditions, scan_match *match) {
    int n = match->unknowns == SWEEP_UNKNOWNS ? BENT_SWEEP_UNKNOWNS : POSE_UNKNOWNS;
    double inverse[BENT_SWEEP_UNKNOWNS * BENT_SWEEP_UNKNOWNS];
    double gradient[BENT_SWEEP_UNKNOWNS];
    double step[BENT_SWEEP_UNKNOWNS] = {0};
    double rmse = fmax(match->answer.rmse, LEAST_RMSE);
    double excess2 = fmax(rmse * rmse - pow(SENSOR_RMSE + conditions->sensor_noise, 2), 0);
    double map_error = hypot(LEAST_MAP_ERROR, MAP_ERROR_SHARE * sqrt(excess2));
    double noise = ERROR_INFLATION * rmse * rmse;
    icp_unpack(found->sums, n, inverse, gradient);
    for (int k = 0; k < n; k++)
        inverse[k * n + k] += SUM_ROUNDING * inverse[k * n + k] + noise / prior_variance(conditions, k);
    bool is_regular = symmetric_invert(n, inverse);
    for (int k = 0; k < n * n && is_regular; k++)
        step[k / n] -= inverse[k] * gradient[k % n] / unit_of(k / n);
    memcpy(match->offset, step, sizeof match->offset);
    match->angular_acceleration = vec3d_load(step + BENT_SWEEP_UNKNOWNS - 3);
    memset(match->covariance, 0, sizeof match->covariance);
    for (int row = 0; row < match->unknowns; row++) {
        double *variances = match->covariance + (ptrdiff_t)row * SWEEP_UNKNOWNS;
        for (int column = 0; column < match->unknowns && is_regular; column++)
            variances[column] = noise * inverse[row * n + column] / unit_of(row) / unit_of(column);
        double lever = row % 6 < 3 ? 1 : fmax(match->mean_range, 1) / ICP_LEVER;
        variances[row] +=
            (is_regular ? pow(map_error / lever, 2) : FREE_SHIFT_VARIANCE) / pow(unit_of(row), 2);
    }
}

/* Along one of the evidence's directions, for the pose and for its rate. */
static void add_variance(const double direction[6], double variance, scan_match *match) {
    for (int row = 0; row < match->unknowns; row++)
        for (int column = row / 6 * 6; column < row / 6 * 6 + 6; column++)
            match->covariance[row * SWEEP_UNKNOWNS + column] +=
                variance * direction[row % 6] * direction[column % 6] / icp_unit(row) / icp_unit(column);
}

void covariance_estimate(const evidence *found, const match_conditions *conditions, scan_match *match) {
    solve_measurement(found, conditions, match);
    match->least_support = INFINITY;
    for (int d = 0; d < 6; d++) {
        match->least_support = fmin(match->least_support, tally_in_samples(found, TALLY_SUPPORT + d));
        if (is_free(found, conditions, d))
            add_variance(found->directions + 6L * d, FREE_SHIFT_VARIANCE, match);
    }
    /* A few inliers may all lie on one car that drives along. */
    if (conditions->inlier_weight * found->tallies[TALLY_NON_GROUND_INLIERS] < FEWEST_INLIERS ||
        (conditions->has_traffic && may_depend_on_traffic(found)))
        add_variance(found->directions, TRAFFIC_SIGMA * TRAFFIC_SIGMA, match);
    for (size_t k = 0; k < 36; k++)
        match->answer.covariance[k] = match->covariance[k / 6 * SWEEP_UNKNOWNS + k % 6];
}
