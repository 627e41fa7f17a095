/* What is known of a map and a sensor before a match, and what the match then says. */
#ifndef HOST_LOCATE_VERDICT_MATCH_H
#define HOST_LOCATE_VERDICT_MATCH_H

#include "host/core/vector_math.h"
#include "kernels/verify/verify.h"
#include "plumbline/pose.h"

enum {
    FEWEST_INLIERS = 50 /* that are not ground */
};

/* All maps are judged by the same thresholds. They differ in how much their evidence weighs. */
typedef struct {
    double inlier_weight;  /* the share of the inliers that are no chance */
    double outlier_weight; /* the share of the misses that are no gaps in the map */
    double ray_weight;    /* the share of the rays through its surfaces that do not just follow a car that has
                             left */
    double least_overlap; /* the share of a scan that is held against it, even if the map covers less */
    bool has_traffic;     /* the map may hold vehicles that have moved on since */
    double sensor_noise;  /* metres of it beyond the usual */
    double sway; /* the standard deviation of the angular acceleration within a sweep, beyond a car's */
} match_conditions;

/* A map of a few scans overlaps less than a survey, and has gaps and that moment's traffic in it. A scan from
 * about the same heading also matches it where the beams merely fall alike, near the map's own pose. */
#define SURVEYED_MAP ((match_conditions){1, 1, 1, 0.6})
#define SCANS_FROM_ELSEWHERE ((match_conditions){0.5, 0.6, 0.35, 0.25, true})
#define SCANS_WITH_ALIKE_BEAMS ((match_conditions){0.2, 0.6, 0.35, 0.25, true})

/* Both are shares of the samples that the map could know of. The score is their difference, and at most 1. */
typedef struct {
    double inliers; /* the evidence for a pose */
    double rays;    /* and that against it */
} pose_score;

static inline double score_total(pose_score score) {
    return score.inliers - score.rays;
}

/* What one scan says of its pose. Unknowns are in the order of ICP's, in SI units along the map's axes. */
typedef struct {
    plb_pose_answer answer;
    plb_pose pose; /* where ICP ended, even if the answer is lost */
    int unknowns;
    double offset[SWEEP_UNKNOWNS]; /* from there to where the scan would have it with no prior */
    double covariance[SWEEP_UNKNOWNS * SWEEP_UNKNOWNS];
    vec3d angular_acceleration; /* beyond what the scan was deskewed by */
    double least_support;       /* samples that constrain the weakest direction */
    double covered;             /* the share of the non-ground samples that the map could know of */
    double mean_range;          /* of those samples, in metres; 0 if there are none */
    pose_score score;
    bool is_ambiguous;
    bool is_tied; /* ambiguous even if no inlier were chance */
} scan_match;

/* For the tallies that count in tenths. */
static inline double tally_in_samples(const evidence *found, int tally) {
    return found->tallies[tally] / 10.0;
}

#endif
